//! Makes the stored form of a view's query, by noting what each name means as it is bound.
//!
//! A star becomes the columns that it stands for now. Other views are not expanded here, so that
//! the new one depends only on what it names itself.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use dsql_catalog::{Piece, Use, ViewQuery};
use dsql_expr::functions::extensions::Extension;
use dsql_expr::{ColumnId, ExprKind};
use dsql_logical::{Command, Statement, TableRef};
use dsql_parser::ast;
use dsql_types::text::quote_identifier;
use dsql_types::{Category, Oid, Result, SqlError, Type, Value};

use super::{closed, parse_query, text};
use crate::binder::Binder;
use crate::scope::Item;
use crate::syntax::malformed;
use crate::term::Named;
use crate::{Context, Parameters};

#[derive(Default)]
pub struct Notes {
    /// What replaces the text at each offset.
    holes: BTreeMap<i32, Hole>,
    tables: Vec<TableRef>,
    read: BTreeSet<ColumnId>,
    objects: BTreeSet<Oid>,
    /// What the star of each `TABLE name` stands for, by the offset of the name.
    implied_stars: BTreeMap<i32, String>,
    last_relation: i32,
    /// The text of each subquery in an expression, by its index in the statement.
    pub subqueries: BTreeMap<usize, ast::SelectStmt>,
}

struct Hole {
    /// The parts of the dotted name that it replaces.
    parts: usize,
    /// For a relation with an alias, the number of column names that follow that.
    alias_columns: Option<usize>,
    piece: Piece,
}

/// The stored form of the query `sql`.
pub fn define_view(sql: &str, context: Context) -> Result<ViewQuery> {
    let (statement, notes) = bind_noting(sql, context).map_err(SqlError::without_position)?;
    let fields = statement.fields.clone().unwrap_or_default();
    let query = ViewQuery {
        uses: notes.uses(&statement),
        labels: fields.iter().map(|field| field.name.clone()).collect(),
        pieces: notes.pieces(sql)?,
    };
    // A few queries lose their meaning when their names are spelled out. None may be stored.
    let again = bind_noting(&text::render(&query, closed(context))?, closed(context));
    match again {
        Ok((again, _)) if again.fields == statement.fields => Ok(query),
        _ => Err(SqlError::unsupported(
            "a view whose tables or columns cannot be told apart by their names",
        )),
    }
}

pub(super) fn bind_noting(sql: &str, mut context: Context) -> Result<(Statement, Box<Notes>)> {
    context.variables = None;
    let mut binder = Binder::new(context, Parameters::None);
    binder.notes = Some(Box::default());
    let output = binder.query(&*parse_query(sql)?)?;
    let notes = binder.notes.take().ok_or_else(malformed)?;
    Ok((binder.finish(Command::Select, output)?.statement, notes))
}

impl Binder<'_> {
    fn note(&mut self, location: i32, parts: usize, piece: Piece) {
        if let Some(notes) = self.notes.as_mut().filter(|_| location >= 0) {
            let alias_columns = None;
            notes.holes.entry(location).or_insert(Hole {
                parts,
                alias_columns,
                piece,
            });
        }
    }

    /// The level's last item is the table that `name` has found.
    pub fn note_relation(&mut self, name: &ast::RangeVar) {
        let item = self.levels.last().and_then(|level| level.items.last());
        let (Some(notes), Some(item), Some(table)) =
            (&mut self.notes, item, item.and_then(Item::table))
        else {
            return;
        };
        let mut columns = vec![String::new(); table.columns.len()];
        for ((position, _), named) in table.table.visible_columns().zip(&item.columns) {
            columns[position].clone_from(&named.name);
        }
        let qualifiers = [&name.catalogname, &name.schemaname].into_iter();
        let hole = Hole {
            parts: 1 + qualifiers.filter(|part| !part.is_empty()).count(),
            alias_columns: name.alias.as_ref().map(|alias| alias.colnames.len()),
            piece: Piece::Relation {
                oid: table.table.oid,
                alias: item.name.clone(),
                columns,
            },
        };
        notes.holes.insert(name.location, hole);
        notes.tables.push(table.clone());
        notes.last_relation = name.location;
    }

    /// `columns` is what a star stands for among the items at `depth`.
    pub fn note_star(&mut self, star: &ast::ColumnRef, depth: usize, columns: &[Named]) {
        let items = &self.levels[depth].items;
        // Nothing but a table gains columns.
        let Some(notes) = self
            .notes
            .as_mut()
            .filter(|_| items.iter().any(|it| it.table().is_some()))
        else {
            return self.note_qualifiers(star);
        };
        let spelled: Vec<String> = columns.iter().map(|column| spell(column, items)).collect();
        match star.location {
            ..0 => drop(
                notes
                    .implied_stars
                    .insert(notes.last_relation, spelled.join(", ")),
            ),
            location => self.note(location, star.fields.len(), Piece::Text(spelled.join(", "))),
        }
    }

    /// A column's table may move, and loses its schema when it gets an alias.
    pub fn note_qualifiers(&mut self, column: &ast::ColumnRef) {
        if self.notes.is_some()
            && let [_, .., table, _] = &column.fields[..]
            && let Some(table) = crate::syntax::as_name(table)
        {
            let table = Piece::Text(quote_identifier(table).into_owned());
            self.note(column.location, column.fields.len() - 1, table);
        }
    }

    pub fn note_column(&mut self, column: ColumnId) {
        if let Some(notes) = &mut self.notes {
            notes.read.insert(column);
        }
    }

    /// The view relies on an object that it does not name, such as the key that it groups by.
    pub fn note_object(&mut self, oid: Oid) {
        if let Some(notes) = &mut self.notes {
            notes.objects.insert(oid);
        }
    }

    pub fn note_type(&mut self, name: &ast::TypeName, ty: Type) {
        // Brackets stay in the text.
        let ty = ty
            .element()
            .filter(|_| !name.array_bounds.is_empty())
            .unwrap_or(ty);
        if let Some(owner) = ty.owner() {
            self.note_object(owner);
            self.note(name.location, name.names.len(), Piece::Type(ty));
        }
    }

    pub fn note_routine(&mut self, call: &ast::FuncCall, oid: Oid) {
        self.note_object(oid);
        self.note(call.location, call.funcname.len(), Piece::Routine(oid));
    }

    pub fn note_extension_function(&mut self, call: &ast::FuncCall, name: &str) {
        if let Some(extension) = Extension::of_function(name) {
            self.note_object(extension.key);
            let piece = Piece::Extension(name.to_owned());
            self.note(call.location, call.funcname.len(), piece);
        }
    }

    /// A cast that is written as a call.
    pub fn note_cast_call(&mut self, call: &ast::FuncCall, ty: Type) {
        if let Some(owner) = ty.owner() {
            self.note_object(owner);
            self.note(call.location, call.funcname.len(), Piece::Type(ty));
        }
    }

    /// The string at `location` has been read as `value`.
    pub fn note_literal(&mut self, location: i32, value: &Value, ty: Type) {
        let scalar = ty.element().unwrap_or(ty);
        let names_object = scalar
            .info()
            .is_some_and(|info| info.name.starts_with("reg"));
        if self.notes.is_none()
            || !(names_object || ty.is_user_defined() || scalar.category() == Category::DateTime)
        {
            return;
        }
        if let (Type::REGCLASS, Value::Int(oid)) = (ty, value) {
            self.note_object(*oid as Oid);
        }
        self.note(location, 1, Piece::Literal(value.clone(), ty));
    }
}

/// A name for one column of a star. A column that a full join merges has no table to go by.
fn spell(column: &Named, items: &[Item]) -> String {
    let name = quote_identifier(&column.name);
    let gives_it = |item: &&Item| {
        let mut same_name = item.columns.iter().filter(|own| own.name == column.name);
        item.name_visible && same_name.any(|own| own.term.expr == column.term.expr)
    };
    match items.iter().find(gives_it) {
        Some(item) => format!("{}.{name}", quote_identifier(&item.name)),
        None => name.into_owned(),
    }
}

impl Notes {
    pub(super) fn named_objects(&self) -> impl Iterator<Item = Oid> {
        let tables = self.tables.iter().map(|named| named.table.oid);
        tables.chain(self.objects.iter().copied())
    }

    /// What each name of one part means, by its offset.
    pub(super) fn bare_names(self) -> impl Iterator<Item = (i32, Piece)> {
        let bare = self.holes.into_iter().filter(|(_, hole)| hole.parts == 1);
        bare.map(|(location, hole)| (location, hole.piece))
    }

    fn uses(&self, statement: &Statement) -> Vec<Use> {
        // `USING` reads columns that no name refers to.
        let mut read = self.read.clone();
        for query in statement.queries() {
            query.rel.walk(&mut |rel| {
                rel.for_each_expr(&mut |expr| {
                    expr.walk(&mut |part| {
                        if let ExprKind::Column(id) = part.kind {
                            read.insert(id);
                        }
                    });
                });
            });
        }
        let whole = |object: Oid| Use {
            object,
            column: None,
        };
        let mut uses: BTreeSet<Use> = self.objects.iter().copied().map(whole).collect();
        for TableRef { table, columns, .. } in &self.tables {
            uses.insert(whole(table.oid));
            let positions =
                (0..columns.len()).filter(|&position| read.contains(&columns[position]));
            uses.extend(positions.map(|position| Use {
                object: table.oid,
                column: Some(position),
            }));
        }
        uses.into_iter().collect()
    }

    fn pieces(mut self, sql: &str) -> Result<Vec<Piece>> {
        let tokens = Tokens {
            sql,
            spans: dsql_parser::token_spans(sql)?,
        };
        let (mut pieces, mut copied) = (Vec::new(), 0);
        for (location, hole) in self.holes {
            let Range { mut start, end } = tokens.replaced_by(&hole, location as usize)?;
            let star = self.implied_stars.remove(&location);
            start -= usize::from(star.is_some());
            let before = sql
                .get(copied..tokens.spans[start].start)
                .ok_or_else(malformed)?;
            pieces.push(Piece::Text(before.to_owned()));
            pieces.extend(star.map(|columns| Piece::Text(format!("SELECT {columns} FROM "))));
            pieces.push(hole.piece);
            copied = tokens.spans.get(end - 1).ok_or_else(malformed)?.end;
        }
        pieces.push(Piece::Text(sql[copied..].to_owned()));
        Ok(pieces)
    }
}

pub(super) struct Tokens<'a> {
    pub sql: &'a str,
    pub spans: Vec<Range<usize>>,
}

impl Tokens<'_> {
    /// The number of the token that starts at `offset`.
    pub fn at(&self, offset: usize) -> Result<usize> {
        let found = self.spans.binary_search_by_key(&offset, |span| span.start);
        found.map_err(|_| malformed())
    }

    pub fn is(&self, number: usize, word: &str) -> bool {
        let span = self.spans.get(number);
        span.is_some_and(|span| self.sql[span.clone()].eq_ignore_ascii_case(word))
    }

    /// A relation's hole takes in its `ONLY`, which means nothing here, and its alias.
    fn replaced_by(&self, hole: &Hole, offset: usize) -> Result<Range<usize>> {
        let mut start = self.at(offset)?;
        let mut end = start + 2 * hole.parts - 1;
        if !matches!(hole.piece, Piece::Relation { .. }) {
            return Ok(start..end);
        }
        if self.is(start.wrapping_sub(2), "only") && self.is(start - 1, "(") {
            (start, end) = (start - 1, end + 1);
        }
        start -= usize::from(self.is(start.wrapping_sub(1), "only"));
        end += usize::from(self.is(end, "*"));
        if let Some(columns) = hole.alias_columns {
            end += 1 + usize::from(self.is(end, "as"));
            end += if columns > 0 { 2 * columns + 1 } else { 0 };
        }
        Ok(start..end)
    }
}
