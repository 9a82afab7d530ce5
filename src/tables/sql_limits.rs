//! Refuses SQL so deep that planning it would exhaust the stack or take minutes.

use anyhow::Result;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::base::error::bail_usage;

const MAX_BRACKETS: usize = 40;
/// `a + b + c` nests as deeply as `(a + b) + c`.
const MAX_CHAIN: usize = 500;

/// Looks at the tokens only, since a parse tree of that depth could not even be dropped.
pub fn check_sql(sql: &str) -> Result<()> {
    // What cannot be split into tokens is for the parser to word.
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize().unwrap_or_default();
    // For each open bracket, the operators in its current item.
    let mut chains = vec![0];
    let mut tables = 0;
    for token in tokens {
        let innermost = chains.len() - 1;
        match token {
            Token::SemiColon => (chains, tables) = (vec![0], 0),
            Token::LParen | Token::LBracket | Token::LBrace => chains.push(0),
            Token::RParen | Token::RBracket | Token::RBrace => {
                chains.truncate(innermost.max(1));
                chains[innermost.max(1) - 1] += usize::from(token == Token::RBracket);
            }
            Token::Comma => chains[innermost] = 0,
            Token::Word(word) => match word.keyword {
                Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT | Keyword::JOIN => {
                    tables += 1;
                    chains[innermost] = 0;
                }
                Keyword::WHEN => chains[innermost] = 0,
                Keyword::AND | Keyword::OR | Keyword::XOR | Keyword::IS | Keyword::IN | Keyword::LIKE | Keyword::AT => {
                    chains[innermost] += 1;
                }
                _ => {}
            },
            Token::Whitespace(_) | Token::Number(..) | Token::SingleQuotedString(_) | Token::Period => {}
            _ => chains[innermost] += 1,
        }
        if chains.len() > MAX_BRACKETS + 1 {
            bail_usage!("the SQL is nested more than {MAX_BRACKETS} brackets deep; split it up with WITH");
        }
        if tables + chains.iter().sum::<usize>() > MAX_CHAIN {
            bail_usage!(
                "the SQL nests more than {MAX_CHAIN} operators in one chain; use IN (…) or a join for long lists"
            );
        }
    }
    Ok(())
}
