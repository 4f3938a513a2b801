//! `ALTER LARGE OBJECT ... OWNER TO`, which every dump of one has.

use dsql_catalog::LargeObject;
use dsql_fiber::wait;
use dsql_parser::Node;
use dsql_txn::Step;
use dsql_types::{Oid, Result, sql_error};

use crate::editor::Editor;

pub(super) fn set_owner(editor: &mut Editor, number: &Node, owner: Oid) -> Result<()> {
    let oid = match number {
        Node::Integer(number) => Oid::try_from(number.ival).ok(),
        // The parser gives this for an integer past 32 bits with its sign.
        Node::Float(number) => number.fval.parse().ok(),
        _ => None,
    };
    let oid = oid.ok_or_else(|| sql_error!(INVALID_TEXT_REPRESENTATION, "invalid OID"))?;
    let database = editor.database();
    let found = wait(LargeObject::find(database, oid, Step::LATEST, editor.txn()))?;
    let object = found.ok_or_else(|| LargeObject::missing(oid))?;
    LargeObject { owner, ..object }.save(editor.txn())
}
