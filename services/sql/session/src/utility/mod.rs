//! The statements that do not go through the planner.

mod explain;
mod maintenance;
mod prepared;
mod set;

use dsql_logical::Field;
use dsql_parser::ast::ObjectType;
use dsql_parser::{Node, Parsed};
use dsql_types::{Result, SqlError, Type, Value};

use crate::cursor::{Cursor, text_fields};
use crate::statement::Statement;
use crate::{Frontend, Session, Tag, syntax};

/// The result column of `CREATE INDEX ASYNC`.
const JOB_ID: &str = "job_id";

/// The parameters of a utility statement.
#[derive(Clone, Copy)]
pub(crate) struct Arguments<'a> {
    pub types: &'a [Type],
    pub values: &'a [Value],
}

impl Session {
    /// `arguments` is `None` where parameters are not allowed.
    pub(crate) fn run_utility(
        &mut self,
        statement: &Statement,
        arguments: Option<Arguments>,
        frontend: &mut dyn Frontend,
    ) -> Result<Cursor> {
        if let Node::CopyStmt(copy) = &statement.parsed.node {
            return self.run_copy(copy, frontend).map(Cursor::Done);
        }
        let is_last = arguments.is_none() || frontend.sync_is_next();
        self.run_without_client(statement, arguments, is_last)
    }

    /// Any utility statement but `COPY`. `is_last` says that no more of its pipeline follows.
    pub(crate) fn run_without_client(
        &mut self,
        statement: &Statement,
        arguments: Option<Arguments>,
        is_last: bool,
    ) -> Result<Cursor> {
        let tag = match &statement.parsed.node {
            Node::VariableShowStmt(show) => return self.run_show(&show.name),
            Node::ExplainStmt(explain) => return self.run_explain(explain, arguments),
            Node::ExecuteStmt(execute) => return self.run_execute(execute),
            Node::FetchStmt(fetch) => return self.run_fetch(fetch),
            Node::DeclareCursorStmt(declare) => self.run_declare(declare, statement, arguments)?,
            Node::ClosePortalStmt(close) => self.run_close(&close.portalname)?,
            Node::TransactionStmt(control) => self.control_transaction(control)?,
            Node::VariableSetStmt(set) => self.run_set(set)?,
            Node::ConstraintsSetStmt(set) => self.run_set_constraints(set)?,
            Node::CallStmt(call) => return self.run_call(call, arguments),
            Node::DoStmt(block) => self.run_do(block)?,
            Node::PrepareStmt(prepare) => self.run_prepare(prepare, statement)?,
            Node::DeallocateStmt(deallocate) => self.run_deallocate(deallocate)?,
            Node::DiscardStmt(discard) => self.run_discard(discard)?,
            Node::LockStmt(lock) => self.run_lock(lock)?,
            Node::VacuumStmt(vacuum) => self.run_vacuum(vacuum)?,
            // Every commit is durable already.
            Node::CheckPointStmt(_) => Tag::new("CHECKPOINT"),
            Node::ListenStmt(listen) => {
                self.listen(&listen.conditionname)?;
                Tag::new("LISTEN")
            }
            Node::UnlistenStmt(unlisten) => {
                self.unlisten(&unlisten.conditionname)?;
                Tag::new("UNLISTEN")
            }
            Node::NotifyStmt(notify) => {
                self.notify(&notify.conditionname, &notify.payload)?;
                Tag::new("NOTIFY")
            }
            _ => return self.run_ddl(statement, is_last),
        };
        Ok(Cursor::Done(tag))
    }

    /// The columns that [`Self::run_utility`] will give.
    pub(crate) fn utility_fields(
        &mut self,
        statement: &Statement,
        parameters: &[Type],
    ) -> Result<Option<Vec<Field>>> {
        Ok(match &statement.parsed.node {
            Node::VariableShowStmt(show) => Some(self.show_fields(&show.name)?),
            Node::CallStmt(call) => self.plan_call(call, Some(parameters))?.fields(),
            Node::FetchStmt(fetch) if !fetch.ismove => {
                let cursor = self.lasting.cursors.get(fetch.portalname.as_str());
                cursor.map(|cursor| cursor.fields.to_vec())
            }
            Node::ExplainStmt(written) => Some(explain::fields(written)?),
            Node::ExecuteStmt(execute) => match self.find_prepared(&execute.name) {
                Ok(prepared) => self.prepared_fields(&prepared)?,
                Err(_) => None,
            },
            _ => statement
                .parsed
                .asynchronous
                .then(|| text_fields(&[JOB_ID])),
        })
    }

    /// A statement that holds a query infers the types of its parameters.
    pub(crate) fn utility_parameters(
        &mut self,
        node: &Node,
        declared: &[Type],
    ) -> Result<Vec<Type>> {
        match node {
            Node::ExplainStmt(explain) => self.explain_parameters(explain, declared),
            Node::CallStmt(call) => Ok(self
                .plan_call(call, Some(declared))?
                .plan
                .parameters
                .clone()),
            Node::DeclareCursorStmt(declare) => {
                let query = syntax::child(declare.query.as_deref())?;
                Ok(self.plan_node(query, Some(declared))?.0.parameters.clone())
            }
            _ => Ok(declared.to_vec()),
        }
    }

    fn run_ddl(&mut self, statement: &Statement, is_last: bool) -> Result<Cursor> {
        let node = &statement.parsed.node;
        let command = dsql_ddl::command_name(node).ok_or_else(|| refuse(node))?;
        self.require_writable(command)?;
        self.ensure_snapshot()?;
        self.transaction.more_may_follow = !is_last && is_atomic_build(&statement.parsed);
        let outcome = dsql_ddl::execute(&statement.parsed, self);
        self.transaction.more_may_follow = false;
        let outcome = outcome?;
        let tag = Tag::new(outcome.tag);
        Ok(match outcome.job_id {
            Some(job) => Cursor::stored(text_fields(&[JOB_ID]), vec![vec![job]], tag),
            None => Cursor::Done(tag),
        })
    }
}

/// Whether DDL commits by itself when it stands alone, though in PostgreSQL a later error in its
/// pipeline would undo it.
fn is_atomic_build(parsed: &Parsed) -> bool {
    match &parsed.node {
        Node::IndexStmt(index) => !index.concurrent && !parsed.asynchronous,
        node => matches!(node, Node::AlterTableStmt(_)),
    }
}

/// The error for a statement that is not supported, or not in this place.
pub(crate) fn refuse(node: &Node) -> SqlError {
    let name = match node {
        Node::AlterFdwStmt(_) => "ALTER FOREIGN DATA WRAPPER",
        Node::AlterEnumStmt(_) => "ALTER TYPE",
        Node::CompositeTypeStmt(_) | Node::CreateEnumStmt(_) | Node::CreateRangeStmt(_) => {
            "CREATE TYPE"
        }

        Node::CreateAmStmt(_) => "CREATE ACCESS METHOD",
        Node::CreateEventTrigStmt(_) => "CREATE EVENT TRIGGER",
        Node::CreateFdwStmt(_) => "CREATE FOREIGN DATA WRAPPER",

        Node::CreateOpClassStmt(_) => "CREATE OPERATOR CLASS",
        Node::CreateOpFamilyStmt(_) => "CREATE OPERATOR FAMILY",
        Node::CreatePlangStmt(_) => "CREATE LANGUAGE",
        Node::CreateStatsStmt(_) => "CREATE STATISTICS",
        Node::CreateTableAsStmt(_) => "CREATE TABLE AS in this place",

        Node::DefineStmt(define) => return refuse_on("CREATE", define.kind()),
        Node::DropStmt(drop) => return refuse_on("DROP", drop.remove_type()),
        Node::RenameStmt(rename) => return refuse_on("ALTER", rename.rename_type()),
        Node::RuleStmt(_) => "CREATE RULE",
        Node::SecLabelStmt(_) => "SECURITY LABEL",
        Node::SelectStmt(_) => "SELECT INTO",
        _ => return SqlError::unsupported(spell_out(node)),
    };
    SqlError::unsupported(name)
}

fn refuse_on(verb: &str, kind: ObjectType) -> SqlError {
    let kind = kind.as_str_name().trim_start_matches("OBJECT_");
    SqlError::unsupported(format_args!("{verb} {}", kind.replace('_', " ")))
}

/// Most nodes are named after their statement: `CreateDomainStmt` is `CREATE DOMAIN`.
fn spell_out(node: &Node) -> String {
    let tree = format!("{node:?}");
    let mut words = String::new();
    for letter in tree.split("Stmt(").next().unwrap_or_default().chars() {
        if letter.is_ascii_uppercase() && !words.is_empty() {
            words.push(' ');
        }
        words.push(letter.to_ascii_uppercase());
    }
    words
}
