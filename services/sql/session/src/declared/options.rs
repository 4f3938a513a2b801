//! The options of `DECLARE`, and the queries that they go with.

use dsql_parser::Node;
use dsql_types::{Result, SqlError, sql_error};

use crate::syntax;

/// The bits of `DeclareCursorStmt::options`.
pub(super) const BINARY: i32 = 0x01;
pub(super) const SCROLL: i32 = 0x02;
pub(super) const NO_SCROLL: i32 = 0x04;
const INSENSITIVE: i32 = 0x08;
const ASENSITIVE: i32 = 0x10;
pub(super) const HOLD: i32 = 0x20;

/// Gives whether the query locks rows.
pub(super) fn check_options(options: i32, query: &Node) -> Result<bool> {
    for (bits, names) in [
        (SCROLL | NO_SCROLL, "SCROLL and NO SCROLL"),
        (ASENSITIVE | INSENSITIVE, "ASENSITIVE and INSENSITIVE"),
    ] {
        if options & bits == bits {
            return Err(sql_error!(
                INVALID_CURSOR_DEFINITION,
                "cannot specify both {names}"
            ));
        }
    }
    let Node::SelectStmt(select) = query else {
        return Err(crate::utility::refuse(query));
    };
    let mut definitions = select.with_clause.iter().flat_map(|with| &with.ctes);
    if definitions.any(modifies_data) {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "DECLARE CURSOR must not contain data-modifying statements in WITH"
        ));
    }
    let locks_rows = !select.locking_clause.is_empty();
    let refusal = match options {
        _ if !locks_rows => return Ok(false),
        _ if options & HOLD != 0 => "DECLARE CURSOR WITH HOLD ... FOR UPDATE",
        _ if options & SCROLL != 0 => "DECLARE SCROLL CURSOR ... FOR UPDATE",
        _ if options & INSENSITIVE != 0 => {
            return Err(sql_error!(
                INVALID_CURSOR_DEFINITION,
                "DECLARE INSENSITIVE CURSOR ... FOR UPDATE is not valid"
            ));
        }
        _ => return Ok(true),
    };
    Err(SqlError::unsupported(refusal))
}

fn modifies_data(definition: &dsql_parser::ast::Node) -> bool {
    matches!(&definition.node, Some(Node::CommonTableExpr(cte))
        if !matches!(syntax::child(cte.ctequery.as_deref()), Ok(Node::SelectStmt(_))))
}
