//! What names mean at each level of nesting.
//!
//! Each query has a [`Level`], which lists its `FROM` items in the order of the text. Items that
//! a name cannot reach stay on the list, hidden, so that an error can say what was meant.

mod diagnose;
mod lookup;

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use dsql_catalog::{Index, Table};
use dsql_expr::{AggregateCall, ColumnId, Expr};
use dsql_logical::TableRef;
use dsql_parser::ast;
use dsql_types::{Oid, Result, Type, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::query::{Lockable, WithItem, WrittenWindow};
use crate::syntax::names;
use crate::term::{Named, Term};
use crate::view::Through;

pub struct Level {
    pub items: Vec<Item>,
    /// Items before this one are out of sight, as from an `ON` or a subquery without `LATERAL`.
    pub first_visible: usize,
    pub with_items: Vec<WithItem>,
    /// The names of all the items of a `WITH` that is being bound, for a hint.
    pub with_names: Vec<String>,
    /// The item of a `WITH RECURSIVE` that is being bound, which alone may refer to itself.
    pub binding: Option<usize>,
    pub clause: Clause,
    /// Set if the level writes to a view.
    pub through: Option<Rc<Through>>,
    pub aggregates: Vec<(ColumnId, AggregateCall)>,
    /// The calls of `GROUPING`, each with its arguments.
    pub groupings: Vec<(ColumnId, Vec<Term>)>,
    pub windows: Vec<WrittenWindow>,
    /// The column and location of each call over a window.
    pub window_calls: Vec<(ColumnId, i32)>,
    /// The locations of the calls of set-returning functions.
    pub set_calls: Vec<i32>,
    /// Columns before this one belong to outer levels.
    pub first_column: ColumnId,
    /// The name of each scalar subquery's column, by the subquery's location.
    pub subquery_names: BTreeMap<i32, String>,
    /// The first subquery with each fingerprint, if the query has clauses that must match them.
    pub fingerprints: Option<BTreeMap<String, usize>>,
}

pub struct Item {
    /// Empty for a join with no alias.
    pub name: String,
    /// That of a view which goes by its own name.
    pub schema: Option<String>,
    /// The view that it is, whose rows are of that type.
    pub view: Option<Oid>,
    pub columns: Vec<Named>,
    pub source: Source,
    /// A join with an alias hides the names of its sides, and any join hides their columns.
    pub name_visible: bool,
    pub columns_visible: bool,
    /// Why `LATERAL` may not use it just now, though it is in sight.
    pub barred: Option<Bar>,
    /// On the nullable side of a join, a column that is NULL only where the row is made up.
    pub marker: Option<ColumnId>,
}

pub enum Source {
    Table {
        table: TableRef,
        aliased: bool,
    },
    Subquery(Lockable),
    Join,
    /// A function that gives one column, for which the item's name stands too.
    ScalarFunction,
    Functions,
    Cte,
    WorkTable,
}

#[derive(Clone, Copy)]
pub enum Bar {
    OuterJoin,
    WriteTarget,
}

/// One use of a column or an aggregate.
#[derive(Clone, Copy)]
pub struct Reference {
    /// The level that it belongs to, and the clause of that level in which it stands.
    pub depth: usize,
    pub clause: Clause,
    pub is_aggregate: bool,
    pub column: ColumnId,
    pub location: i32,
}

impl Level {
    pub fn new(first_column: ColumnId) -> Self {
        Self {
            items: Vec::new(),
            first_visible: 0,
            with_items: Vec::new(),
            with_names: Vec::new(),
            binding: None,
            clause: Clause::From,
            through: None,
            aggregates: Vec::new(),
            groupings: Vec::new(),
            windows: Vec::new(),
            window_calls: Vec::new(),
            set_calls: Vec::new(),
            first_column,
            subquery_names: BTreeMap::new(),
            fingerprints: None,
        }
    }

    pub fn visible_items(&self) -> &[Item] {
        &self.items[self.first_visible..]
    }

    /// Checks the names of the items from `new` on against those in `old`.
    pub fn check_names(&self, old: Range<usize>, new: usize) -> Result<()> {
        let named = |item: &&Item| item.name_visible;
        for item in self.items[new..].iter().filter(named) {
            let mut others = self.items[old.clone()].iter().filter(named);
            if others.any(|other| item.clashes_with(other)) {
                return Err(sql_error!(
                    DUPLICATE_ALIAS,
                    "table name \"{}\" specified more than once",
                    item.name
                ));
            }
        }
        Ok(())
    }
}

impl Item {
    pub fn new(name: &str, columns: Vec<Named>, source: Source) -> Self {
        Self {
            name: name.to_owned(),
            schema: None,
            view: None,
            columns,
            source,
            name_visible: !name.is_empty(),
            columns_visible: true,
            barred: None,
            marker: None,
        }
    }

    pub fn of_table(table: TableRef, aliased: bool) -> Self {
        let columns = table.table.visible_columns().map(|(position, column)| {
            let expr = Expr::column(table.columns[position], column.ty, column.modifier);
            let mut term = Term::new(expr, -1);
            term.origin = Some((table.table.oid, position));
            Named::new(&column.name, term)
        });
        let (name, columns) = (table.alias.clone(), columns.collect());
        Self::new(&name, columns, Source::Table { table, aliased })
    }

    /// Takes the alias's name, and its names for the first columns.
    pub fn renamed(mut self, alias: Option<&ast::Alias>) -> Result<Self> {
        let Some(alias) = alias else {
            return Ok(self);
        };
        let (available, given) = (self.columns.len(), alias.colnames.len());
        if given > available {
            let kind = match self.source {
                Source::Join => "join expression",
                _ => "table",
            };
            return Err(sql_error!(
                INVALID_COLUMN_REFERENCE,
                "{kind} \"{}\" has {available} columns available but {given} columns specified",
                alias.aliasname
            ));
        }
        for (column, name) in self.columns.iter_mut().zip(names(&alias.colnames)) {
            column.name = name.to_owned();
        }
        self.name.clone_from(&alias.aliasname);
        (self.schema, self.name_visible) = (None, true);
        Ok(self)
    }

    pub fn table(&self) -> Option<&TableRef> {
        match &self.source {
            Source::Table { table, .. } => Some(table),
            _ => None,
        }
    }

    /// That of its table, if it is a user's.
    fn row_type(&self) -> Option<Type> {
        let relation = self.view.or_else(|| Some(self.table()?.table.oid))?;
        Some(Type::row_of(relation)).filter(|ty| ty.is_user_defined())
    }

    /// The table, if the item goes by the table's own name.
    fn unaliased_table(&self) -> Option<&TableRef> {
        self.table().filter(|_| !self.is_aliased())
    }

    pub fn is_aliased(&self) -> bool {
        matches!(self.source, Source::Table { aliased: true, .. })
    }

    /// Tables of one name in two schemas do not clash, since the schema tells them apart.
    fn clashes_with(&self, other: &Self) -> bool {
        match (self.unaliased_table(), other.unaliased_table()) {
            (Some(left), Some(right)) => left.table.oid == right.table.oid,
            _ => self.name == other.name,
        }
    }
}

impl Binder<'_> {
    /// Gives the table's columns new numbers.
    pub fn table_ref(&mut self, table: Arc<Table>, alias: Option<&ast::Alias>) -> TableRef {
        // The planner matches such an index with the statement's constants.
        let holds_constants = |index: &Index| {
            index.predicate.is_some() || index.keys.iter().any(|key| key.column().is_none())
        };
        self.needs_literals |= table.indexes.iter().any(holds_constants);
        let schema = self.context.namespace.catalog.schema(table.schema);
        let columns = table.columns.iter();
        TableRef {
            statistics: self.context.namespace.catalog.statistics(&table).cloned(),
            schema_name: schema.map(|schema| schema.name.clone()).unwrap_or_default(),
            alias: alias.map_or(&table.name, |alias| &alias.aliasname).clone(),
            columns: columns.map(|c| self.new_column(&c.name, c.ty)).collect(),
            table,
        }
    }

    pub fn add_table(&mut self, table: TableRef, alias: Option<&ast::Alias>) -> Result<()> {
        self.add_item(Item::of_table(table, alias.is_some()), alias)
    }

    pub fn add_item(&mut self, item: Item, alias: Option<&ast::Alias>) -> Result<()> {
        let mut item = item.renamed(alias)?;
        for column in &mut item.columns {
            self.resolve_user_type(&mut column.term);
        }
        self.level_mut().items.push(item);
        Ok(())
    }

    /// Binds with the level's items before `first` out of sight.
    pub fn seeing_from<T>(
        &mut self,
        first: usize,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.level_mut().first_visible, first);
        let bound = bind(self)?;
        self.level_mut().first_visible = outer;
        Ok(bound)
    }

    /// The references to the current level that were added after there had been `mark`.
    pub fn local_references(&self, mark: usize) -> impl Iterator<Item = &Reference> {
        let depth = self.depth();
        self.references[mark..]
            .iter()
            .filter(move |r| r.depth == depth)
    }
}
