//! PostgreSQL's own grammar, with our limits and extensions.
//!
//! The grammar is that of PostgreSQL 18, which accepts a little more than 15 does. Parsing may
//! recurse to [`MAX_DEPTH`] levels, so it belongs on a fiber's stack.

mod asynchronous;
mod error;
mod library;
mod limits;
mod numerals;
mod shape;
#[cfg(test)]
mod tests;
mod view;

use std::ops::Range;

use dsql_types::{Result, SqlError, sql_error};
pub use library::scan;
pub use limits::MAX_DEPTH;
pub use pg_query::protobuf as ast;
pub use pg_query::protobuf::node::Node;
use pg_query_prost::Message;
pub use shape::{Literal, LiteralKind, Shape};
pub use view::token_spans;

#[derive(Clone, Debug)]
pub struct Parsed {
    pub node: Node,
    /// Whether this is `CREATE INDEX ASYNC`.
    pub asynchronous: bool,
    /// Where the statement stands in the text, without its semicolon.
    pub span: Range<usize>,
    /// The text of the query, if it creates a view.
    pub view_query: Option<String>,
}

/// The statements of `sql`. Locations in them, and in an error, are byte offsets into it.
pub fn parse(sql: &str) -> Result<Vec<Parsed>> {
    limits::check_text(sql)?;
    numerals::check(sql)?;
    let (sql, async_offsets) = asynchronous::blank_out(sql)?;
    let encoded = library::parse(&sql)?;
    limits::check_tree(&encoded)?;
    let tree = ast::ParseResult::decode(&*encoded).map_err(SqlError::internal)?;
    let statements = tree.stmts.into_iter().filter_map(|statement| {
        let start = usize::try_from(statement.stmt_location).unwrap_or(0);
        let end = match usize::try_from(statement.stmt_len) {
            Ok(0) | Err(_) => sql.len(),
            Ok(length) => start + length,
        };
        let next_async = async_offsets.partition_point(|&offset| offset < start);
        Some(Parsed {
            node: statement.stmt?.node?,
            asynchronous: async_offsets.get(next_async).is_some_and(|&at| at < end),
            span: start..end,
            view_query: None,
        })
    });
    let mut statements: Vec<Parsed> = statements.collect();
    for statement in &mut statements {
        let text = sql.get(statement.span.clone()).unwrap_or_default();
        statement.view_query = view::query_text(&statement.node, text)?;
    }
    Ok(statements)
}

/// Parses `varchar(9)[]` and the like, for `regtype`. Neither it nor an error has a location.
pub fn parse_type_name(text: &str) -> Result<ast::TypeName> {
    let invalid = || sql_error!(SYNTAX_ERROR, "invalid type name \"{text}\"");
    // The library cannot encode a lone type name. The line break ends any comment in the text.
    let statements = match parse(&format!("SELECT CAST(NULL AS {text}\n)")) {
        Err(error) if error.code == dsql_types::SqlState::SYNTAX_ERROR => return Err(invalid()),
        Err(error) => return Err(SqlError::new(error.code, &error.message)),
        Ok(statements) => statements,
    };
    let name = cast_type(statements).filter(|name| !name.setof);
    Ok(ast::TypeName {
        location: -1,
        ..name.ok_or_else(invalid)?
    })
}

/// The type in `SELECT CAST(NULL AS type)`, if the statements are nothing more than that.
fn cast_type(statements: Vec<Parsed>) -> Option<ast::TypeName> {
    let [statement] = statements.try_into().ok()?;
    let Node::SelectStmt(mut select) = statement.node else {
        return None;
    };
    let [target] = std::mem::take(&mut select.target_list).try_into().ok()?;
    let bare = ast::SelectStmt {
        limit_option: ast::LimitOption::Default.into(),
        op: ast::SetOperation::SetopNone.into(),
        ..Default::default()
    };
    let Node::ResTarget(target) = target.node? else {
        return None;
    };
    let Node::TypeCast(cast) = target.val?.node? else {
        return None;
    };
    let of_null = matches!(cast.arg?.node?, Node::AConst(_));
    cast.type_name.filter(|_| of_null && *select == bare)
}

/// How often the lower-case `word` occurs in `sql`, in any case and even inside other words.
/// It is a cheap way to rule out work that needs the tokens.
fn mentions(sql: &str, word: &str) -> usize {
    let (sql, word) = (sql.as_bytes(), word.as_bytes());
    let starts = memchr::memchr2_iter(word[0], word[0].to_ascii_uppercase(), sql);
    let candidates = starts.filter_map(|start| sql.get(start..start + word.len()));
    candidates
        .filter(|candidate| candidate.eq_ignore_ascii_case(word))
        .count()
}
