//! Cuts a path into tokens.

use crate::{Numeric, Result, SqlError, Text, sql_error};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Mark(&'static str),
    /// A key or a keyword with no quotes.
    Word(Text),
    String(Text),
    Variable(Text),
    Number(Numeric),
    End,
}

/// Longer ones come first.
const MARKS: [&str; 27] = [
    "**", "&&", "||", "==", "!=", "<>", "<=", ">=", "<", ">", "!", "?", "%", "$", ".", "[", "]",
    "{", "}", "(", ")", "@", ",", "*", "+", "-", "/",
];

/// Takes the first token off `rest`.
pub(super) fn take(rest: &mut &str) -> Result<Token> {
    loop {
        *rest = rest.trim_ascii_start();
        let Some(comment) = rest.strip_prefix("/*") else {
            break;
        };
        let end = comment.split_once("*/");
        *rest = end.ok_or_else(|| fault("unexpected end of comment", ""))?.1;
    }
    let is_digit = |next: char| next.is_ascii_digit();
    if rest.is_empty() {
        return Ok(Token::End);
    }
    if rest.strip_prefix('.').unwrap_or(rest).starts_with(is_digit) {
        return number(rest);
    }
    if let Some(name) = rest.strip_prefix('$')
        && name.starts_with(|next| next == '"' || is_word_character(next))
    {
        *rest = name;
        return text(rest).map(Token::Variable);
    }
    if let Some(mark) = MARKS.into_iter().find(|mark| rest.starts_with(mark)) {
        *rest = &rest[mark.len()..];
        return Ok(Token::Mark(if mark == "<>" { "!=" } else { mark }));
    }
    match rest.chars().next() {
        Some('"') => text(rest).map(Token::String),
        Some(first) if first == '\\' || is_word_character(first) => text(rest).map(Token::Word),
        _ => Err(fault("syntax error", &rest[..1])),
    }
}

fn is_word_character(character: char) -> bool {
    !character.is_ascii_whitespace() && !"?%$.[]{}()|&!=<>@#,*:-+/\\\"".contains(character)
}

fn number(rest: &mut &str) -> Result<Token> {
    fn digits(text: &str) -> &str {
        text.trim_start_matches(|next: char| next.is_ascii_digit())
    }
    let mut after = rest.strip_prefix('0').unwrap_or_else(|| digits(rest));
    after = after.strip_prefix('.').map_or(after, digits);
    if let Some(exponent) = after.strip_prefix(['e', 'E']) {
        let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        if digits(unsigned).len() < unsigned.len() {
            after = digits(unsigned);
        }
    }
    let length = rest.len() - after.len();
    if let Some(junk) = after.chars().next().filter(|next| is_word_character(*next)) {
        let near = &rest[..length + junk.len_utf8()];
        return Err(fault("trailing junk after numeric literal", near));
    }
    let number = Numeric::parse(&rest[..length])?;
    *rest = after;
    Ok(Token::Number(number))
}

/// A word, or a string in quotes. Either may hold escapes.
fn text(rest: &mut &str) -> Result<Text> {
    let quoted = rest.starts_with('"');
    *rest = &rest[usize::from(quoted)..];
    let mut text = Text::new();
    while quoted || rest.starts_with(|next| next == '\\' || is_word_character(next)) {
        match next(rest)? {
            '"' => break,
            '\\' => text.push(escape(rest)?),
            character => text.push(character),
        }
    }
    Ok(text)
}

fn next(rest: &mut &str) -> Result<char> {
    let mut characters = rest.chars();
    let first = characters.next();
    *rest = characters.as_str();
    first.ok_or_else(|| fault("unexpected end of quoted string", ""))
}

fn escape(rest: &mut &str) -> Result<char> {
    let code = match next(rest)? {
        'b' => 0x08,
        'f' => 0x0C,
        'n' => 0x0A,
        'r' => 0x0D,
        't' => 0x09,
        'v' => 0x0B,
        'x' => hexadecimal(rest, 2)?,
        'u' => match code_unit(rest)? {
            high @ 0xD800..0xDC00 if let Some(low) = rest.strip_prefix("\\u") => {
                *rest = low;
                match code_unit(rest)? {
                    low @ 0xDC00..0xE000 => 0x10000 + ((high & 0x3FF) << 10 | low & 0x3FF),
                    _ => high,
                }
            }
            code => code,
        },
        other => other.into(),
    };
    match char::from_u32(code) {
        Some('\0') => Err(sql_error!(
            UNTRANSLATABLE_CHARACTER,
            "unsupported Unicode escape sequence"
        )),
        Some(character) => Ok(character),
        None => Err(sql_error!(
            INVALID_TEXT_REPRESENTATION,
            "invalid input syntax for type jsonpath"
        )),
    }
}

/// Four digits, or up to six in braces.
fn code_unit(rest: &mut &str) -> Result<u32> {
    let braced = rest
        .strip_prefix('{')
        .and_then(|inner| inner.split_once('}'));
    match braced {
        Some((mut digits, after)) if digits.len() <= 6 => {
            *rest = after;
            let count = digits.len();
            hexadecimal(&mut digits, count)
        }
        _ => hexadecimal(rest, 4),
    }
}

fn hexadecimal(rest: &mut &str, count: usize) -> Result<u32> {
    let invalid = || fault("invalid unicode sequence", "\\");
    let (digits, after) = rest.split_at_checked(count).ok_or_else(invalid)?;
    *rest = after;
    let code = u32::from_str_radix(digits, 16).ok();
    code.filter(|_| !digits.starts_with('+'))
        .ok_or_else(invalid)
}

/// `near` is empty at the end of the input.
pub(super) fn fault(what: &str, near: &str) -> SqlError {
    match near {
        "" => sql_error!(SYNTAX_ERROR, "{what} at end of jsonpath input"),
        _ => sql_error!(
            SYNTAX_ERROR,
            "{what} at or near \"{near}\" of jsonpath input"
        ),
    }
}
