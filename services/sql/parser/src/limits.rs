//! Refuses statements that would overflow a stack or swell beyond memory.
//!
//! The limit that users meet is [`MAX_DEPTH`]. It is checked on the encoded tree, before any
//! Rust code recurses over it. The library guards its own recursion, save for two cases that
//! [`check_text`] rules out from the tokens. Neither check runs on a short, plain statement.

use dsql_types::{Result, SqlError, sql_error};
use pg_query_prost::encoding::{WireType, decode_key, decode_varint};

use crate::ast::Token;
use crate::{library, mentions};

/// Levels of the syntax tree: an operator, call, join or set operation adds one at most, and a
/// subquery three. Decoding, cloning or dropping this many fits in half of a fiber's stack,
/// also without optimisation.
pub const MAX_DEPTH: usize = 1500;

/// A level is a `Node` message and the message inside it.
const MAX_MESSAGE_DEPTH: usize = 2 * MAX_DEPTH;

/// To place some errors, the grammar recurses unchecked down a chain such as `a + b + c`. It
/// uses a few hundred bytes of stack for a link, which is at least one token.
const MAX_CHAIN_TOKENS: usize = 50_000;

/// The tree of `SET (a, b) = source` holds a copy of the source for each column. This many
/// copied tokens allow a list of 700 columns, and take a few hundred MiB.
const MAX_COPIED_TOKENS: usize = 1_000_000;

/// Text of this length cannot pass either token limit with one `UPDATE`.
const SHORT_TEXT_BYTES: usize = 2048;

/// The error for passing [`MAX_DEPTH`].
pub fn too_deep() -> SqlError {
    sql_error!(
        STATEMENT_TOO_COMPLEX,
        "statement nesting limit of {MAX_DEPTH} levels exceeded"
    )
}

/// Measures the nesting of protobuf messages with no recursion and no schema. A string that
/// happens to look like a message counts as one, which errs on the safe side.
pub fn check_tree(encoded: &[u8]) -> Result<()> {
    // A nested message takes at least a key and a length.
    if encoded.len() < 2 * MAX_MESSAGE_DEPTH {
        return Ok(());
    }
    let mut open = vec![encoded];
    while let Some(rest) = open.last_mut() {
        match next_nested(rest) {
            Some(nested) => open.push(nested),
            None => open.truncate(open.len() - 1),
        }
        if open.len() > MAX_MESSAGE_DEPTH {
            return Err(too_deep());
        }
    }
    Ok(())
}

/// Takes the next field that has a length from the rest of a message.
fn next_nested<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    while !rest.is_empty() {
        match decode_key(rest).ok()?.1 {
            WireType::Varint => _ = decode_varint(rest).ok()?,
            WireType::SixtyFourBit => _ = rest.split_off(..8)?,
            WireType::ThirtyTwoBit => _ = rest.split_off(..4)?,
            WireType::LengthDelimited => {
                let length = usize::try_from(decode_varint(rest).ok()?).ok()?;
                return rest.split_off(..length);
            }
            WireType::StartGroup | WireType::EndGroup => break,
        }
    }
    None
}

/// The inside of one pair of brackets, or of `CASE` and `END`.
#[derive(Default)]
struct Level {
    is_case: bool,
    /// Tokens since the last separator, and the longest chain in the brackets among them.
    chain: usize,
    inner_chain: usize,
    longest_chain: usize,
    /// An `AND` that belongs to a `BETWEEN` separates nothing.
    open_betweens: usize,
    /// Whether a `SET` has been passed at this level.
    assigning: bool,
    /// The number of items so far, if this may be the column list of an assignment.
    columns: Option<usize>,
    /// How often the tree holds the current token, and how often it holds the brackets.
    copies: usize,
    outer_copies: usize,
}

impl Level {
    fn new(is_case: bool, copies: usize) -> Self {
        Self {
            is_case,
            copies,
            outer_copies: copies,
            ..Self::default()
        }
    }

    fn end_chain(&mut self) {
        self.longest_chain = self.longest_chain.max(self.chain + self.inner_chain);
        (self.chain, self.inner_chain) = (0, 0);
    }
}

/// Bounds from above the longest chain and the tokens that the tree will repeat.
pub fn check_text(sql: &str) -> Result<()> {
    if sql.len() < SHORT_TEXT_BYTES && mentions(sql, "update") < 2 {
        return Ok(());
    }
    let (mut level, mut outer) = (Level::new(false, 1), Vec::new());
    let (mut previous, mut copied) = (Token::Nul, 0usize);
    for token in library::scan(sql)? {
        // After a dot or AS, a keyword is only a name.
        let token = match (previous, token.keyword_kind) {
            (Token::Ascii46 | Token::As, 1..) => Token::Ident,
            _ => token.token(),
        };
        level.chain += 1;
        match token {
            Token::Ascii40 | Token::Ascii91 | Token::Case => {
                let mut inner = Level::new(token == Token::Case, level.copies);
                let starts_item = matches!(previous, Token::Set | Token::Ascii44);
                inner.columns = (level.assigning && starts_item).then_some(1);
                outer.push(std::mem::replace(&mut level, inner));
            }
            Token::Ascii41 | Token::Ascii93 => {
                while level.is_case {
                    close(&mut level, &mut outer);
                }
                close(&mut level, &mut outer);
            }
            Token::EndP if level.is_case => close(&mut level, &mut outer),
            Token::Ascii44 => {
                level.end_chain();
                level.copies = level.outer_copies;
                level.columns = level.columns.map(|columns| columns + 1);
            }
            Token::Ascii59 => level = Level::new(false, level.outer_copies),
            Token::Set => level.assigning = true,
            Token::Between => level.open_betweens += 1,
            Token::And if level.open_betweens > 0 => level.open_betweens -= 1,
            Token::And | Token::Or | Token::When => level.end_chain(),
            _ => {}
        }
        if level.chain + level.inner_chain > MAX_CHAIN_TOKENS || outer.len() > MAX_CHAIN_TOKENS {
            return Err(too_deep());
        }
        copied = copied.saturating_add(level.copies - 1);
        if copied > MAX_COPIED_TOKENS {
            return Err(sql_error!(
                STATEMENT_TOO_COMPLEX,
                "multiple-column assignments exceed the limit of {MAX_COPIED_TOKENS} repeated tokens"
            ));
        }
        previous = token;
    }
    Ok(())
}

fn close(level: &mut Level, outer: &mut Vec<Level>) {
    let Some(parent) = outer.pop() else {
        level.is_case = false;
        return;
    };
    let mut inner = std::mem::replace(level, parent);
    inner.end_chain();
    level.inner_chain = level.inner_chain.max(inner.longest_chain);
    level.copies = level.copies.saturating_mul(inner.columns.unwrap_or(1));
}
