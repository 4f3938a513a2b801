//! Resolves the names of columns and of `FROM` items, from the innermost level outwards.

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_parser::ast;
use dsql_types::{Modifier, Result, SqlError, Type, Value, sql_error};

use super::{Item, Level, Reference, Source};
use crate::binder::Binder;
use crate::relation::{is_current_database, overqualified};
use crate::syntax::{ends_in_star, names};
use crate::term::{Named, Term, null};

/// What every table has in PostgreSQL besides `tableoid`. They describe its heap.
const HEAP_COLUMNS: [&str; 5] = ["ctid", "xmin", "xmax", "cmin", "cmax"];

/// An item, by its level and its index there.
#[derive(Clone, Copy)]
struct Found {
    depth: usize,
    index: usize,
}

impl Binder<'_> {
    pub fn column_reference(&mut self, reference: &ast::ColumnRef) -> Result<Term> {
        self.level().clause.check_column()?;
        let (path, location) = (names(&reference.fields), reference.location);
        self.note_qualifiers(reference);
        if ends_in_star(&reference.fields) {
            let found = self.require_item(&path)?;
            return Ok(self.whole_row(found, location));
        }
        match path.split_last() {
            Some((name, [])) => self.unqualified(name, location),
            Some((name, table)) => self.qualified(table, name, location),
            None => Err(crate::syntax::malformed()),
        }
    }

    fn unqualified(&mut self, name: &str, location: i32) -> Result<Term> {
        for depth in (0..self.levels.len()).rev() {
            if let Some(index) = self.levels[depth].item_with_column(name)?
                && let Some(term) = self.column_of(Found { depth, index }, name, location)?
            {
                return Ok(term);
            }
        }
        match self.find_item(None, name)? {
            Some(found) => Ok(self.whole_row(found, location)),
            None => Err(self.missing_column(None, name)),
        }
    }

    fn qualified(&mut self, table: &[&str], name: &str, location: i32) -> Result<Term> {
        if table.len() > 3 || (table.len() == 3 && !is_current_database(table[0], self.context)) {
            return Err(overqualified(&[table, &[name]].concat(), 4));
        }
        let found = self.require_item(table)?;
        if let Some(term) = self.column_of(found, name, location)? {
            return Ok(term);
        }
        let row = self.whole_row(found, location);
        self.call_as_field(name, row)?
            .ok_or_else(|| self.missing_column(table.last().copied(), name))
    }

    /// The columns that `*` or `name.*` stands for.
    pub fn expand_star(&mut self, reference: &ast::ColumnRef) -> Result<Vec<Named>> {
        let path = names(&reference.fields);
        let (depth, level) = (self.depth(), self.level());
        let items: Vec<Found> = if path.is_empty() {
            let indexes = level.first_visible..level.items.len();
            let visible = indexes.filter(|&index| level.items[index].columns_visible);
            visible.map(|index| Found { depth, index }).collect()
        } else {
            vec![self.require_item(&path)?]
        };
        if items.is_empty() {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "SELECT * with no tables specified is not valid"
            ));
        }
        let depth = items[0].depth;
        let expand = |found| self.columns_of(found, reference.location);
        let columns: Vec<Named> = items.into_iter().flat_map(expand).collect();
        self.note_star(reference, depth, &columns);
        Ok(columns)
    }

    fn item(&self, found: Found) -> &Item {
        &self.levels[found.depth].items[found.index]
    }

    fn require_item(&self, path: &[&str]) -> Result<Found> {
        let (schema, name) = match *path {
            [name] => (None, name),
            [schema, name] => (Some(schema), name),
            [database, schema, name] if is_current_database(database, self.context) => {
                (Some(schema), name)
            }
            _ => return Err(overqualified(&[path, &["*"]].concat(), 4)),
        };
        self.find_item(schema, name)?
            .ok_or_else(|| self.missing_item(schema, name))
    }

    fn find_item(&self, schema: Option<&str>, name: &str) -> Result<Option<Found>> {
        let is_meant = |item: &Item| {
            let own_schema = item.unaliased_table().map(|table| &*table.schema_name);
            let own_schema = own_schema.or(item.schema.as_deref());
            item.name_visible && item.name == name && (schema.is_none() || schema == own_schema)
        };
        for (depth, level) in self.levels.iter().enumerate().rev() {
            let visible = level.first_visible..level.items.len();
            let mut matches = visible.filter(|&index| is_meant(&level.items[index]));
            let Some(index) = matches.next() else {
                continue;
            };
            if matches.next().is_some() {
                return Err(sql_error!(
                    AMBIGUOUS_ALIAS,
                    "table reference \"{name}\" is ambiguous"
                ));
            }
            level.items[index].check_not_barred()?;
            return Ok(Some(Found { depth, index }));
        }
        Ok(None)
    }

    fn column_of(&mut self, found: Found, name: &str, location: i32) -> Result<Option<Term>> {
        let item = self.item(found);
        let mut matches = item.columns.iter().filter(|column| column.name == name);
        let term = match (matches.next(), matches.next(), item.table()) {
            (Some(_), Some(_), _) => return Err(ambiguous_column(name)),
            (Some(column), None, _) => column.term.clone().at(location),
            (None, _, Some(table)) if name == "tableoid" => {
                let oid = Expr::constant(Value::Int(table.table.oid.into()), Type::OID);
                Term::new(self.null_if_made_up(found, oid), location)
            }
            (None, _, Some(_)) if HEAP_COLUMNS.contains(&name) => {
                return Err(SqlError::unsupported(format_args!(
                    "system column \"{name}\""
                )));
            }
            (None, ..) => return Ok(None),
        };
        self.note_use(found.depth, &term);
        Ok(Some(term))
    }

    fn columns_of(&mut self, found: Found, location: i32) -> Vec<Named> {
        let mut columns = self.item(found).columns.clone();
        for column in &mut columns {
            column.term.location = location;
            self.note_use(found.depth, &column.term);
            self.resolve_user_type(&mut column.term);
        }
        columns
    }

    fn whole_row(&mut self, found: Found, location: i32) -> Term {
        let mut columns = self.columns_of(found, location);
        if matches!(self.item(found).source, Source::ScalarFunction) {
            return columns.swap_remove(0).term;
        }
        let mut row = Term::record(columns, location);
        if let (Some(ty), ExprKind::Row(_, names)) =
            (self.item(found).row_type(), &mut row.expr.kind)
        {
            (row.expr.ty, *names) = (ty, None);
        }
        row.expr = self.null_if_made_up(found, row.expr);
        row
    }

    /// Where an outer join has made a row up, the row is NULL, not a record of NULLs.
    fn null_if_made_up(&mut self, found: Found, value: Expr) -> Expr {
        let Some(marker) = self.item(found).marker else {
            return value;
        };
        self.markers.insert(marker, true);
        let ty = value.ty;
        let case = ExprKind::Case {
            operand: None,
            arms: vec![(Expr::column(marker, Type::BOOL, Modifier::NONE), value)],
            otherwise: Box::new(null(ty)),
        };
        Expr::new(case, ty)
    }

    fn note_use(&mut self, depth: usize, term: &Term) {
        term.expr.walk(&mut |part| {
            if let ExprKind::Column(column) = part.kind {
                self.note_reference(depth, column, term.location, false);
            }
        });
    }

    pub fn note_reference(
        &mut self,
        depth: usize,
        column: ColumnId,
        location: i32,
        is_aggregate: bool,
    ) {
        self.note_column(column);
        self.references.push(Reference {
            depth,
            clause: self.levels[depth].clause,
            is_aggregate,
            column,
            location,
        });
    }
}

impl Level {
    /// The index of the one item in sight that has the column.
    pub fn item_with_column(&self, name: &str) -> Result<Option<usize>> {
        let is_system = name == "tableoid" || HEAP_COLUMNS.contains(&name);
        let has_column = |item: &Item| {
            let mut columns = item.columns.iter();
            columns.any(|column| column.name == name) || (is_system && item.table().is_some())
        };
        let visible = (self.first_visible..).zip(self.visible_items());
        let mut matches = visible.filter(|(_, item)| item.columns_visible && has_column(item));
        let Some((index, item)) = matches.next() else {
            return Ok(None);
        };
        item.check_not_barred()?;
        match matches.next() {
            Some(_) => Err(ambiguous_column(name)),
            None => Ok(Some(index)),
        }
    }
}

fn ambiguous_column(name: &str) -> SqlError {
    sql_error!(AMBIGUOUS_COLUMN, "column reference \"{name}\" is ambiguous")
}
