//! Where one statement ends and the next begins.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

/// Without blanks and comments; `None` inside a quote or a comment that is still open.
fn tokens(sql: &str) -> Option<Vec<Token>> {
    let mut tokens = Tokenizer::new(&GenericDialect, sql).tokenize().ok()?;
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    Some(tokens)
}

/// The statements that a semicolon ends, as they were written, and what follows the last of them.
pub fn split(script: &str) -> (Vec<&str>, Option<&str>) {
    let (mut statements, mut start) = (Vec::new(), 0);
    for (end, _) in script.match_indices(';') {
        if let Some([before @ .., Token::SemiColon]) = tokens(&script[start..=end]).as_deref() {
            statements.extend((!before.is_empty()).then(|| script[start..end].trim()));
            start = end + 1;
        }
    }
    let rest = script[start..].trim_start();
    (statements, tokens(rest).is_none_or(|tokens| !tokens.is_empty()).then_some(rest))
}

pub fn is_show_tables(statement: &str) -> bool {
    let words = tokens(statement).unwrap_or_default();
    words.iter().map(|word| word.to_string().to_lowercase()).eq(["show", "tables"])
}
