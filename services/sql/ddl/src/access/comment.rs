//! `COMMENT ON`.

use dsql_catalog::WHOLE;
use dsql_expr::functions::extensions::PLPGSQL;
use dsql_parser::ast::{self, ObjectType};
use dsql_types::{Result, sql_error};

use super::target;
use crate::editor::Editor;
use crate::syntax;

/// Every query processor keeps all comments in memory.
const MAX_COMMENT_BYTES: usize = 1 << 20;

pub(super) fn comment(editor: &mut Editor, statement: &ast::CommentStmt) -> Result<()> {
    let name = syntax::required(syntax::inner(&statement.object))?;
    let (subject, position) = match statement.objtype() {
        ObjectType::ObjectColumn => {
            let parts = syntax::name_parts(name);
            let (table, column) = match target::composite_and_part(editor, &parts) {
                Some(found) => found,
                None => target::table_and_part(editor, &parts)?,
            };
            (table.oid, target::column(&table, column)?)
        }
        // Older dumps restate the comment of the extension that cannot be changed.
        ObjectType::ObjectExtension
            if syntax::name_parts(name) == [PLPGSQL.name]
                && statement.comment == PLPGSQL.comment =>
        {
            return Ok(());
        }
        kind => (target::find(editor, kind, name)?, WHOLE),
    };
    if statement.comment.len() > MAX_COMMENT_BYTES {
        return Err(sql_error!(
            PROGRAM_LIMIT_EXCEEDED,
            "a comment exceeds the limit of {MAX_COMMENT_BYTES} bytes"
        ));
    }
    editor.annotate(subject, |annotation| {
        match statement.comment.as_str() {
            "" => annotation.comments.remove(&position),
            text => annotation.comments.insert(position, text.into()),
        };
    })
}
