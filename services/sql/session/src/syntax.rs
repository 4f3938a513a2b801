//! Reading the small parts of syntax trees that utility statements share.

use dsql_parser::ast::DefElem;
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, sql_error};

pub(crate) fn child(node: Option<&ast::Node>) -> Result<&Node> {
    let node = node.and_then(|node| node.node.as_ref());
    node.ok_or_else(|| SqlError::internal("a syntax node is missing"))
}

/// The entries of a list of options.
pub(crate) fn options(list: &[ast::Node]) -> impl Iterator<Item = &DefElem> {
    list.iter().filter_map(|node| match &node.node {
        Some(Node::DefElem(option)) => Some(&**option),
        _ => None,
    })
}

/// The entries of a list of identifiers.
pub(crate) fn names(list: &[ast::Node]) -> impl Iterator<Item = &str> {
    list.iter().filter_map(|node| match &node.node {
        Some(Node::String(name)) => Some(name.sval.as_str()),
        _ => None,
    })
}

pub(crate) fn argument(option: &DefElem) -> Option<&Node> {
    option.arg.as_ref()?.node.as_ref()
}

pub(crate) fn text_option(option: &DefElem) -> Result<String> {
    Ok(match argument(option) {
        Some(Node::String(text)) => text.sval.clone(),
        Some(Node::Integer(number)) => number.ival.to_string(),
        Some(Node::Float(number)) => number.fval.clone(),
        Some(Node::Boolean(truth)) => truth.boolval.to_string(),
        Some(Node::AStar(_)) => "*".into(),
        Some(Node::List(list)) => names(&list.items).collect::<Vec<_>>().join("."),
        _ => {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "{} requires a parameter",
                option.defname
            ));
        }
    })
}

/// An option with no value is true.
pub(crate) fn boolean_option(option: &DefElem) -> Result<bool> {
    let truth = match argument(option) {
        None => Some(true),
        Some(Node::Integer(number)) => matches!(number.ival, 0 | 1).then_some(number.ival == 1),
        Some(_) => match text_option(option)?.to_ascii_lowercase().as_str() {
            "true" | "on" => Some(true),
            "false" | "off" => Some(false),
            _ => None,
        },
    };
    truth.ok_or_else(|| sql_error!(SYNTAX_ERROR, "{} requires a Boolean value", option.defname))
}
