//! The ways in which a Shapefile says what its text is written in.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum CodePage {
    Web(&'static Encoding),
    /// One of MS-DOS, by its number.
    Dos(u16),
}

impl CodePage {
    pub const UTF_8: Self = Self::Web(UTF_8);
    pub const WESTERN: Self = Self::Web(WINDOWS_1252);

    /// A `.cpg` file holds a name such as `UTF-8`, or a number such as `ANSI 1251`, `OEM 850` or `88592`.
    pub fn from_label(label: &str) -> Option<Self> {
        let label = label.trim_matches(|c: char| !c.is_ascii_alphanumeric()).to_ascii_lowercase();
        let bare: String = label.chars().filter(char::is_ascii_alphanumeric).collect();
        let (word, digits) = bare.split_at(bare.find(|c: char| c.is_ascii_digit()).unwrap_or(bare.len()));
        let numbered = match word {
            "ldid" => digits.parse().ok().and_then(Self::from_language_driver),
            "" | "iso" if digits.starts_with("8859") => Self::named(&format!("iso-8859-{}", &digits[4..])),
            "" | "ansi" | "oem" | "cp" | "ibm" | "dos" | "ms" | "win" | "windows" => {
                digits.parse().ok().and_then(Self::from_number)
            }
            _ => None,
        };
        numbered.or_else(|| Self::named(&label)).or_else(|| Self::named(&bare)).or_else(|| match bare.as_str() {
            "euckr" => Self::from_number(949),
            "eucjp" | "euc" => Self::named("euc-jp"),
            "tis620" => Self::from_number(874),
            "macroman" => Self::from_number(10000),
            _ => None,
        })
    }

    fn named(name: &str) -> Option<Self> {
        Encoding::for_label(name.as_bytes()).filter(|it| it.is_ascii_compatible()).map(Self::Web)
    }

    /// As Windows numbers them.
    fn from_number(number: u16) -> Option<Self> {
        match number {
            65001 => Some(Self::UTF_8),
            874 | 1250..=1258 => Self::named(&format!("windows-{number}")),
            28591..=28606 => Self::named(&format!("iso-8859-{}", number - 28590)),
            708 => Self::named("iso-8859-6"),
            932 => Self::named("shift_jis"),
            936 | 54936 => Self::named("gb18030"),
            949 => Self::named("euc-kr"),
            950 => Self::named("big5"),
            10000 => Self::named("macintosh"),
            10007 => Self::named("x-mac-cyrillic"),
            20866 => Self::named("koi8-r"),
            21866 => Self::named("koi8-u"),
            _ => DECODING_TABLE_CP_MAP.contains_key(&number).then_some(Self::Dos(number)),
        }
    }

    /// Byte 29 of the table. The usual 87 means whatever the writer's Windows used, so it says nothing.
    pub fn from_language_driver(driver: u8) -> Option<Self> {
        Self::from_number(match driver {
            1 | 9 | 11 | 13 | 15 | 17 | 21 | 24 | 25 | 27 => 437,
            2 | 10 | 14 | 16 | 18 | 20 | 22 | 26 | 29 | 37 | 55 => 850,
            3 | 88 | 89 => 1252,
            4 => 10000,
            8 | 23 | 102 => 865,
            19 | 123 => 932,
            28 | 108 => 863,
            31 | 34 | 35 | 64 | 100 | 135 => 852,
            36 => 860,
            38 | 101 => 866,
            77 | 122 => 936,
            78 | 121 => 949,
            79 | 120 => 950,
            80 | 124 => 874,
            103 => 861,
            106 | 134 => 737,
            107 | 136 => 857,
            125 => 1255,
            126 => 1256,
            150 => 10007,
            200 => 1250,
            201 => 1251,
            202 => 1254,
            203 => 1253,
            204 => 1257,
            _ => return None,
        })
    }

    /// A field's width may cut its last character in two, which is then dropped.
    pub fn decode(self, bytes: &[u8]) -> String {
        let text = match self {
            Self::Web(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            Self::Dos(number) => DECODING_TABLE_CP_MAP[&number].decode_string_lossy(bytes),
        };
        text.trim_end_matches(char::REPLACEMENT_CHARACTER).to_owned()
    }
}
