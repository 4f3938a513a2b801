//! The text of a statement with its literals taken out, as a key for caching plans.
//!
//! `select a from t where k = -5` and `select a from t where k = 7` have one shape. Finding it
//! takes one pass and no parsing. Two texts of one shape have the same tree, save for the
//! constants at their literals, provided that the tree of one has a constant at each literal.
//! The binder checks that. The scan gives up on all but plain tokens, and leaves a literal in
//! the key wherever its value is likely to matter to the plan, as after `LIKE` or `LIMIT`.

use std::borrow::Cow;

/// A longer shape is unlikely to come again.
const MAX_KEY_BYTES: usize = 16 << 10;

const STATEMENTS: [&str; 5] = ["select", "insert", "update", "delete", "with"];

/// The brackets after these hold a type's modifier, which is no expression.
const MODIFIED_TYPES: [&str; 6] = [
    "varchar",
    "varying",
    "char",
    "numeric",
    "decimal",
    "timestamp",
];

/// The operators whose right operand is taken out.
const OPERATORS: [&[u8]; 10] = [
    b"=", b"<", b">", b"<=", b">=", b"<>", b"!=", b"+", b"-", b"*",
];

pub struct Shape<'a> {
    pub key: String,
    /// In the order of the text. There is at least one.
    pub literals: Vec<Literal<'a>>,
}

pub struct Literal<'a> {
    pub kind: LiteralKind,
    pub offset: usize,
    written: &'a str,
}

/// Each is the control character that stands for it in a key, since it decides a literal's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LiteralKind {
    Integer = 1,
    BigInteger,
    Numeric,
    String,
}

impl<'a> Shape<'a> {
    /// `None` unless `sql` is one query or write, with literals and in plain tokens.
    pub fn of(sql: &'a str) -> Option<Self> {
        let mut scan = Scan {
            sql,
            at: sql.len() - sql.trim_ascii_start().len(),
            literals: Vec::new(),
            liftable: false,
            in_between: false,
            in_modifier: false,
            after_by: false,
        };
        if !is_among(scan.take_while(is_word), &STATEMENTS) {
            return None;
        }
        let end = sql.trim_ascii_end().trim_end_matches(';').len();
        let mut lifted_bytes = 0;
        while scan.at < end {
            lifted_bytes += scan.token()?;
            if scan.at - lifted_bytes + scan.literals.len() > MAX_KEY_BYTES {
                return None;
            }
        }
        let literals = scan.literals;
        let (mut key, mut copied) = (String::with_capacity(sql.len() - lifted_bytes + 8), 0);
        for literal in &literals {
            key.push_str(&sql[copied..literal.offset]);
            key.push(char::from(literal.kind as u8));
            copied = literal.offset + literal.written.len();
        }
        key.push_str(&sql[copied..]);
        (!literals.is_empty()).then_some(Self { key, literals })
    }
}

impl<'a> Literal<'a> {
    /// A number with its sign, or the contents of a string.
    pub fn text(&self) -> Cow<'a, str> {
        if self.kind != LiteralKind::String {
            return Cow::Borrowed(self.written);
        }
        match &self.written[1..self.written.len() - 1] {
            quoted if quoted.contains('\'') => Cow::Owned(quoted.replace("''", "'")),
            plain => Cow::Borrowed(plain),
        }
    }
}

struct Scan<'a> {
    sql: &'a str,
    at: usize,
    literals: Vec<Literal<'a>>,
    /// Whether the last token is one after which a literal is taken out.
    liftable: bool,
    in_between: bool,
    in_modifier: bool,
    /// After `ORDER BY` or `GROUP BY`, a number may mean a column.
    after_by: bool,
}

impl<'a> Scan<'a> {
    /// Passes one token, and gives its length if it is taken out.
    fn token(&mut self) -> Option<usize> {
        let liftable = std::mem::take(&mut self.liftable);
        let start = self.at;
        let kind = match self.sql.as_bytes()[start..] {
            [b'0'..=b'9', ..] => self.number()?,
            [b'-', b'0'..=b'9', ..] if liftable => self.number()?,
            [b'\'', ..] => self.string()?,
            _ => return self.other(liftable).map(|()| 0),
        };
        // In `-1::text` the sign is not part of the constant.
        let is_cast_number = kind != LiteralKind::String && self.next_visible() == Some(b':');
        if !liftable || is_cast_number || self.in_modifier || self.after_by {
            return Some(0);
        }
        self.literals.push(Literal {
            kind,
            offset: start,
            written: &self.sql[start..self.at],
        });
        Some(self.at - start)
    }

    fn other(&mut self, liftable: bool) -> Option<()> {
        match self.peek()? {
            b' ' | b'\t' | b'\n' | b'\r' => self.liftable = liftable,
            b'(' | b',' => self.liftable = true,
            b')' => self.in_modifier = false,
            b'[' | b']' | b':' => {}
            b'.' if !self.sql.as_bytes().get(self.at + 1)?.is_ascii_digit() => {}
            b'"' => return self.quoted(b'"'),
            byte if is_word(byte) => return self.word(),
            byte if is_operator(byte) => return self.operator(),
            _ => return None,
        }
        self.at += 1;
        Some(())
    }

    fn word(&mut self) -> Option<()> {
        let word = self.take_while(is_word);
        match self.peek() {
            // These begin strings with escapes of their own: `E'..'` and `U&'..'`.
            Some(b'\'' | b'&') => return None,
            Some(b'(') => self.in_modifier = is_among(word, &MODIFIED_TYPES),
            _ => {}
        }
        if word.eq_ignore_ascii_case("between") {
            (self.liftable, self.in_between) = (true, true);
        } else if word.eq_ignore_ascii_case("and") {
            self.liftable = std::mem::take(&mut self.in_between);
        } else if word.eq_ignore_ascii_case("by") {
            self.after_by = true;
        }
        Some(())
    }

    fn operator(&mut self) -> Option<()> {
        let operator = self.take_while(is_operator);
        if operator.contains("--") || operator.contains("/*") {
            return None;
        }
        // PostgreSQL splits `=-` in two, so that `a=-1` compares.
        let signed = operator == "=-" && self.peek()?.is_ascii_digit();
        self.at -= usize::from(signed);
        self.liftable = signed || OPERATORS.contains(&operator.as_bytes());
        Some(())
    }

    fn number(&mut self) -> Option<LiteralKind> {
        let start = self.at;
        self.at += 1;
        self.take_while(|byte| byte.is_ascii_digit());
        if self.peek() == Some(b'.') {
            self.at += 1;
            self.take_while(|byte| byte.is_ascii_digit());
        }
        if self
            .peek()
            .is_some_and(|byte| is_word(byte) || byte == b'.')
        {
            return None;
        }
        Some(match self.sql[start..self.at].parse::<i64>() {
            Ok(number) if i32::try_from(number).is_ok() => LiteralKind::Integer,
            Ok(_) => LiteralKind::BigInteger,
            Err(_) => LiteralKind::Numeric,
        })
    }

    fn string(&mut self) -> Option<LiteralKind> {
        self.quoted(b'\'')?;
        // A string may go on in the next line.
        (self.next_visible() != Some(b'\'')).then_some(LiteralKind::String)
    }

    fn quoted(&mut self, quote: u8) -> Option<()> {
        while self.peek() == Some(quote) {
            let inside = &self.sql.as_bytes()[self.at + 1..];
            let length = memchr::memchr2(quote, 0, inside).filter(|&end| inside[end] == quote)?;
            self.at += length + 2;
        }
        Some(())
    }

    fn peek(&self) -> Option<u8> {
        self.sql.as_bytes().get(self.at).copied()
    }

    fn next_visible(&self) -> Option<u8> {
        self.sql[self.at..].trim_ascii_start().bytes().next()
    }

    fn take_while(&mut self, belongs: impl Fn(u8) -> bool) -> &'a str {
        let rest = &self.sql[self.at..];
        let length = rest.bytes().take_while(|&byte| belongs(byte)).count();
        self.at += length;
        &rest[..length]
    }
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

fn is_operator(byte: u8) -> bool {
    b"+-*/<>=~!@#%^&|`?".contains(&byte)
}

fn is_among(word: &str, list: &[&str]) -> bool {
    list.iter().any(|listed| word.eq_ignore_ascii_case(listed))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::ast::Token;

    fn lifted(sql: &str) -> Option<Vec<String>> {
        let shape = Shape::of(sql)?;
        Some(shape.literals.iter().map(|l| l.text().into()).collect())
    }

    #[test]
    fn values_of_one_type_share_a_key() {
        let key = |value| {
            Shape::of(&format!("update t set a = a + {value};"))
                .unwrap()
                .key
        };
        assert_eq!(key("1"), key("-2147483648"));
        assert_eq!(key("1.5"), key("9223372036854775808"));
        assert_eq!(key("''"), key("'it''s'"));
        assert_ne!(key("1"), key("2147483648"));
        assert_ne!(key("1"), key("'1'"));
    }

    #[test]
    fn literals_that_shape_a_plan_stay() {
        let sql = "select a -1, -2::text, \"x=3\"::numeric(4, 5), date '6' from t1 where b=-7 and \
                   c like '8%' and d between 9 and 'it''s' and 10 order by 1, 2 limit 3";
        assert_eq!(lifted(sql).unwrap(), ["1", "-7", "9", "it's"]);
    }

    #[test]
    fn anything_unusual_has_no_shape() {
        for rest in [
            "; select 2",
            " -- 2",
            " /* 2 */",
            ", $1",
            ", E'\\''",
            ", U&'a'",
            ", 'a'\n'b'",
            ", 1e3",
            ", .5",
            ", 'a",
            ", '\0'",
            ", \u{1}",
        ] {
            assert_eq!(lifted(&format!("select (1){rest}")), None, "{rest}");
        }
        assert_eq!(lifted("create table t (a int check (a > 1))"), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            cases: 4096,
            ..Default::default()
        })]

        #[test]
        fn literals_are_whole_tokens_of_the_real_scanner(
            sql in "select \\((1|23|1\\.5|'a'|''|\"b\"|[-=<!(,).:;' eé]){0,10}"
        ) {
            let (Some(shape), Ok(tokens)) = (Shape::of(&sql), crate::library::scan(&sql)) else {
                return Ok(());
            };
            for literal in shape.literals {
                let end = literal.offset + literal.written.len();
                let start = literal.offset + usize::from(literal.written.starts_with('-'));
                let token = tokens.iter().find(|t| (t.start as usize, t.end as usize) == (start, end));
                let kind = token.map(|token| token.token());
                prop_assert!(matches!(kind, Some(Token::Iconst | Token::Fconst | Token::Sconst)));
            }
        }
    }
}
