//! The SQL/JSON path language. A `jsonpath` value is the text that its [`Path`] is displayed as.

mod display;
mod parse;
mod tokens;

use crate::{Json, Text};

/// Operators, brackets and steps each add a level. Storage runs paths on an ordinary stack.
const MAX_PATH_DEPTH: usize = 128;

#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    /// Whether a missing key or element is an error, and arrays are not unwrapped.
    pub strict: bool,
    pub root: Node,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    /// `$`
    Root,
    /// `@`
    Current,
    Last,
    Variable(Text),
    Literal(Json),
    Steps(Box<Node>, Vec<Step>),
    Signed {
        negative: bool,
        operand: Box<Node>,
    },
    Binary(Operator, Box<[Node; 2]>),
    Not(Box<Node>),
    IsUnknown(Box<Node>),
    Exists(Box<Node>),
    LikeRegex {
        text: Box<Node>,
        pattern: Text,
        flags: String,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Key(Text),
    /// `.*`
    AnyKey,
    /// `[*]`
    AnyElement,
    /// Each is an index, or the two ends of a run.
    Subscripts(Vec<(Node, Option<Node>)>),
    /// `.**`, between two levels. [`LAST_LEVEL`] stands for `last`.
    Descendants(u32, u32),
    Filter(Node),
    Method(Method),
    /// `.datetime()`, with any template.
    DateTime(Option<Text>),
}

pub const LAST_LEVEL: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Type,
    Size,
    Double,
    Abs,
    Floor,
    Ceiling,
    KeyValue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    StartsWith,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

const METHODS: [(Method, &str); 7] = [
    (Method::Type, "type"),
    (Method::Size, "size"),
    (Method::Double, "double"),
    (Method::Abs, "abs"),
    (Method::Floor, "floor"),
    (Method::Ceiling, "ceiling"),
    (Method::KeyValue, "keyvalue"),
];

/// How tightly comparisons bind. Looser operators join conditions, and tighter ones numbers.
const COMPARISON: u8 = 2;
const SIGN: u8 = 5;

/// Each operator, its spelling, and how tightly it binds.
const OPERATORS: [(Operator, &str, u8); 14] = [
    (Operator::Or, "||", 0),
    (Operator::And, "&&", 1),
    (Operator::Equal, "==", COMPARISON),
    (Operator::NotEqual, "!=", COMPARISON),
    (Operator::Less, "<", COMPARISON),
    (Operator::LessOrEqual, "<=", COMPARISON),
    (Operator::Greater, ">", COMPARISON),
    (Operator::GreaterOrEqual, ">=", COMPARISON),
    (Operator::StartsWith, "starts with", COMPARISON),
    (Operator::Add, "+", 3),
    (Operator::Subtract, "-", 3),
    (Operator::Multiply, "*", 4),
    (Operator::Divide, "/", 4),
    (Operator::Remainder, "%", 4),
];

impl Method {
    pub fn name(self) -> &'static str {
        METHODS[self as usize].1
    }
}

impl Operator {
    pub fn spelling(self) -> &'static str {
        OPERATORS[self as usize].1
    }

    fn priority(self) -> u8 {
        OPERATORS[self as usize].2
    }
}

impl Node {
    /// Whether it is true, false or unknown, and not a sequence of items.
    pub fn is_condition(&self) -> bool {
        match self {
            Self::Binary(operator, _) => operator.priority() <= COMPARISON,
            Self::Not(_) | Self::IsUnknown(_) | Self::Exists(_) | Self::LikeRegex { .. } => true,
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::SqlState;
    use crate::arbitrary::seeded;

    #[test]
    fn a_deep_path_is_refused() {
        for piece in ["(", "-", "$ + ", "$[", "$ ? (@ > ", "!(", "$.a.a"] {
            let error = Path::parse(&piece.repeat(10_000).replace("a$", "a")).unwrap_err();
            assert_eq!(error.code, SqlState::STATEMENT_TOO_COMPLEX, "{piece}");
        }
    }

    fn expression() -> impl Strategy<Value = String> {
        let leaf = r#"\$|\$v|-?[0-9](\.5)?|null|"\\n""#;
        leaf.prop_recursive(4, 16, 2, |inner| {
            let step = r#"\.a|\.\*|\[\*\]|\[0, 1 to last\]|\.\*\*(\{1 to last\})?|\.size\(\)"#;
            let pair = (inner.clone(), inner.clone());
            prop_oneof![
                (inner.clone(), step).prop_map(|(base, step)| format!("({base}){step}")),
                (pair.clone(), "[-+*%]")
                    .prop_map(|((left, right), op)| format!("{left} {op} ({right})")),
                pair.prop_map(|(base, other)| format!("({base}) ? (!(@ < {other}) || exists(@))")),
                inner.prop_map(|operand| format!("-({operand})")),
            ]
        })
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_path_reads_back_as_itself(text in expression()) {
            let path = Path::parse(&text).unwrap();
            prop_assert_eq!(Path::parse(&path.to_string()).unwrap(), path);
        }

        #[test]
        fn bad_text_is_the_clients_fault(text in r#"([$@.*?()\[\]{}"\\é1ux<!-]|last|&&){0,10}"#) {
            if let Err(error) = Path::parse(&text) {
                prop_assert_ne!(error.code, SqlState::INTERNAL_ERROR);
            }
        }
    }
}
