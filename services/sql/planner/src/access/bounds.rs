//! Matches conditions with the keys of an index: equalities on the first, limits on the next.

use dsql_expr::{Comparison, Expr, ExprKind, Test};
use dsql_types::{SortOrder, Type, Value};

use super::Request;
use crate::expressions::{both_ways, constant, same, terms};
use crate::guards::only_compares;
use crate::physical::{KeyBounds, KeyLimit, KeyMatch};

#[derive(Default)]
pub(super) struct Matched {
    pub bounds: KeyBounds,
    /// The conditions that narrow the bounds.
    pub used: Vec<usize>,
    /// Those among them that every key within the bounds meets.
    pub exact: Vec<usize>,
}

pub(super) fn match_keys(keys: &[(Expr, SortOrder)], request: &Request) -> Matched {
    let mut matched = Matched::default();
    let conditions = || request.conditions.iter().copied().enumerate();
    let mut has_list = false;
    for (key, order) in keys {
        let matcher = Matcher { key, request };
        let single = conditions().find_map(|(place, term)| Some((place, matcher.single(term)?)));
        // A second list would multiply the number of ranges.
        let mut lists = conditions().filter(|_| !has_list);
        let list = || lists.find_map(|(place, term)| Some((place, matcher.list(term)?)));
        if let Some((place, found)) = single.or_else(list) {
            has_list |= matches!(found, KeyMatch::AnyOf(_));
            matched.bounds.leading.push((found, *order));
            matched.used.push(place);
            if !has_compound_arm(request.conditions[place]) {
                matched.exact.push(place);
            }
            continue;
        }
        matched.bounds.limits_order = *order;
        for (place, term) in conditions() {
            let exact = matcher.exact_limit(term);
            matched.exact.extend(exact.is_some().then_some(place));
            if let Some(limit) = exact.or_else(|| matcher.loose_limit(term)) {
                matched.bounds.limits.push(limit);
                matched.used.push(place);
            }
        }
        break;
    }
    matched
}

struct Matcher<'a> {
    key: &'a Expr,
    request: &'a Request<'a>,
}

impl Matcher<'_> {
    /// The condition as a comparison of the key with a value that is known beforehand.
    fn comparison<'e>(&self, condition: &'e Expr) -> Option<(Comparison, &'e Expr)> {
        let found = both_ways(condition)
            .find(|(side, _, value)| same(side, self.key) && self.request.is_fixed(value));
        found.map(|(_, comparison, value)| (comparison, value))
    }

    fn single(&self, condition: &Expr) -> Option<KeyMatch> {
        let truth = |truth| KeyMatch::Equal(Expr::constant(Value::Bool(truth), Type::BOOL));
        match &condition.kind {
            _ if same(condition, self.key) => Some(truth(true)),
            ExprKind::Not(input) if same(input, self.key) => Some(truth(false)),
            ExprKind::Is {
                input,
                test: Test::Null,
                negated: false,
            } if same(input, self.key) => Some(KeyMatch::Null),
            _ => match self.comparison(condition)? {
                (Comparison::Equal, value) => Some(KeyMatch::Equal(value.clone())),
                _ => None,
            },
        }
    }

    fn list(&self, condition: &Expr) -> Option<KeyMatch> {
        match &condition.kind {
            ExprKind::Quantified {
                operator,
                all: false,
                left,
                array,
            } if operator.comparison == Some(Comparison::Equal)
                && same(left, self.key)
                && self.request.is_fixed(array) =>
            {
                Some(KeyMatch::AnyOf((**array).clone()))
            }
            ExprKind::Or(arms) => {
                // The rest of an arm may guard its value, which is now computed in advance.
                let unguarded = !has_compound_arm(condition);
                let is_safe = |value| unguarded || only_compares(value, self.request.facts);
                let equal = |term| match self.comparison(term)? {
                    (Comparison::Equal, value) if is_safe(value) => Some(value.clone()),
                    _ => None,
                };
                let value = |arm| terms(arm).iter().find_map(equal);
                let values = arms.iter().map(value).collect::<Option<_>>()?;
                let array = Expr::new(ExprKind::Array(values), Type::ANYARRAY);
                Some(KeyMatch::AnyOf(array))
            }
            _ => None,
        }
    }

    fn exact_limit(&self, condition: &Expr) -> Option<KeyLimit> {
        if let ExprKind::Is {
            input,
            test: Test::Null,
            negated: true,
        } = &condition.kind
        {
            return same(input, self.key).then_some(KeyLimit::NotNull);
        }
        let (comparison, value) = self.comparison(condition)?;
        limit(comparison, value.clone())
    }

    /// A limit that lets more keys through than the condition does.
    fn loose_limit(&self, condition: &Expr) -> Option<KeyLimit> {
        match &condition.kind {
            ExprKind::Call { function, args } if function.name == "~~" => {
                let starts_open = |pattern: &Value| {
                    !pattern
                        .as_str()
                        .is_ok_and(|text| !text.starts_with(['%', '_']))
                };
                let usable = function.args == [Type::TEXT, Type::TEXT]
                    && same(&args[0], self.key)
                    && self.request.is_fixed(&args[1])
                    && !constant(&args[1]).is_some_and(starts_open);
                usable.then(|| KeyLimit::Like(args[1].clone()))
            }
            _ => None,
        }
    }
}

/// `(a, b) IN ((1, 2), (3, 4))` gives a list for `a`, but asks for more than that.
fn has_compound_arm(condition: &Expr) -> bool {
    matches!(&condition.kind, ExprKind::Or(arms) if arms.iter().any(|arm| terms(arm).len() > 1))
}

fn limit(comparison: Comparison, value: Expr) -> Option<KeyLimit> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    let inclusive = matches!(comparison, GreaterOrEqual | LessOrEqual);
    match comparison {
        Greater | GreaterOrEqual => Some(KeyLimit::Above { value, inclusive }),
        Less | LessOrEqual => Some(KeyLimit::Below { value, inclusive }),
        Equal | NotEqual => None,
    }
}
