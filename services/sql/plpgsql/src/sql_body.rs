//! The body of a routine in the language `sql`, which is only a list of statements.

use dsql_parser::{Node, Parsed, ast};
use dsql_types::{Result, SqlError};

use crate::parser::Parser;
use crate::tokens::Tokens;
use crate::{Heading, Sql};

/// A standard body is `RETURN expression` or `BEGIN ATOMIC ... END`.
pub fn parse_sql(source: &str, is_standard: bool, heading: &Heading) -> Result<Vec<Sql>> {
    let mut parser = Parser::new(source, heading)?;
    if is_standard {
        let statements = standard_statements(source)?.into_iter();
        return Ok(statements.map(|parsed| parser.number("", parsed)).collect());
    }
    let statements = dsql_parser::parse(source).map_err(SqlError::without_position)?;
    let number =
        |parsed: Parsed| parser.number(source.get(parsed.span.clone()).unwrap_or(source), parsed);
    Ok(statements.into_iter().map(number).collect())
}

/// Where the standard body begins in the text of a `CREATE FUNCTION`.
pub fn standard_body_start(statement: &str) -> Result<usize> {
    let mut tokens = Tokens::new(statement)?;
    // Before the parameters, either word could be the routine's name.
    tokens.skip_until(&["("])?;
    tokens.skip_until(&["return", "begin"])?;
    Ok(tokens.offset(tokens.next))
}

fn standard_statements(source: &str) -> Result<Vec<Parsed>> {
    let whole = dsql_parser::parse(&format!("CREATE FUNCTION f() {source}"));
    let Some(Parsed {
        node: Node::CreateFunctionStmt(create),
        ..
    }) = whole.map_err(SqlError::without_position)?.pop()
    else {
        return Err(SqlError::internal("a routine's body does not parse"));
    };
    let mut nodes = Vec::new();
    flatten(
        Vec::from_iter(create.sql_body.map(|body| *body)),
        &mut nodes,
    );
    let parsed = |node| Parsed {
        node,
        asynchronous: false,
        span: 0..0,
        view_query: None,
    };
    Ok(nodes.into_iter().map(parsed).collect())
}

/// The statements of `BEGIN ATOMIC` are a list inside a list.
fn flatten(wrappers: Vec<ast::Node>, statements: &mut Vec<Node>) {
    for node in wrappers.into_iter().filter_map(|wrapper| wrapper.node) {
        match node {
            Node::List(list) => flatten(list.items, statements),
            Node::ReturnStmt(statement) => statements.push(select(statement.returnval)),
            other => statements.push(other),
        }
    }
}

fn select(value: Option<Box<ast::Node>>) -> Node {
    let target = ast::ResTarget {
        val: value,
        location: -1,
        ..Default::default()
    };
    Node::SelectStmt(Box::new(ast::SelectStmt {
        target_list: vec![ast::Node {
            node: Some(Node::ResTarget(Box::new(target))),
        }],
        limit_option: ast::LimitOption::Default.into(),
        op: ast::SetOperation::SetopNone.into(),
        ..Default::default()
    }))
}

/// Whether a standard body has a statement other than a query, which PostgreSQL does not allow.
pub fn utility_in_standard_body(source: &str) -> Result<bool> {
    let is_query = |parsed: &Parsed| match &parsed.node {
        Node::SelectStmt(select) => select.into_clause.is_none(),
        node => matches!(
            node,
            Node::InsertStmt(_) | Node::UpdateStmt(_) | Node::DeleteStmt(_) | Node::MergeStmt(_)
        ),
    };
    Ok(!standard_statements(source)?.iter().all(is_query))
}
