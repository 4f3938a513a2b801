//! `CREATE DOMAIN` and `ALTER DOMAIN`.

use dsql_binder::Place;
use dsql_catalog::{Check, Definition, Domain, Table, UserType};
use dsql_core::ObjectUse;
use dsql_expr::Expr;
use dsql_expr::casts::Coercion;
use dsql_fiber::wait;
use dsql_parser::Node;
use dsql_parser::ast::{self, ConstrType};
use dsql_txn::{Scan, Step};
use dsql_types::{Category, Result, SqlError, TypeKind, Value, sql_error};

use super::{dependents, find, new_type, save};
use crate::editor::Editor;
use crate::{names, syntax};

/// Large enough to hide a round trip to storage, which bounds each reply's size as well.
const SCAN_BATCH_ROWS: usize = 4096;

/// A domain while one statement edits it.
struct Draft {
    user_type: UserType,
    domain: Domain,
}

pub(super) fn create(editor: &mut Editor, statement: &ast::CreateDomainStmt) -> Result<()> {
    let name = syntax::relation_name(&syntax::strings(&statement.domainname))?;
    let mut user_type = new_type(editor, &name, TypeKind::Domain)?;
    let written = syntax::required(statement.type_name.as_ref())?;
    let (base, modifier) = dsql_binder::bind_type(written, editor.context())?;
    if matches!(
        base.element().unwrap_or(base).category(),
        Category::Pseudo | Category::Unknown
    ) {
        return Err(sql_error!(
            DATATYPE_MISMATCH,
            "\"{base}\" is not a valid base type for a domain"
        ));
    }
    if let Some(clause) = &statement.coll_clause {
        syntax::check_collation(&clause.collname, editor.context().io.names.base_type(base)?)?;
    }
    let inherited = editor
        .catalog()
        .user_type(base)
        .and_then(|found| found.domain());
    let domain = Domain {
        base,
        modifier,
        not_null: false,
        collation: match statement.coll_clause.as_deref() {
            Some(clause) => syntax::collation_name(clause),
            None => inherited.and_then(|domain| domain.collation.clone()),
        },
        default: inherited.and_then(|domain| domain.default.clone()),
        checks: Vec::new(),
    };
    user_type.definition = Definition::Domain(domain.clone());
    let mut draft = Draft { user_type, domain };
    let (mut has_default, mut not_null) = (false, None);
    for node in syntax::nodes(&statement.constraints) {
        let Node::Constraint(constraint) = node else {
            continue;
        };
        match constraint.contype() {
            ConstrType::ConstrDefault if std::mem::replace(&mut has_default, true) => {
                return Err(sql_error!(SYNTAX_ERROR, "multiple default expressions"));
            }
            ConstrType::ConstrDefault => {
                draft.set_default(editor, syntax::inner(&constraint.raw_expr))?
            }
            kind @ (ConstrType::ConstrNull | ConstrType::ConstrNotnull) => {
                draft.domain.not_null = kind == ConstrType::ConstrNotnull;
                if not_null
                    .replace(kind)
                    .is_some_and(|earlier| earlier != kind)
                {
                    return Err(sql_error!(
                        SYNTAX_ERROR,
                        "conflicting NULL/NOT NULL constraints"
                    ));
                }
            }
            _ => drop(draft.add_check(editor, constraint)?),
        }
    }
    draft.finish(editor)
}

pub(super) fn alter(editor: &mut Editor, statement: &ast::AlterDomainStmt) -> Result<()> {
    let path = syntax::strings(&statement.type_name);
    let mut draft = Draft::open(find(editor, &path, Some(TypeKind::Domain))?)?;
    match (statement.subtype.as_str(), syntax::inner(&statement.def)) {
        ("T", default) => draft.set_default(editor, default)?,
        ("N", _) => draft.domain.not_null = false,
        ("O", _) => {
            draft.verify_rows(editor, None)?;
            draft.domain.not_null = true;
        }
        ("C", Some(Node::Constraint(constraint))) => {
            let check = draft.add_check(editor, constraint)?;
            match check.validated {
                true => draft.verify_rows(editor, Some(&check.condition))?,
                false => drop(dependents::restart_writers(editor, draft.user_type.ty)?),
            }
        }
        ("V", _) => {
            let at = draft.position(&statement.name)?;
            draft.verify_rows(editor, Some(&draft.domain.checks[at].condition))?;
            draft.domain.checks[at].validated = true;
        }
        ("X", _) => match draft.position(&statement.name) {
            Ok(at) => drop(draft.domain.checks.remove(at)),
            Err(missing) => return editor.skip_if(statement.missing_ok, missing),
        },
        _ => return Err(SqlError::unsupported("this form of ALTER DOMAIN")),
    }
    draft.finish(editor)
}

pub(super) fn rename_check(
    editor: &mut Editor,
    user_type: UserType,
    old: &str,
    new: &str,
) -> Result<()> {
    let mut draft = Draft::open(user_type)?;
    let at = draft.position(old)?;
    draft.require_free(new)?;
    draft.domain.checks[at].name = new.into();
    draft.finish(editor)
}

impl Draft {
    fn open(user_type: UserType) -> Result<Self> {
        let domain = syntax::required(user_type.domain())?.clone();
        Ok(Self { user_type, domain })
    }

    fn finish(mut self, editor: &mut Editor) -> Result<()> {
        self.domain
            .checks
            .sort_by(|left, right| left.name.cmp(&right.name));
        self.user_type.definition = Definition::Domain(self.domain);
        save(editor, self.user_type)
    }

    fn set_default(&mut self, editor: &Editor, default: Option<&Node>) -> Result<()> {
        let is_null = |node: &&Node| matches!(node, Node::AConst(constant) if constant.isnull);
        let Some(default) = default.filter(|node| !is_null(node)) else {
            self.domain.default = None;
            return Ok(());
        };
        let (context, Domain { base, modifier, .. }) = (editor.context(), &self.domain);
        let bound = dsql_binder::bind_expression(default, None, Place::Default, context)?;
        let (name, found) = (&self.user_type.name, bound.ty);
        let cast = dsql_binder::coerce(bound, *base, *modifier, Coercion::Assignment, context)?;
        let mismatch = || {
            sql_error!(
                DATATYPE_MISMATCH,
                "column \"{name}\" is of type {base} but default expression is of type {found}"
            )
        };
        self.domain.default = Some(cast.ok_or_else(mismatch)?);
        Ok(())
    }

    fn add_check(&mut self, editor: &mut Editor, constraint: &ast::Constraint) -> Result<Check> {
        let kind = match constraint.contype() {
            ConstrType::ConstrCheck => None,
            ConstrType::ConstrUnique => Some("unique"),
            ConstrType::ConstrPrimary => Some("primary key"),
            ConstrType::ConstrForeign => Some("foreign key"),
            _ => return Err(SqlError::unsupported("this constraint on a domain")),
        };
        if let Some(kind) = kind {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "{kind} constraints not possible for domains"
            ));
        }
        if constraint.is_no_inherit {
            let message = "check constraints for domains cannot be marked NO INHERIT";
            return Err(sql_error!(INVALID_OBJECT_DEFINITION, "{message}"));
        }
        let name = match constraint.conname.as_str() {
            "" => names::choose(&self.user_type.name, "", "check", |name| {
                self.position(name).is_ok()
            }),
            name => self.require_free(name).map(|()| name.to_owned())?,
        };
        let (node, table) = (
            syntax::inner(&constraint.raw_expr),
            self.user_type.as_table(),
        );
        let context = editor.context();
        let condition = dsql_binder::bind_expression(
            syntax::required(node)?,
            Some(&table),
            Place::Check,
            context,
        )?;
        let check = Check {
            oid: editor.new_oid()?,
            name,
            condition,
            validated: !constraint.skip_validation,
            no_inherit: false,
        };
        self.domain.checks.push(check.clone());
        Ok(check)
    }

    fn position(&self, name: &str) -> Result<usize> {
        let found = self
            .domain
            .checks
            .iter()
            .position(|check| check.name == name);
        found.ok_or_else(|| {
            let domain = &self.user_type.name;
            sql_error!(
                UNDEFINED_OBJECT,
                "constraint \"{name}\" of domain \"{domain}\" does not exist"
            )
        })
    }

    fn require_free(&self, name: &str) -> Result<()> {
        if self.position(name).is_err() {
            return Ok(());
        }
        let domain = &self.user_type.name;
        Err(sql_error!(
            DUPLICATE_OBJECT,
            "constraint \"{name}\" for domain \"{domain}\" already exists"
        ))
    }

    /// Checks every stored value against the condition, or with none, that it is not NULL.
    fn verify_rows(&self, editor: &mut Editor, condition: Option<&Expr>) -> Result<()> {
        for (table, positions) in dependents::restart_writers(editor, self.user_type.ty)? {
            for &position in &positions {
                let base = editor
                    .context()
                    .io
                    .names
                    .base_type(table.columns[position].ty)?;
                if editor
                    .catalog()
                    .type_holds(base, |part| part == self.user_type.ty)
                {
                    return Err(dependents::in_use(self.user_type.ty, &table, position));
                }
            }
            // The scan sees only the snapshot, so the commit must fail if anyone has written since.
            editor.mark(table.oid, ObjectUse::Rebuild);
            let mut scan = Scan {
                range: syntax::required(table.primary.as_ref())?.store.range(),
                reverse: false,
                batch_rows: SCAN_BATCH_ROWS,
                program: None,
                as_of: Step::LATEST,
            };
            while let Some(entries) = wait(editor.txn().scan(&mut scan))? {
                for entry in entries {
                    editor.runtime.check_interrupt()?;
                    let row = dsql_executor::decode_row(&table, &entry.value)?;
                    for &position in &positions {
                        verify_value(editor, &table, position, &row[position], condition)?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn verify_value(
    editor: &mut Editor,
    table: &Table,
    position: usize,
    value: &Value,
    condition: Option<&Expr>,
) -> Result<()> {
    let row = [Value::Null, value.clone()];
    let verdict = condition.map(|condition| condition.eval_on_row(&row, editor.runtime));
    let column = &table.columns[position].name;
    let subject = || format!("column \"{column}\" of table \"{}\" contains", table.name);
    let error = match verdict.transpose()? {
        None if value.is_null() => sql_error!(NOT_NULL_VIOLATION, "{} null values", subject()),
        Some(Value::Bool(false)) => {
            sql_error!(
                CHECK_VIOLATION,
                "{} values that violate the new constraint",
                subject()
            )
        }
        _ => return Ok(()),
    };
    Err(editor.about(table, error).with_column(column))
}
