//! Writes a path as PostgreSQL does: keys in quotes, and brackets around most operations.

use std::fmt::{self, Display, Formatter};

use super::*;

impl Display for Path {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mode = if self.strict { "strict " } else { "" };
        write!(f, "{mode}{}", Operand(&self.root, SIGN + 1))
    }
}

/// A node that is bracketed unless it binds more tightly than the priority beside it.
struct Operand<'a>(&'a Node, u8);

impl Display for Operand<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let own = match self.0 {
            Node::Binary(operator, _) => operator.priority(),
            Node::Signed { .. } => SIGN,
            Node::LikeRegex { .. } => SIGN + 1,
            _ => u8::MAX,
        };
        match own > self.1 {
            true => self.0.fmt(f),
            false => write!(f, "({})", self.0),
        }
    }
}

impl Display for Node {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => f.write_str("$"),
            Self::Current => f.write_str("@"),
            Self::Last => f.write_str("last"),
            Self::Variable(name) => write!(f, "${}", quoted(name)),
            Self::Literal(Json::String(text)) => f.write_str(&quoted(text)),
            Self::Literal(Json::Number(number)) => number.fmt(f),
            Self::Literal(Json::Bool(truth)) => truth.fmt(f),
            Self::Literal(_) => f.write_str("null"),
            Self::Steps(base, steps) => {
                match base.is_condition() || matches!(**base, Self::Literal(Json::Number(_))) {
                    true => write!(f, "({base})")?,
                    false => Operand(base, SIGN).fmt(f)?,
                }
                steps.iter().try_for_each(|step| step.fmt(f))
            }
            Self::Signed { negative, operand } => {
                let sign = if *negative { '-' } else { '+' };
                write!(f, "{sign}{}", Operand(operand, SIGN))
            }
            Self::Binary(operator, operands) => {
                let [left, right] = operands
                    .each_ref()
                    .map(|node| Operand(node, operator.priority()));
                write!(f, "{left} {} {right}", operator.spelling())
            }
            Self::Not(condition) => write!(f, "!({condition})"),
            Self::IsUnknown(condition) => write!(f, "({condition}) is unknown"),
            Self::Exists(items) => write!(f, "exists ({items})"),
            Self::LikeRegex {
                text,
                pattern,
                flags,
            } => {
                write!(f, "{} like_regex {}", Operand(text, SIGN), quoted(pattern))?;
                match flags.as_str() {
                    "" => Ok(()),
                    _ => write!(f, " flag \"{flags}\""),
                }
            }
        }
    }
}

impl Display for Step {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let level = |level: u32| match level {
            LAST_LEVEL => "last".to_owned(),
            _ => level.to_string(),
        };
        match self {
            Self::Key(key) => write!(f, ".{}", quoted(key)),
            Self::AnyKey => f.write_str(".*"),
            Self::AnyElement => f.write_str("[*]"),
            Self::Subscripts(list) => {
                let spelled = list.iter().map(|subscript| match subscript {
                    (first, Some(last)) => format!("{first} to {last}"),
                    (only, None) => only.to_string(),
                });
                write!(f, "[{}]", spelled.collect::<Vec<_>>().join(","))
            }
            Self::Descendants(0, LAST_LEVEL) => f.write_str(".**"),
            Self::Descendants(first, last) if first == last => {
                write!(f, ".**{{{}}}", level(*first))
            }
            Self::Descendants(first, last) => {
                write!(f, ".**{{{} to {}}}", level(*first), level(*last))
            }
            Self::Filter(condition) => write!(f, "?({condition})"),
            Self::DateTime(template) => {
                write!(
                    f,
                    ".datetime({})",
                    template.as_deref().map(quoted).unwrap_or_default()
                )
            }
            Self::Method(method) => write!(f, ".{}()", method.name()),
        }
    }
}

fn quoted(text: &str) -> String {
    let mut out = Vec::new();
    crate::json::write_string(text, &mut out);
    String::from_utf8_lossy(&out).into_owned()
}
