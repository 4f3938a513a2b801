//! `MERGE`, as a stored list of changes that a delete, an update and an insert then carry out.
//!
//! ```text
//! changes: source JOIN target -> the clause that applies -> one change a row -> new values
//! Append(Delete(changes), Update(changes), Insert(changes))
//! ```
//!
//! Rows leave before others come, so a key that the statement frees may be taken again.

use std::collections::BTreeMap;

use dsql_expr::{AggregateCall, ColumnId, Expr, ExprKind, Form, Test, functions};
use dsql_logical::{
    Action, Assignments, Cte, Exclusion, Frame, FrameEdge, FrameUnit, JoinKind, Query, Rel,
    SetKind, TableRef, Window, Write,
};
use dsql_parser::ast::{self, CmdType, MergeMatchKind};
use dsql_types::{Modifier, Result, SqlError, Type, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::expression::Operator;
use crate::query::{Lockable, Output};
use crate::syntax::{Child, child, malformed};
use crate::term::{Named, Term, all_of, any_of, boolean, case, integer, internal_call, not, null};
use crate::view::Verb;

struct When {
    command: CmdType,
    condition: Expr,
    values: Assignments,
}

/// What the stored changes hold for the clauses of one command.
struct Branch {
    command: CmdType,
    applies: Expr,
    values: Assignments,
}

impl Binder<'_> {
    pub fn merge_statement(&mut self, merge: &ast::MergeStmt) -> Result<Output> {
        check_form(merge)?;
        self.with_clause(merge.with_clause.as_ref())?;
        let scanned = self.write_target(merge.relation.as_ref(), Verb::Merge)?;
        let source = std::slice::from_ref(&**merge.source_relation.as_ref().ok_or_else(malformed)?);
        let source = self.seeing_from(1, |binder| binder.bind_from(None, source))?;
        let on = self.condition(merge.join_condition.required()?, Clause::JoinOn, "JOIN/ON")?;
        let key = &scanned
            .table
            .primary
            .as_ref()
            .ok_or_else(malformed)?
            .row_key;
        let key: Vec<ColumnId> = key
            .iter()
            .map(|&position| scanned.columns[position])
            .collect();
        let matched = boolean(ExprKind::Is {
            input: Box::new(self.read(key[0])),
            test: Test::Null,
            negated: true,
        });
        let mut clauses = Vec::new();
        for written in &merge.merge_when_clauses {
            clauses.push(self.when(child!(written, MergeWhenClause)?, &scanned, &matched)?);
        }
        let does = |command| clauses.iter().any(|when| when.command == command);
        let kind = if does(CmdType::CmdInsert) {
            JoinKind::Left
        } else {
            JoinKind::Inner
        };
        let mut rel = source.join(kind, Rel::Scan(scanned.clone()), Some(on));

        let chosen = self.new_column("clause", Type::INT4);
        let arms = clauses
            .iter()
            .zip(0..)
            .map(|(when, number)| (when.condition.clone(), integer(number)));
        rel = rel.compute(vec![(chosen, case(arms.collect(), null(Type::INT4)))]);
        let mut branches = Vec::new();
        for command in [CmdType::CmdDelete, CmdType::CmdUpdate, CmdType::CmdInsert] {
            if does(command) {
                branches.push(self.branch(command, &clauses, chosen, &scanned)?);
            }
        }
        rel = rel.filter(Some(any_of(
            branches.iter().map(|it| it.applies.clone()).collect(),
        )));
        if does(CmdType::CmdDelete) || does(CmdType::CmdUpdate) {
            rel = self.once_for_each_row(rel, key, matched)?;
        }
        Ok(Output {
            rel: self.carry_out(rel, branches, &scanned),
            columns: Vec::new(),
            lockable: Lockable::Tables(Vec::new()),
        })
    }

    fn when(
        &mut self,
        written: &ast::MergeWhenClause,
        target: &TableRef,
        matched: &Expr,
    ) -> Result<When> {
        let (first_visible, mut conditions) = match written.match_kind() {
            MergeMatchKind::MergeWhenMatched => (0, vec![matched.clone()]),
            MergeMatchKind::MergeWhenNotMatchedByTarget => (1, vec![not(matched.clone())]),
            _ => return Err(SqlError::unsupported("WHEN NOT MATCHED BY SOURCE")),
        };
        self.seeing_from(first_visible, |binder| {
            if let Some(node) = written.condition.optional() {
                conditions.push(binder.condition(node, Clause::MergeWhen, "WHEN")?);
            }
            let values = match written.command_type() {
                CmdType::CmdUpdate => binder.set_list(&written.target_list, target, &mut None)?,
                CmdType::CmdInsert => binder.merged_row(written, &target.table)?,
                _ => Vec::new(),
            };
            Ok(When {
                command: written.command_type(),
                condition: all_of(conditions),
                values,
            })
        })
    }

    /// Joins the clauses of one command. Each value is evaluated only if its clause applies.
    fn branch(
        &mut self,
        command: CmdType,
        clauses: &[When],
        chosen: ColumnId,
        scanned: &TableRef,
    ) -> Result<Branch> {
        let (mut tests, mut arms) = (Vec::new(), BTreeMap::<usize, Vec<_>>::new());
        for (number, when) in clauses
            .iter()
            .enumerate()
            .filter(|(_, when)| when.command == command)
        {
            let test = self.has_number(chosen, number)?;
            for (position, value) in &when.values {
                arms.entry(*position)
                    .or_default()
                    .push((test.clone(), value.clone()));
            }
            tests.push(test);
        }
        let value = |(position, arms): (usize, _)| {
            let old = self.read(scanned.columns[position]);
            (position, case(arms, old))
        };
        Ok(Branch {
            command,
            applies: any_of(tests),
            values: arms.into_iter().map(value).collect(),
        })
    }

    /// Fails if two changes are for one row of the target.
    fn once_for_each_row(&mut self, rel: Rel, key: Vec<ColumnId>, matched: Expr) -> Result<Rel> {
        let number = self.new_column("row_number", Type::INT8);
        let call = AggregateCall {
            function: functions::exact(Form::Function, "row_number", &[]).ok_or_else(malformed)?,
            args: Vec::new(),
            distinct: false,
            filter: None,
            order_by: Vec::new(),
            ty: Type::INT8,
        };
        let rel = rel.window(Window {
            partition_by: key,
            order_by: Vec::new(),
            frame: Frame {
                unit: FrameUnit::Rows,
                start: FrameEdge::Unbounded,
                end: FrameEdge::CurrentRow,
                exclusion: Exclusion::Nothing,
            },
            calls: vec![(number, call)],
        });
        let fail = internal_call("merged_twice", Vec::new(), Type::BOOL)?;
        Ok(rel.filter(Some(any_of(vec![
            not(matched),
            self.has_number(number, 1)?,
            fail,
        ]))))
    }

    fn carry_out(&mut self, rel: Rel, branches: Vec<Branch>, scanned: &TableRef) -> Rel {
        // A stored row is the target's old row, then each branch's condition and values.
        let mut stored: Vec<Expr> = scanned.columns.iter().map(|id| self.read(*id)).collect();
        for branch in &branches {
            stored.push(branch.applies.clone());
            stored.extend(branch.values.iter().map(|(_, value)| value.clone()));
        }
        let name = |expr| Named::new("change", Term::new(expr, -1));
        let mut stored: Vec<Named> = stored.into_iter().map(name).collect();
        let (query, cte) = (self.project(rel, &mut stored), self.ctes.len());
        self.ctes.push(Cte {
            name: "changes".into(),
            query,
            materialized: Some(true),
        });
        let mut next = scanned.columns.len();
        let write = |branch: Branch| {
            let (columns, _) = self.columns_like(&stored);
            let old = columns[..scanned.columns.len()].to_vec();
            let applies = self.read(columns[next]);
            let held = branch.values.iter().zip(&columns[next + 1..]);
            let values = held
                .map(|((position, _), id)| (*position, self.read(*id)))
                .collect();
            next += 1 + branch.values.len();
            Rel::Write(Box::new(Write {
                input: Rel::CteScan { cte, columns }.filter(Some(applies)),
                target: self.renumbered(scanned),
                action: match branch.command {
                    CmdType::CmdDelete => Action::Delete { old },
                    CmdType::CmdUpdate => Action::Update { old, values },
                    _ => Action::Insert {
                        values,
                        on_conflict: None,
                    },
                },
            }))
        };
        let writes = branches.into_iter().map(write);
        writes.reduce(append).unwrap_or_else(Rel::no_rows)
    }

    fn has_number(&mut self, column: ColumnId, number: usize) -> Result<Expr> {
        let sides = [self.read(column), integer(number)].map(|side| Term::new(side, -1));
        self.apply(Operator::built_in("=", -1), sides.into())
    }

    fn read(&self, id: ColumnId) -> Expr {
        Expr::column(id, self.columns[id.0 as usize].ty, Modifier::NONE)
    }
}

fn append(first: Rel, second: Rel) -> Rel {
    let [left, right] = [first, second].map(|rel| {
        Box::new(Query {
            rel,
            output: Vec::new(),
        })
    });
    Rel::SetOperation {
        kind: SetKind::Union,
        all: true,
        left,
        right,
        columns: Vec::new(),
    }
}

fn check_form(merge: &ast::MergeStmt) -> Result<()> {
    if merge.returning_clause.is_some() {
        return Err(SqlError::unsupported("MERGE with RETURNING"));
    }
    if merge
        .with_clause
        .as_ref()
        .is_some_and(|with| with.recursive)
    {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "WITH RECURSIVE is not supported for MERGE statement"
        ));
    }
    let mut settled = Vec::new();
    for written in &merge.merge_when_clauses {
        let written = child!(written, MergeWhenClause)?;
        if settled.contains(&written.match_kind) {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "unreachable WHEN clause specified after unconditional WHEN clause"
            ));
        }
        if written.condition.is_none() {
            settled.push(written.match_kind);
        }
    }
    Ok(())
}
