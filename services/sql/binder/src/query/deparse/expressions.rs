//! The parts of an expression that only its query can name: columns, rows and subqueries.

use dsql_expr::display::{self, Placement};
use dsql_expr::{ColumnId, Expr, ExprKind, SubqueryKind};
use dsql_types::Result;
use dsql_types::text::quote_identifier;

use super::{Shape, Writer, rare};
use crate::scope::Item;
use crate::syntax::malformed;
use crate::term::Named;

impl Writer<'_> {
    /// Leaves out an implicit cast at the top, as the place of the expression brings it back.
    pub(super) fn plain(&mut self, expr: &Expr) -> Result<()> {
        self.expression(expr, false)
    }

    pub(super) fn with_cast(&mut self, expr: &Expr) -> Result<()> {
        self.expression(expr, true)
    }

    pub(super) fn arguments<'e>(&mut self, list: impl IntoIterator<Item = &'e Expr>) -> Result<()> {
        for (place, argument) in list.into_iter().enumerate() {
            self.separate(place);
            self.with_cast(argument)?;
        }
        Ok(())
    }

    fn expression(&mut self, expr: &Expr, shows_cast: bool) -> Result<()> {
        let expr = &display::with_domain_casts(expr, &|id| self.holds_domain(id));
        let (indent, io) = (self.indent, self.binder.context.io);
        let placement = Placement {
            pretty: self.style.pretty,
            indent,
            shows_cast,
        };
        let mut surroundings = |part: &Expr, indent: usize| -> Result<Option<String>> {
            self.indent = indent;
            let text = self.aside(|writer| writer.own_part(part))?;
            Ok(Some(text).filter(|text| !text.is_empty()))
        };
        let text = display::in_query(expr, &mut surroundings, placement, io)?;
        self.indent = indent;
        self.push(&text);
        Ok(())
    }

    pub(super) fn holds_domain(&self, id: ColumnId) -> bool {
        let is_it =
            |column: &Named| column.term.as_column() == Some(id) && column.term.declared.is_some();
        self.find_item(|item| item.columns.iter().any(is_it))
            .is_some()
    }

    /// Writes nothing if the part is an ordinary one.
    fn own_part(&mut self, part: &Expr) -> Result<()> {
        if let Some((item, column)) = self.column_name(part) {
            self.out += &format!("{}.{}", quote_identifier(&item), quote_identifier(&column));
            return Ok(());
        }
        if let Some((name, _)) = self.find_item(|item| is_whole_row(part, item)) {
            self.out += &format!("{}.*", quote_identifier(&name));
            return Ok(());
        }
        match &part.kind {
            ExprKind::Column(id) => self.computed_column(*id),
            ExprKind::Subquery { id, kind } => self.subquery(*id, kind),
            ExprKind::Call { function, args } if function.form == dsql_expr::Form::Internal => {
                self.ordered_set(function.0.name, args)
            }
            _ => Ok(()),
        }
    }

    /// The innermost item of `FROM` that is `wanted`, with the name that it is written by.
    fn find_item(&self, wanted: impl Fn(&Item) -> bool) -> Option<(String, &Item)> {
        let levels = self.binder.levels.iter().zip(&self.item_names).rev();
        let mut items = levels.flat_map(|(level, names)| names.iter().zip(&level.items));
        let (name, item) = items.find(|(name, item)| !name.is_empty() && wanted(item))?;
        Some((name.clone(), item))
    }

    /// The names of the item and of the column, if the expression is a column of `FROM`.
    pub(super) fn column_name(&self, expr: &Expr) -> Option<(String, String)> {
        let ExprKind::Column(id) = expr.kind else {
            return None;
        };
        let place_in = |item: &Item| {
            item.columns
                .iter()
                .position(|column| column.term.as_column() == Some(id))
        };
        let (name, item) = self.find_item(|item| place_in(item).is_some())?;
        let place = place_in(item)?;
        let column = match item.table() {
            Some(table) => &table.table.visible_columns().nth(place)?.1.name,
            None => &item.columns[place].name,
        };
        Some((name, column.clone()))
    }

    fn subquery(&mut self, id: usize, kind: &SubqueryKind) -> Result<()> {
        let notes = self.binder.notes.as_ref();
        let select = notes
            .and_then(|notes| notes.subqueries.get(&id))
            .ok_or_else(malformed)?
            .clone();
        match kind {
            SubqueryKind::Scalar => self.out += "(",
            SubqueryKind::Array => self.out += "ARRAY(",
            SubqueryKind::Exists => self.out += "(EXISTS (",
            SubqueryKind::Any(test) => self.test_of_rows(test, "ANY")?,
            SubqueryKind::All(test) => self.test_of_rows(test, "ALL")?,
        }
        self.query(
            &select,
            Shape {
                is_anonymous: true,
                ..Shape::default()
            },
        )?;
        self.out += match kind {
            SubqueryKind::Scalar | SubqueryKind::Array => ")",
            _ => "))",
        };
        Ok(())
    }

    fn test_of_rows(&mut self, test: &Expr, quantifier: &str) -> Result<()> {
        let tests = match &test.kind {
            ExprKind::And(tests) | ExprKind::Or(tests) => &tests[..],
            _ => std::slice::from_ref(test),
        };
        let (mut operator, mut left) = ("", Vec::new());
        for test in tests {
            match &test.kind {
                ExprKind::Call { function, args } if args.len() == 2 => {
                    operator = function.0.name;
                    left.push(&args[0]);
                }
                _ => return Err(rare("a comparison of rows with a subquery")),
            }
        }
        let is_row = left.len() > 1;
        self.out += if is_row { "((" } else { "(" };
        self.arguments(left)?;
        self.out += if is_row { ")" } else { "" };
        match (operator, quantifier) {
            ("=", "ANY") => self.out += " IN (",
            _ => self.out += &format!(" {operator} {quantifier} ("),
        }
        Ok(())
    }
}

/// On the nullable side of a join, the row is inside a `CASE` that looks at the item's marker.
fn is_whole_row(expr: &Expr, item: &Item) -> bool {
    match &expr.kind {
        ExprKind::Case { arms, .. } if let [(condition, row)] = &arms[..] => {
            item.marker
                .is_some_and(|marker| condition.kind == ExprKind::Column(marker))
                && is_whole_row(row, item)
        }
        ExprKind::Row(fields, names) => {
            let columns = || item.columns.iter();
            let is_named = match names {
                Some(names) => columns()
                    .map(|column| column.name.as_str())
                    .eq(names.iter().map(|name| name.as_str())),
                None => item
                    .table()
                    .is_some_and(|it| dsql_types::Type::row_of(it.table.oid) == expr.ty),
            };
            is_named
                && columns()
                    .map(|column| &column.term.expr.kind)
                    .eq(fields.iter().map(|field| &field.kind))
        }
        _ => false,
    }
}
