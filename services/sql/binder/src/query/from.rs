//! The `FROM` clause: tables, subqueries, and the list that joins them.

use dsql_logical::{JoinKind, Rel};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, check_depth, sql_error};

use crate::binder::Binder;
use crate::relation::find_readable;
use crate::scope::{Item, Source};
use crate::syntax::Child;

impl Binder<'_> {
    /// Adds the items to the level, and joins them to the `target` of a write, if there is one.
    pub fn bind_from(&mut self, target: Option<Rel>, list: &[ast::Node]) -> Result<Rel> {
        self.deepen(list.len())?;
        let mut joined = target;
        for node in list {
            let first = self.level().items.len();
            let next = self.table_expression(node.required()?)?;
            self.level().check_names(0..first, first)?;
            joined = Some(match joined {
                Some(earlier) => earlier.join(JoinKind::Inner, next, None),
                None => next,
            });
        }
        Ok(joined.unwrap_or_else(Rel::one_row))
    }

    /// The last item that it adds to the level has the columns of the whole.
    pub fn table_expression(&mut self, node: &Node) -> Result<Rel> {
        check_depth()?;
        match node {
            Node::RangeVar(name) => self.named_relation(name),
            Node::RangeSubselect(subquery) => self.derived_table(subquery),
            Node::RangeFunction(function) => self.table_function(function),
            Node::JoinExpr(join) => self.join(join),
            Node::RangeTableSample(sample) => self.sampled_table(sample),
            Node::RangeTableFunc(_) => Err(SqlError::unsupported("XMLTABLE")),
            _ => Err(SqlError::unsupported("JSON_TABLE")),
        }
    }

    fn named_relation(&mut self, name: &ast::RangeVar) -> Result<Rel> {
        let alias = name.alias.as_ref();
        if let Some((rel, item)) = self.with_reference(name)? {
            self.add_item(item, alias)?;
            return Ok(rel);
        }
        if let Some(rel) = self.transition_table(name)? {
            return Ok(rel);
        }
        let table = find_readable(name, self.context)
            .map_err(|error| self.with_hint_at_later_item(error, name))?;
        let is_sequence = self.context.namespace.catalog.sequence(table.oid).is_some();
        match &table.view {
            _ if self.notes.is_some() && is_sequence => {
                return Err(SqlError::unsupported("reading a sequence in a view"));
            }
            _ if self.notes.is_some() => {}
            Some(_) if table.primary.is_none() => return self.expand_view(&table, alias),
            Some(view) if !view.populated => {
                let error = sql_error!(
                    OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "materialized view \"{}\" has not been populated",
                    table.name
                );
                return Err(error.with_hint("Use the REFRESH MATERIALIZED VIEW command."));
            }
            _ => {}
        }
        let table = self.table_ref(table, alias);
        self.add_table(table.clone(), alias)?;
        self.note_relation(name);
        Ok(Rel::Scan(table))
    }

    fn with_hint_at_later_item(&self, error: SqlError, name: &ast::RangeVar) -> SqlError {
        let mut later = self.levels.iter().flat_map(|level| &level.with_names);
        if !name.schemaname.is_empty() || !later.any(|item| *item == name.relname) {
            return error;
        }
        let detail = format!(
            "There is a WITH item named \"{}\", but it cannot be referenced from this part of the \
             query.",
            name.relname
        );
        let hint = "Use WITH RECURSIVE, or re-order the WITH items to remove forward references.";
        error.with_detail(detail).with_hint(hint)
    }

    fn derived_table(&mut self, subquery: &ast::RangeSubselect) -> Result<Rel> {
        let node = subquery.subquery.required()?;
        let Some(alias) = &subquery.alias else {
            let (kind, example) = match node {
                Node::SelectStmt(select) if !select.values_lists.is_empty() => ("VALUES", "VALUES"),
                _ => ("subquery", "SELECT"),
            };
            let error = sql_error!(SYNTAX_ERROR, "{kind} in FROM must have an alias");
            return Err(error.with_hint(format!("For example, FROM ({example} ...) [AS] foo.")));
        };
        let first_visible = if subquery.lateral {
            0
        } else {
            self.level().items.len()
        };
        let output = self.seeing_from(first_visible, |binder| binder.statement(node))?;
        let source = Source::Subquery(output.lockable.clone());
        let (query, columns) = self.settle(output)?;
        self.add_item(Item::new("", columns, source), Some(alias))?;
        Ok(query.rel)
    }
}
