//! Translates parts of a query into a program for storage.
//!
//! Whatever an expression takes from outside the table (parameters, outer columns, `now()`) is
//! evaluated when the scan opens, and becomes a parameter of the program.

use dsql_expr::pushdown::{MAX_EXPRESSION_DEPTH, Output, Program};
use dsql_expr::{AggregateCall, ColumnId, Expr, ExprKind, Function};
use dsql_logical::TableRef;
use dsql_types::{Result, Type};

use super::scan::read_columns;
use crate::access::unstored_columns;
use crate::columns::ColumnSet;
use crate::expressions::{conjunction, rename_columns};
use crate::facts::Facts;
use crate::physical::{Pushed, PushedOutput, ReadColumn, numbered_index};

pub struct ProgramBuilder<'a> {
    table: &'a TableRef,
    facts: &'a Facts,
    table_columns: ColumnSet,
    /// The columns that the scanned index lacks.
    unstored: ColumnSet,
    parameters: Vec<Expr>,
    conditions: Vec<Expr>,
    translated_conditions: Vec<Expr>,
    read: ColumnSet,
}

impl<'a> ProgramBuilder<'a> {
    pub fn new(table: &'a TableRef, index: usize, facts: &'a Facts) -> Self {
        Self {
            table,
            facts,
            table_columns: ColumnSet::from(&table.columns),
            unstored: unstored_columns(table, numbered_index(&table.table, index)),
            parameters: Vec::new(),
            conditions: Vec::new(),
            translated_conditions: Vec::new(),
            read: ColumnSet::default(),
        }
    }

    /// Says whether storage can test the condition, and will.
    pub fn add_condition(&mut self, condition: &Expr) -> bool {
        let Some(translated) = self.translate(condition) else {
            return false;
        };
        self.conditions.push(condition.clone());
        self.translated_conditions.push(translated);
        true
    }

    /// Projecting copies each row, which pays only if it leaves out a column that may be long.
    pub fn saves_much(&self, kept: &[ReadColumn]) -> bool {
        self.table
            .table
            .visible_columns()
            .any(|(position, column)| {
                column.ty.info().is_none_or(|info| info.length < 0)
                    && !self.unstored.contains(self.table.columns[position])
                    && !kept.iter().any(|kept| kept.position == position)
            })
    }

    pub fn filter_only(self) -> Result<Option<Pushed>> {
        if self.conditions.is_empty() {
            return Ok(None);
        }
        self.finish(PushedOutput::Rows, |_| Output::Rows).map(Some)
    }

    /// Has storage return only `columns`, and gives them their positions in such a row.
    pub fn project(mut self, columns: &mut [ReadColumn]) -> Result<Pushed> {
        for (position, column) in columns.iter_mut().enumerate() {
            self.read.insert(column.id);
            column.position = position;
        }
        self.finish(PushedOutput::Columns, |slot| {
            let slots = columns.iter().map(|column| slot(column.id).0 as usize);
            Output::Columns(slots.collect())
        })
    }

    /// `None` unless storage can compute all of it.
    pub fn aggregate(
        mut self,
        group_by: &[(ColumnId, Expr)],
        aggregates: &[(ColumnId, AggregateCall)],
    ) -> Result<Option<Pushed>> {
        let mut group_by: Vec<Expr> = group_by.iter().map(|(_, expr)| expr.clone()).collect();
        let mut aggregates: Vec<_> = aggregates.iter().map(|(_, call)| call.clone()).collect();
        for call in &aggregates {
            if call.distinct || !call.order_by.is_empty() || call.accumulator()?.partial().is_none()
            {
                return Ok(None);
            }
        }
        for expr in inputs(&mut group_by, &mut aggregates) {
            match self.translate(expr) {
                Some(translated) => *expr = translated,
                None => return Ok(None),
            }
        }
        let pushed = self.finish(PushedOutput::Groups, |slot| {
            inputs(&mut group_by, &mut aggregates).for_each(|expr| rename_columns(expr, &slot));
            Output::Groups {
                group_by,
                aggregates,
            }
        });
        pushed.map(Some)
    }

    /// `output` is given the mapping from the statement's columns to the program's.
    fn finish(
        self,
        kind: PushedOutput,
        output: impl FnOnce(&dyn Fn(ColumnId) -> ColumnId) -> Output,
    ) -> Result<Pushed> {
        let columns = read_columns(self.table, &self.read);
        let slot = |id| {
            let before = columns.iter().take_while(|column| column.id != id);
            ColumnId(before.count() as u32)
        };
        let mut filter = conjunction(self.translated_conditions);
        if let Some(filter) = &mut filter {
            rename_columns(filter, &slot);
        }
        let output = output(&slot);
        let stored = |column: ReadColumn| (column.position, column.missing);
        let program = Program {
            columns: columns.into_iter().map(stored).collect(),
            filter,
            output,
        };
        Ok(Pushed {
            program: program.encode()?,
            parameters: self.parameters,
            conditions: self.conditions,
            output: kind,
        })
    }

    fn translate(&mut self, expr: &Expr) -> Option<Expr> {
        let parameters_before = self.parameters.len();
        let mut translated = expr.clone();
        if !self.translate_in_place(&mut translated, 0, false) {
            self.parameters.truncate(parameters_before);
            return None;
        }
        self.facts.add_columns(&translated, &mut self.read);
        Some(translated)
    }

    /// A `guarded` expression might never be reached, so it must not fail in advance.
    fn translate_in_place(&mut self, expr: &mut Expr, depth: usize, guarded: bool) -> bool {
        let known_in_advance = match expr.kind {
            ExprKind::Constant(_) | ExprKind::Operand(_) => return true,
            ExprKind::Column(id) if self.table_columns.contains(id) => {
                return !self.unstored.contains(id);
            }
            ExprKind::Column(_) | ExprKind::Parameter(_) => true,
            _ => !guarded && self.is_self_sufficient(expr),
        };
        if known_in_advance {
            let parameter = Expr::new(ExprKind::Parameter(self.parameters.len()), expr.ty);
            self.parameters.push(std::mem::replace(expr, parameter));
            return true;
        }
        let guards = matches!(
            expr.kind,
            ExprKind::Case { .. } | ExprKind::Coalesce(_) | ExprKind::And(_) | ExprKind::Or(_)
        );
        let mut possible = depth < MAX_EXPRESSION_DEPTH && expr.is_portable();
        if let ExprKind::Call { function, .. } = &expr.kind {
            possible &= !may_run_long(function);
        }
        expr.for_each_child_mut(&mut |child| {
            possible = possible && self.translate_in_place(child, depth + 1, guarded || guards);
        });
        possible
    }

    /// Outer columns may be guarded by the other conditions, so nothing is computed from them.
    fn is_self_sufficient(&self, expr: &Expr) -> bool {
        let needs_context = |part: &Expr| {
            matches!(
                part.kind,
                ExprKind::Column(_) | ExprKind::Operand(_) | ExprKind::Subquery { .. }
            )
        };
        !expr.any(needs_context) && !self.facts.is_volatile(expr)
    }
}

/// Whether short arguments can keep the function busy for long. Storage serves everyone and
/// cannot be interrupted within a reply, so these run where a cancel or a timeout reaches them.
fn may_run_long(function: &Function) -> bool {
    match function.name {
        "repeat" | "lpad" | "rpad" | "replace" | "array_fill" | "factorial" => true,
        "^" | "power" | "pow" | "exp" | "ln" | "log" | "log10" | "sqrt" => {
            function.returns == Type::NUMERIC
        }
        // With a number or a single argument, these are not regular expressions.
        "~" | "~*" | "!~" | "!~*" | "substring" => function.args.get(1) == Some(&Type::TEXT),
        name => name.starts_with("regexp_"),
    }
}

fn inputs<'a>(
    group_by: &'a mut [Expr],
    aggregates: &'a mut [AggregateCall],
) -> impl Iterator<Item = &'a mut Expr> {
    let of_calls =
        (aggregates.iter_mut()).flat_map(|call| call.args.iter_mut().chain(&mut call.filter));
    group_by.iter_mut().chain(of_calls)
}
