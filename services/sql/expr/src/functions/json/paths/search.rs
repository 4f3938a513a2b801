//! Follows a path through a document, depth first.

use dsql_types::json::path::{LAST_LEVEL, Method, Node, Operator, Step};
use dsql_types::limits::check_array_elements;
use dsql_types::{Json, Numeric, Result, Rounding, SqlError, SqlState, sql_error};

use super::{methods, moments};
use crate::Host;

/// A few `.**` in a row visit a document countless times, and storage cannot be interrupted.
const MAX_VISITS: usize = 1 << 26;

pub(super) struct Search<'a> {
    root: &'a Json,
    variables: Option<&'a Json>,
    pub strict: bool,
    /// Whether a step that does not fit its item gives nothing, and not an error.
    forgiving: bool,
    /// What `@` stands for.
    current: Json,
    /// The length of the array whose subscript is being worked out, for `last`.
    length: usize,
    visits: usize,
    /// Whether a comparison of times may depend on the session's zone.
    pub uses_zone: bool,
    pub host: &'a mut dyn Host,
}

impl<'a> Search<'a> {
    pub fn new(
        root: &'a Json,
        variables: Option<&'a Json>,
        strict: bool,
        host: &'a mut dyn Host,
    ) -> Self {
        Self {
            root,
            variables,
            strict,
            forgiving: !strict,
            current: Json::Null,
            length: 0,
            visits: 0,
            uses_zone: false,
            host,
        }
    }

    /// Adds the node's items to `found`.
    pub fn node(&mut self, node: &Node, found: &mut Vec<Json>) -> Result<()> {
        let item = match node {
            Node::Root => self.root.clone(),
            Node::Current => self.current.clone(),
            Node::Last => Json::Number(Numeric::from_int(self.length as i128 - 1)),
            Node::Literal(json) => json.clone(),
            Node::Variable(name) => {
                let value = self.variables.and_then(|variables| variables.member(name));
                value.cloned().ok_or_else(|| {
                    sql_error!(
                        UNDEFINED_OBJECT,
                        "could not find jsonpath variable \"{name}\""
                    )
                })?
            }
            Node::Steps(base, steps) => {
                let mut items = Vec::new();
                self.node(base, &mut items)?;
                return self.each(&items, steps, !self.strict, found);
            }
            Node::Signed { negative, operand } => return self.signed(*negative, operand, found),
            Node::Binary(operator, operands) if !node.is_condition() => {
                Json::Number(self.arithmetic(*operator, operands)?)
            }
            condition => self.condition(condition)?.map_or(Json::Null, Json::Bool),
        };
        found.push(item);
        Ok(())
    }

    /// As [`Self::node`], for a test of whether there is any item. In a lax one, a sign passes
    /// over what is no number.
    pub fn any_of(&mut self, node: &Node, found: &mut Vec<Json>) -> Result<()> {
        match node {
            Node::Signed { operand, .. } if !self.strict => {
                self.operand(operand, found)?;
                found.retain(|item| matches!(item, Json::Number(_)));
                Ok(())
            }
            _ => self.node(node, found),
        }
    }

    /// The node's items. A lax path takes an array for its elements.
    pub fn operand(&mut self, node: &Node, found: &mut Vec<Json>) -> Result<()> {
        let mut items = Vec::new();
        self.node(node, &mut items)?;
        for item in items {
            match item {
                Json::Array(elements) if !self.strict => found.extend_from_slice(&elements),
                item => found.push(item),
            }
            check_array_elements(found.len())?;
        }
        Ok(())
    }

    pub fn count_visit(&mut self) -> Result<()> {
        self.visits += 1;
        if self.visits > MAX_VISITS {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "jsonpath exceeds the limit of {MAX_VISITS} steps"
            ));
        }
        self.host.check_interrupt()
    }

    fn each<'j>(
        &mut self,
        items: impl IntoIterator<Item = &'j Json>,
        steps: &[Step],
        unwraps: bool,
        found: &mut Vec<Json>,
    ) -> Result<()> {
        for item in items {
            self.walk(item, steps, unwraps, found)?;
        }
        Ok(())
    }

    /// With `unwraps`, a step that makes no sense for an array applies to its elements.
    fn walk(
        &mut self,
        item: &Json,
        steps: &[Step],
        unwraps: bool,
        found: &mut Vec<Json>,
    ) -> Result<()> {
        self.count_visit()?;
        let Some((step, rest)) = steps.split_first() else {
            found.push(item.clone());
            return check_array_elements(found.len());
        };
        let lax = !self.strict;
        let (code, message) = match (step, item) {
            (_, Json::Array(_)) if unwraps && !takes_arrays(step) => {
                return self.each(item.children(), steps, false, found);
            }
            (Step::Key(key), Json::Object(_)) => match item.member(key) {
                Some(member) => return self.walk(member, rest, lax, found),
                None if self.forgiving => return Ok(()),
                None => {
                    let message = format!("JSON object does not contain key \"{key}\"");
                    return Err(SqlError::new(SqlState::SQL_JSON_MEMBER_NOT_FOUND, message));
                }
            },
            (Step::AnyKey, Json::Object(_)) | (Step::AnyElement, Json::Array(_)) => {
                return self.each(item.children(), rest, lax, found);
            }
            (Step::AnyElement, _) if lax => return self.walk(item, rest, lax, found),
            (Step::Subscripts(list), Json::Array(elements)) => {
                return self.subscripts(elements, list, rest, found);
            }
            (Step::Subscripts(list), _) if lax => {
                return self.subscripts(std::slice::from_ref(item), list, rest, found);
            }
            (Step::Descendants(first, last), _) => {
                let outer = std::mem::replace(&mut self.forgiving, true);
                let outcome = self.descend(item, (*first, *last), rest, found);
                self.forgiving = outer;
                return outcome;
            }
            (Step::Filter(condition), _) => {
                let outer = std::mem::replace(&mut self.current, item.clone());
                let passes = self.condition(condition)? == Some(true);
                self.current = outer;
                return self.each(passes.then_some(item), rest, lax, found);
            }
            (Step::Method(Method::Size), _) if self.strict && !matches!(item, Json::Array(_)) => (
                SqlState::SQL_JSON_ARRAY_NOT_FOUND,
                "item method .size() can only be applied to an array",
            ),
            (Step::Method(method), _) => {
                let results = methods::apply(*method, item, self.root)?;
                return self.each(&results, rest, lax, found);
            }
            (Step::DateTime(template), _) => {
                return self.walk(&moments::make(item, template.as_deref())?, rest, lax, found);
            }
            (Step::Key(_), _) => (
                SqlState::SQL_JSON_MEMBER_NOT_FOUND,
                "member accessor can only be applied to an object",
            ),
            (Step::AnyKey, _) => (
                SqlState::SQL_JSON_OBJECT_NOT_FOUND,
                "wildcard member accessor can only be applied to an object",
            ),
            (Step::AnyElement, _) => (
                SqlState::SQL_JSON_ARRAY_NOT_FOUND,
                "wildcard array accessor can only be applied to an array",
            ),
            (Step::Subscripts(_), _) => (
                SqlState::SQL_JSON_ARRAY_NOT_FOUND,
                "array accessor can only be applied to an array",
            ),
        };
        match self.forgiving {
            true => Ok(()),
            false => Err(SqlError::new(code, format!("jsonpath {message}"))),
        }
    }

    /// `{last}` by itself stands for the scalars of every level.
    fn descend(
        &mut self,
        top: &Json,
        levels: (u32, u32),
        rest: &[Step],
        found: &mut Vec<Json>,
    ) -> Result<()> {
        let mut pending = vec![(top, 0)];
        while let Some((item, level)) = pending.pop() {
            self.count_visit()?;
            let is_leaf = levels == (LAST_LEVEL, LAST_LEVEL) && level > 0 && item.is_scalar();
            if level >= levels.0 || is_leaf {
                self.walk(item, rest, !self.strict, found)?;
            }
            if level < levels.1 {
                let start = pending.len();
                pending.extend(item.children().map(|child| (child, level + 1)));
                pending[start..].reverse();
            }
        }
        Ok(())
    }

    fn subscripts(
        &mut self,
        elements: &[Json],
        list: &[(Node, Option<Node>)],
        rest: &[Step],
        found: &mut Vec<Json>,
    ) -> Result<()> {
        let length = elements.len();
        for (first, last) in list {
            let first = self.index(first, length)?;
            let last = last
                .as_ref()
                .map_or(Ok(first), |last| self.index(last, length))?;
            if !self.forgiving && (first < 0 || first > last || last >= length as i64) {
                return Err(bad_subscript("is out of bounds"));
            }
            let run = elements.iter().take((last + 1).max(0) as usize);
            self.each(run.skip(first.max(0) as usize), rest, !self.strict, found)?;
        }
        Ok(())
    }

    fn index(&mut self, subscript: &Node, length: usize) -> Result<i64> {
        let (outer, mut items) = (std::mem::replace(&mut self.length, length), Vec::new());
        let outcome = self.node(subscript, &mut items);
        self.length = outer;
        outcome?;
        let [Json::Number(number)] = &items[..] else {
            return Err(bad_subscript("is not a single numeric value"));
        };
        let whole = number.round(0, Rounding::TowardsZero)?.to_int();
        let index = whole.and_then(|whole| i32::try_from(whole).ok());
        index
            .map(i64::from)
            .ok_or_else(|| bad_subscript("is out of integer range"))
    }

    fn signed(&mut self, negative: bool, operand: &Node, found: &mut Vec<Json>) -> Result<()> {
        let mut items = Vec::new();
        self.operand(operand, &mut items)?;
        for item in items {
            let Json::Number(number) = item else {
                return Err(sql_error!(
                    SQL_JSON_NUMBER_NOT_FOUND,
                    "operand of unary jsonpath operator {} is not a numeric value",
                    if negative { '-' } else { '+' }
                ));
            };
            found.push(Json::Number(if negative {
                number.negated()
            } else {
                number
            }));
        }
        Ok(())
    }

    fn arithmetic(&mut self, operator: Operator, operands: &[Node; 2]) -> Result<Numeric> {
        let (mut left, mut right) = (Vec::new(), Vec::new());
        self.operand(&operands[0], &mut left)?;
        self.operand(&operands[1], &mut right)?;
        let single = |items: Vec<Json>, side| match &items[..] {
            [Json::Number(number)] => Ok(number.clone()),
            _ => Err(sql_error!(
                SINGLETON_SQL_JSON_ITEM_REQUIRED,
                "{side} operand of jsonpath operator {} is not a single numeric value",
                operator.spelling()
            )),
        };
        let (left, right) = (single(left, "left")?, single(right, "right")?);
        match operator {
            Operator::Add => left.plus(&right),
            Operator::Subtract => left.minus(&right),
            Operator::Multiply => left.times(&right),
            Operator::Divide => left.divided_by(&right),
            _ => left.remainder(&right),
        }
    }
}

fn takes_arrays(step: &Step) -> bool {
    matches!(
        step,
        Step::AnyElement
            | Step::Subscripts(_)
            | Step::Descendants(..)
            | Step::Method(Method::Type | Method::Size)
    )
}

fn bad_subscript(fault: &str) -> SqlError {
    sql_error!(
        INVALID_SQL_JSON_SUBSCRIPT,
        "jsonpath array subscript {fault}"
    )
}
