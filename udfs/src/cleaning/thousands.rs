//! Whole numbers with separators between their thousands.

/// Whether `mark` separates thousands whatever the decimal mark is.
pub fn is_thousands_mark(mark: char) -> bool {
    matches!(mark, ' ' | '\u{A0}' | '\u{202F}' | '\'' | '’')
}

/// Whether `text` is digits in regular groups, with at least one character that `separates` between them.
pub fn is_grouped(text: &str, separates: impl Fn(char) -> bool) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = text.split(separates);
    let leads = |first: &str| (1..=3).contains(&first.len()) && first != text && !first.starts_with('0');
    groups.next().is_some_and(|first| leads(first) && digits(first))
        && groups.all(|group| group.len() == 3 && digits(group))
}
