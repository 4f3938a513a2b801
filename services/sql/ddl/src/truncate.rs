//! `TRUNCATE`, which moves a table to new, empty stores.

use dsql_catalog::{Relation, Sequence, Table};
use dsql_parser::{Node, ast};
use dsql_types::Result;

use crate::editor::{Editor, wrong_kind};
use crate::{job, syntax};

/// `CASCADE` follows only foreign keys, of which there are none.
pub(crate) fn truncate(editor: &mut Editor, statement: &ast::TruncateStmt) -> Result<()> {
    for node in syntax::nodes(&statement.relations) {
        let Node::RangeVar(name) = node else { continue };
        let mut table = match editor.existing_relation(name)? {
            Relation::Table(table) => Table::clone(&table),
            other => return Err(wrong_kind(&other, "table")),
        };
        job::require_no_rewrite(&table)?;
        for index in table.all_indexes_mut() {
            index.store = editor.new_store()?;
            editor.txn().own_range(index.store.range());
        }
        if statement.restart_seqs {
            let catalog = editor.catalog().clone();
            for sequence in catalog.owned_sequences(table.oid) {
                let restarted = Sequence {
                    store: editor.new_store()?,
                    first: sequence.options.start,
                    ..Sequence::clone(sequence)
                };
                editor.save(restarted)?;
            }
        }
        editor.save(table)?;
    }
    Ok(())
}
