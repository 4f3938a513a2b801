//! `LIMIT`, `OFFSET` and `FETCH`.

use dsql_expr::{ColumnId, Expr};
use dsql_logical::Rel;
use dsql_parser::Node;
use dsql_parser::ast::{self, LimitOption};
use dsql_types::{Result, Type, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::syntax::Child;

pub(super) struct Limit {
    count: Option<Expr>,
    offset: Option<Expr>,
    with_ties: bool,
}

impl Limit {
    /// `sorted` is the columns of `ORDER BY`.
    pub fn apply(self, rel: Rel, sorted: Vec<ColumnId>) -> Rel {
        if self.count.is_none() && self.offset.is_none() {
            return rel;
        }
        Rel::Limit {
            input: Box::new(rel),
            count: self.count,
            offset: self.offset,
            ties: if self.with_ties { sorted } else { Vec::new() },
        }
    }
}

impl Binder<'_> {
    pub(super) fn limit_clause(&mut self, select: &ast::SelectStmt) -> Result<Limit> {
        let with_ties = select.limit_option() == LimitOption::WithTies;
        let offset = self.row_count(select.limit_offset.optional(), Clause::Offset)?;
        let count = select.limit_count.optional();
        if with_ties && matches!(count, Some(Node::AConst(constant)) if constant.isnull) {
            return Err(sql_error!(
                INVALID_ROW_COUNT_IN_LIMIT_CLAUSE,
                "row count cannot be null in FETCH FIRST ... WITH TIES clause"
            ));
        }
        Ok(Limit {
            count: self.row_count(count, Clause::Limit)?,
            offset,
            with_ties,
        })
    }

    fn row_count(&mut self, node: Option<&Node>, clause: Clause) -> Result<Option<Expr>> {
        let Some(node) = node else {
            return Ok(None);
        };
        let mark = self.references.len();
        let term = self.expression_in(clause, node)?;
        let count = self.coerce_argument(term, Type::INT8, clause.name())?;
        if let Some(reference) = self.local_references(mark).next() {
            let error = sql_error!(
                INVALID_COLUMN_REFERENCE,
                "argument of {} must not contain variables",
                clause.name()
            );
            return Err(error.at(reference.location));
        }
        Ok(Some(count))
    }
}
