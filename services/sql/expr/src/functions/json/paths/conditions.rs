//! The conditions of a path. Each is true, false, or unknown, which is `None`.

use dsql_types::json::path::{Node, Operator};
use dsql_types::{Json, Result, SqlError};

use super::search::Search;
use super::{data_fault, moments};
use crate::functions::patterns::matches_with_flags;

impl Search<'_> {
    pub fn condition(&mut self, node: &Node) -> Result<Option<bool>> {
        Ok(match node {
            Node::Not(inner) => self.condition(inner)?.map(|truth| !truth),
            Node::IsUnknown(inner) => Some(self.condition(inner)?.is_none()),
            Node::Exists(items) => {
                let mut found = Vec::new();
                let fault = data_fault(self.any_of(items, &mut found))?;
                let stopped_early = !self.strict && !found.is_empty();
                (fault.is_none() || stopped_early).then_some(!found.is_empty())
            }
            Node::Binary(operator @ (Operator::And | Operator::Or), operands) => {
                let deciding = Some(*operator == Operator::Or);
                let left = self.condition(&operands[0])?;
                if left == deciding {
                    return Ok(left);
                }
                let right = self.condition(&operands[1])?;
                if right == deciding {
                    right
                } else {
                    left.and(right)
                }
            }
            Node::Binary(operator, operands) => {
                let test = |search: &mut Self, left: &Json, right: &Json| {
                    search.compare(*operator, left, right)
                };
                let unwraps_right = *operator != Operator::StartsWith;
                self.any_pair(&operands[0], &operands[1], unwraps_right, test)?
            }
            Node::LikeRegex {
                text,
                pattern,
                flags,
            } => {
                let flags = regex_flags(flags);
                self.any_pair(
                    text,
                    &Node::Literal(Json::Null),
                    false,
                    |_, item, _| match item {
                        Json::String(text) if !moments::is_moment(item) => {
                            matches_with_flags(text, pattern, &flags).map(Some)
                        }
                        _ => Ok(None),
                    },
                )?
            }
            _ => return Err(SqlError::internal("items stand where a condition must")),
        })
    }

    /// True if the test holds for a pair of items. A strict path must be able to test them all.
    fn any_pair(
        &mut self,
        left: &Node,
        right: &Node,
        unwraps_right: bool,
        test: impl Fn(&mut Self, &Json, &Json) -> Result<Option<bool>>,
    ) -> Result<Option<bool>> {
        let (mut lefts, mut rights) = (Vec::new(), Vec::new());
        let gathered = self
            .operand(left, &mut lefts)
            .and_then(|()| match unwraps_right {
                true => self.operand(right, &mut rights),
                false => self.node(right, &mut rights),
            });
        if data_fault(gathered)?.is_some() {
            return Ok(None);
        }
        let mut outcome = Some(false);
        for left in &lefts {
            for right in &rights {
                self.count_visit()?;
                match (test(self, left, right)?, self.strict) {
                    (decided @ None, true) | (decided @ Some(true), false) => return Ok(decided),
                    (Some(false), _) => {}
                    (other, _) => outcome = other,
                }
            }
        }
        Ok(outcome)
    }

    fn compare(&mut self, operator: Operator, left: &Json, right: &Json) -> Result<Option<bool>> {
        let order = match (moments::of(left), moments::of(right), left, right) {
            (None, None, Json::String(text), Json::String(prefix))
                if operator == Operator::StartsWith =>
            {
                return Ok(Some(text.starts_with(prefix.as_str())));
            }
            _ if operator == Operator::StartsWith => None,
            (Some(left), Some(right), ..) => {
                moments::compare(left, right, self.uses_zone, self.host)?
            }
            (None, None, ..) if left.is_scalar() && left.type_name() == right.type_name() => {
                Some(left.cmp(right))
            }
            (.., Json::Null, _) | (.., Json::Null) => {
                return Ok(Some(operator == Operator::NotEqual));
            }
            _ => None,
        };
        Ok(order.map(|order| match operator {
            Operator::Equal => order.is_eq(),
            Operator::NotEqual => order.is_ne(),
            Operator::Less => order.is_lt(),
            Operator::LessOrEqual => order.is_le(),
            Operator::Greater => order.is_gt(),
            _ => order.is_ge(),
        }))
    }
}

/// Turns XQuery's flags into those of `regexp_like`.
fn regex_flags(flags: &str) -> String {
    let lines = match (flags.contains('s'), flags.contains('m')) {
        _ if flags.contains('q') => "q",
        (true, true) => "w",
        (true, false) => "s",
        (false, true) => "n",
        (false, false) => "p",
    };
    format!("{lines}{}", if flags.contains('i') { "i" } else { "" })
}
