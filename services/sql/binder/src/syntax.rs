//! Reads the syntax tree, in whose protobuf form every child is optional.

use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError};

pub trait Child {
    fn optional(&self) -> Option<&Node>;

    /// For a child that the grammar always gives.
    fn required(&self) -> Result<&Node> {
        self.optional().ok_or_else(malformed)
    }
}

impl Child for ast::Node {
    fn optional(&self) -> Option<&Node> {
        self.node.as_ref()
    }
}

impl Child for Option<Box<ast::Node>> {
    fn optional(&self) -> Option<&Node> {
        self.as_ref()?.node.as_ref()
    }
}

pub fn malformed() -> SqlError {
    SqlError::internal("unexpected shape of the syntax tree")
}

/// Unwraps a child that the grammar always makes of one kind: `child!(item, ResTarget)?`.
macro_rules! child {
    ($child:expr, $kind:ident) => {
        match $crate::syntax::Child::optional($child) {
            Some(dsql_parser::Node::$kind(inner)) => Ok(inner),
            _ => Err($crate::syntax::malformed()),
        }
    };
}
pub(crate) use child;

pub fn as_name(node: &ast::Node) -> Option<&str> {
    Some(&child!(node, String).ok()?.sval)
}

/// The names in a list, without any `*`.
pub fn names(list: &[ast::Node]) -> Vec<&str> {
    list.iter().filter_map(as_name).collect()
}

pub fn ends_in_star(list: &[ast::Node]) -> bool {
    matches!(list.last().and_then(Child::optional), Some(Node::AStar(_)))
}

/// Where an expression's text begins. An operator's own location is in the middle of it.
pub fn location(mut node: &Node) -> i32 {
    let mut leftmost = None;
    loop {
        let (own, first) = match node {
            Node::AExpr(node) => (node.location, node.lexpr.optional()),
            Node::BoolExpr(node) => (node.location, node.args.first().and_then(Child::optional)),
            Node::FuncCall(node) => (node.location, node.args.first().and_then(Child::optional)),
            Node::NullTest(node) => (node.location, node.arg.optional()),
            Node::BooleanTest(node) => (node.location, node.arg.optional()),
            Node::TypeCast(node) => (node.location, node.arg.optional()),
            Node::CollateClause(node) => (-1, node.arg.optional()),
            Node::AIndirection(node) => (-1, node.arg.optional()),
            Node::SubLink(node) => (node.location, node.testexpr.optional()),
            Node::SortBy(node) => (-1, node.node.optional()),
            Node::AConst(node) => (node.location, None),
            Node::ColumnRef(node) => (node.location, None),
            Node::ParamRef(node) => (node.location, None),
            Node::AArrayExpr(node) => (node.location, None),
            Node::RowExpr(node) => (node.location, None),
            Node::CaseExpr(node) => (node.location, None),
            Node::CoalesceExpr(node) => (node.location, None),
            Node::MinMaxExpr(node) => (node.location, None),
            Node::SqlvalueFunction(node) => (node.location, None),
            Node::SetToDefault(node) => (node.location, None),
            Node::GroupingFunc(node) => (node.location, None),
            Node::GroupingSet(node) => (node.location, None),
            Node::NamedArgExpr(node) => (node.location, None),
            Node::ResTarget(node) => (node.location, None),
            Node::ColumnDef(node) => (node.location, None),
            _ => (-1, None),
        };
        if own >= 0 && leftmost.is_none_or(|found| own < found) {
            leftmost = Some(own);
        }
        match first {
            Some(first) => node = first,
            None => return leftmost.unwrap_or(-1),
        }
    }
}

/// A text that is equal for two subqueries exactly if they are written alike: the tree as
/// `Debug` prints it, less the numbers that are positions.
pub fn fingerprint(subquery: &Node) -> String {
    let mut text = String::new();
    let (mut quoted, mut escaped) = (false, false);
    for character in format!("{subquery:?}").chars() {
        let labels = ["location: ", "list_start: ", "list_end: "];
        let numeral = character.is_ascii_digit() && !quoted;
        if numeral && labels.iter().any(|label| text.ends_with(label)) {
            continue;
        }
        quoted ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        text.push(character);
    }
    text
}
