//! Views. A reference to one is bound as a subquery in `FROM`, from the text of its query.
//!
//! | module | job |
//! | --- | --- |
//! | `notes` | records what the names in a new view's text mean, and makes holes of them |
//! | `text` | fills those holes with today's names |
//! | `labels` | makes the text give its columns the view's names, for `pg_get_viewdef` |
//! | `body` | uses the same notes to put schemas into the body of a routine |
//! | `updatable` | turns a write to a simple view into one to its table |
//! | `instead` | makes a view the target of a write that its triggers carry out |

mod body;
mod instead;
mod labels;
mod notes;
mod text;
mod updatable;

use std::mem;
use std::sync::Arc;

pub use body::{standard_body, standard_body_uses};
use dsql_catalog::{Table, View};
use dsql_logical::{Action, Command, Rel, Statement, Write};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, sql_error};
pub use labels::{is_plain_column, view_definition};
pub use notes::{Notes, define_view};
pub use updatable::{Through, Verb, why_not_updatable};

use crate::binder::Binder;
use crate::parameters::ParameterTypes;
use crate::query::{Lockable, Output};
use crate::scope::{Item, Level, Source};
use crate::syntax::malformed;
use crate::term::Named;
use crate::{Context, Parameters};

/// Views that each name the one before twice would double the plan at each level, and binding
/// cannot be interrupted.
const MAX_EXPANDED_VIEWS: usize = 1000;

/// The insert that fills a materialized view.
pub fn bind_refresh(table: &Arc<Table>, context: Context) -> Result<Statement> {
    let mut binder = Binder::new(context, Parameters::None);
    let (input, columns, _) = binder.view_rows(table)?;
    let values = (1..)
        .zip(columns)
        .map(|(position, column)| (position, column.term.expr));
    let write = Write {
        input,
        target: binder.table_ref(Arc::clone(table), None),
        action: Action::Insert {
            values: values.collect(),
            on_conflict: None,
        },
    };
    let output = Output {
        rel: Rel::Write(Box::new(write)),
        columns: Vec::new(),
        lockable: Lockable::Tables(Vec::new()),
    };
    Ok(binder.finish(Command::Insert, output)?.statement)
}

impl Binder<'_> {
    /// Adds a view to the level, as an item of `FROM`.
    pub fn expand_view(&mut self, table: &Table, alias: Option<&ast::Alias>) -> Result<Rel> {
        let (mut rel, columns, lockable) = self.view_rows(table)?;
        if table.view.as_deref().is_some_and(View::is_barrier) {
            rel = rel.fence();
        }
        let item = self.view_item(table, columns, Source::Subquery(lockable));
        self.add_item(item, alias)?;
        Ok(rel)
    }

    /// Gives the columns of a view's query the view's names.
    fn view_item(&self, table: &Table, mut columns: Vec<Named>, source: Source) -> Item {
        for (named, (position, column)) in columns.iter_mut().zip(table.visible_columns()) {
            named.name.clone_from(&column.name);
            named.term.origin = Some((table.oid, position));
        }
        let schema = self.context.namespace.catalog.schema(table.schema);
        Item {
            schema: schema.map(|schema| schema.name.clone()),
            view: Some(table.oid),
            ..Item::new(&table.name, columns, source)
        }
    }

    fn view_rows(&mut self, table: &Table) -> Result<(Rel, Vec<Named>, Lockable)> {
        let select = self.view_query(table)?;
        self.inside_view(table, |binder| {
            let output = binder.query(&select)?;
            let lockable = output.lockable.clone();
            let (query, columns) = binder.settle(output)?;
            Ok((query.rel, columns, lockable))
        })
    }

    fn view_query(&self, table: &Table) -> Result<Box<ast::SelectStmt>> {
        let view = table.view.as_ref().ok_or_else(malformed)?;
        parse_query(&text::render(&view.query, closed(self.context))?)
    }

    /// Binds parts of a view's text, which sees nothing of the statement around it.
    fn inside_view<T>(
        &mut self,
        table: &Table,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.open_views.contains(&table.oid) {
            return Err(endless(table));
        }
        self.expanded_views += 1;
        if self.expanded_views > MAX_EXPANDED_VIEWS {
            let message =
                format!("statement exceeds the limit of {MAX_EXPANDED_VIEWS} uses of views");
            return Err(sql_error!(STATEMENT_TOO_COMPLEX, "{message}"));
        }
        self.open_views.push(table.oid);
        let (level, context) = (Level::new(self.next_column()), closed(self.context));
        let levels = mem::replace(&mut self.levels, vec![level]);
        let context = mem::replace(&mut self.context, context);
        let parameters = mem::replace(&mut self.parameters, ParameterTypes::new(Parameters::None));
        let references = mem::take(&mut self.references);
        let bound = bind(self).map_err(SqlError::without_position)?;
        (self.levels, self.context) = (levels, context);
        (self.parameters, self.references) = (parameters, references);
        self.open_views.pop();
        Ok(bound)
    }
}

/// With no search path, a view's text names all that is not built in with its schema.
fn closed(mut context: Context) -> Context {
    context.namespace.search_path = &[];
    context.variables = None;
    context
}

fn parse_query(text: &str) -> Result<Box<ast::SelectStmt>> {
    let mut statements = dsql_parser::parse(text).map_err(SqlError::without_position)?;
    match statements.pop().map(|statement| statement.node) {
        Some(Node::SelectStmt(select)) => Ok(select),
        _ => Err(malformed()),
    }
}

fn endless(table: &Table) -> SqlError {
    sql_error!(
        INVALID_OBJECT_DEFINITION,
        "infinite recursion detected in rules for relation \"{}\"",
        table.name
    )
}
