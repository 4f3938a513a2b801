//! `SEARCH` and `CYCLE`, which add columns to a recursive query that is already bound.
//!
//! Each added column has one value in the rows that the recursion starts from, and in later rows
//! follows from its value in the work table's row, which the recursive term passes on.

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_logical::{Query, Rel};
use dsql_parser::ast;
use dsql_types::{Modifier, Result, SqlError, SqlState, Type, Value, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::expression::Operator;
use crate::syntax::{Child, malformed, names};
use crate::term::{Named, Term, case, internal_call};
use crate::typing::{array_of, check_comparable};

/// The parts of a recursion that gain a column.
struct Recursion<'r> {
    id: usize,
    start: &'r mut Query,
    step: &'r mut Query,
    ids: &'r mut Vec<ColumnId>,
    columns: &'r mut Vec<Named>,
    /// How many of the columns the query itself gives.
    own: usize,
}

impl Binder<'_> {
    pub(super) fn track_traversal(
        &mut self,
        written: &ast::CommonTableExpr,
        query: &mut Query,
        columns: &mut Vec<Named>,
    ) -> Result<()> {
        if written.search_clause.is_none() && written.cycle_clause.is_none() {
            return Ok(());
        }
        let Rel::Recursive {
            id,
            start,
            step,
            columns: ids,
            ..
        } = &mut query.rel
        else {
            return Err(
                sql_error!(SYNTAX_ERROR, "WITH query is not recursive").at(written.location)
            );
        };
        for (side, term, code) in [
            ("left", &start, SqlState::FEATURE_NOT_SUPPORTED),
            ("right", &step, SqlState::SYNTAX_ERROR),
        ] {
            if matches!(term.rel, Rel::SetOperation { .. }) {
                let message = format!(
                    "with a SEARCH or CYCLE clause, the {side} side of the UNION must be a SELECT"
                );
                return Err(SqlError::new(code, message));
            }
        }
        let own = columns.len();
        let mut recursion = Recursion {
            id: *id,
            start,
            step,
            ids,
            columns,
            own,
        };
        if work_table(&mut recursion.step.rel, recursion.id).is_none() {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "with a SEARCH or CYCLE clause, the recursive reference to WITH query \"{}\" must be at the top level of its right-hand SELECT",
                written.ctename
            ));
        }
        if let Some(search) = &written.search_clause {
            self.search(search, &mut recursion)
                .map_err(|error| error.at(search.location))?;
        }
        if let Some(cycle) = &written.cycle_clause {
            self.cycle(cycle, &mut recursion)
                .map_err(|error| error.at(cycle.location))?;
        }
        query.output.clone_from(recursion.ids);
        Ok(())
    }

    fn search(&mut self, written: &ast::CteSearchClause, recursion: &mut Recursion) -> Result<()> {
        let [mut first, mut next] = recursion.listed(&written.search_col_list, "search")?;
        let name = &written.search_seq_column;
        recursion.require_free(name, "search sequence")?;
        if !written.search_breadth_first {
            let before = self.new_column(name, array_of(Type::RECORD)?);
            return self.add_path(name, before, [first, next], recursion);
        }
        let before = self.new_column(name, Type::RECORD);
        let record = Box::new(Expr::column(before, Type::RECORD, Modifier::NONE));
        let depth = Term::new(
            Expr::new(ExprKind::Field { record, index: 0 }, Type::INT8),
            -1,
        );
        let number = |value| Term::new(Expr::constant(Value::Int(value), Type::INT8), -1);
        let deeper = self.apply(Operator::built_in("+", -1), vec![depth, number(1)])?;
        first.insert(0, Named::new("*DEPTH*", number(0)));
        next.insert(0, Named::new("*DEPTH*", Term::new(deeper, -1)));
        self.add_tracked(name, before, [row(first), row(next)], recursion)
    }

    fn cycle(&mut self, written: &ast::CteCycleClause, recursion: &mut Recursion) -> Result<()> {
        let [first, next] = recursion.listed(&written.cycle_col_list, "cycle")?;
        let (mark_name, path_name) = (&written.cycle_mark_column, &written.cycle_path_column);
        let mut marks = Vec::new();
        for mark in [&written.cycle_mark_value, &written.cycle_mark_default] {
            marks.push(self.expression_in(Clause::Values, mark.required()?)?);
        }
        let (marks, ty) = self.unify(marks, "CYCLE")?;
        check_comparable(ty)?;
        let [marked, unmarked] = marks.try_into().map_err(|_| malformed())?;

        let (mark, path_type) = (self.new_column(mark_name, ty), array_of(Type::RECORD)?);
        let sides = [Expr::column(mark, ty, Modifier::NONE), marked.clone()];
        let sides = sides.map(|side| Term::new(side, -1)).into();
        let goes_on = self.apply(Operator::built_in("<>", -1), sides)?;
        recursion.step.rel = recursion.step.rel.take().filter(Some(goes_on));

        let path = self.new_column(path_name, path_type);
        let args = vec![
            Expr::column(path, path_type, Modifier::NONE),
            row(next.clone()),
        ];
        let repeats = internal_call("path_holds", args, Type::BOOL)?;
        let values = [unmarked.clone(), case(vec![(repeats, marked)], unmarked)];
        recursion.require_free(mark_name, "cycle mark")?;
        self.add_tracked(mark_name, mark, values, recursion)?;
        recursion.require_free(path_name, "cycle path")?;
        self.add_path(path_name, path, [first, next], recursion)
    }

    /// Adds an array of the listed columns' values, in each row that led to this one.
    fn add_path(
        &mut self,
        name: &str,
        before: ColumnId,
        [first, next]: [Vec<Named>; 2],
        recursion: &mut Recursion,
    ) -> Result<()> {
        let ty = array_of(Type::RECORD)?;
        let first = Expr::new(ExprKind::Array(vec![row(first)]), ty);
        let args = vec![Expr::column(before, ty, Modifier::NONE), row(next)];
        let values = [first, internal_call("extend_path", args, ty)?];
        self.add_tracked(name, before, values, recursion)
    }

    /// `before` becomes the work table's column, and `values` are those of the two terms.
    fn add_tracked(
        &mut self,
        name: &str,
        before: ColumnId,
        values: [Expr; 2],
        recursion: &mut Recursion,
    ) -> Result<()> {
        let ty = values[0].ty;
        let read = work_table(&mut recursion.step.rel, recursion.id);
        read.ok_or_else(malformed)?.push(before);
        for (term, value) in [&mut *recursion.start, &mut *recursion.step]
            .into_iter()
            .zip(values)
        {
            let id = self.new_column(name, ty);
            term.rel = term.rel.take().compute(vec![(id, value)]);
            term.output.push(id);
        }
        let id = self.new_column(name, ty);
        recursion.ids.push(id);
        let term = Term::new(Expr::column(id, ty, Modifier::NONE), -1);
        recursion.columns.push(Named::new(name, term));
        Ok(())
    }
}

impl Recursion<'_> {
    /// The listed columns, as the first term gives them and as the recursive one does.
    fn listed(&self, list: &[ast::Node], clause: &str) -> Result<[Vec<Named>; 2]> {
        let mut places = Vec::new();
        for name in names(list) {
            let mut own = self.columns[..self.own].iter();
            let Some(place) = own.position(|column| column.name == name) else {
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "{clause} column \"{name}\" not in WITH query column list"
                ));
            };
            if places.contains(&place) {
                return Err(sql_error!(
                    DUPLICATE_COLUMN,
                    "{clause} column \"{name}\" specified more than once"
                ));
            }
            places.push(place);
        }
        Ok([&self.start, &self.step].map(|query| {
            let given = |&place: &usize| {
                let Named { name, term } = &self.columns[place];
                Named::new(name, term.held_in(query.output[place]))
            };
            places.iter().map(given).collect()
        }))
    }

    fn require_free(&self, name: &str, role: &str) -> Result<()> {
        if self.columns.iter().any(|column| column.name == name) {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "{role} column name \"{name}\" already used in WITH query column list"
            ));
        }
        Ok(())
    }
}

/// The added columns do not exist yet while the recursive term is bound, though it may name them.
pub(super) fn blame_traversal(error: SqlError, written: &ast::CommonTableExpr) -> SqlError {
    let search = written.search_clause.iter().map(|it| &it.search_seq_column);
    let cycle = written.cycle_clause.iter();
    let mut added =
        search.chain(cycle.flat_map(|it| [&it.cycle_mark_column, &it.cycle_path_column]));
    let is_missed = |name: &&String| {
        let spellings = [format!("\"{name}\" does"), format!(".{name} does")];
        spellings
            .iter()
            .any(|spelling| error.message.contains(spelling))
    };
    match added
        .find(is_missed)
        .filter(|_| error.code == SqlState::UNDEFINED_COLUMN)
    {
        Some(name) => SqlError::unsupported(format_args!("using \"{name}\" in the recursive term")),
        None => error,
    }
}

fn row(columns: Vec<Named>) -> Expr {
    Term::record(columns, -1).expr
}

/// The columns of the recursion's work table, if `rel` passes them on.
fn work_table(rel: &mut Rel, recursion: usize) -> Option<&mut Vec<ColumnId>> {
    match rel {
        Rel::WorkTable { id, columns } if *id == recursion => Some(columns),
        Rel::Join { left, right, .. } => {
            work_table(left, recursion).or_else(|| work_table(right, recursion))
        }
        Rel::Filter { input, .. }
        | Rel::Compute { input, .. }
        | Rel::Window { input, .. }
        | Rel::Sort { input, .. }
        | Rel::Limit { input, .. } => work_table(input, recursion),
        _ => None,
    }
}
