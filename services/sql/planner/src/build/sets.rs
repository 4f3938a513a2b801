//! Set operations and recursive queries.

use std::sync::Arc;

use dsql_expr::ColumnId;
use dsql_logical::{Query, SetKind};
use dsql_types::Result;

use super::Builder;
use crate::access::Goal;
use crate::columns::ColumnSet;
use crate::physical::{Append, Distinct, Node, Recursive, SetOperation};

impl Builder<'_> {
    pub(super) fn set_operation(
        &mut self,
        kind: SetKind,
        all: bool,
        mut sides: [Query; 2],
        mut columns: Vec<ColumnId>,
        needed: &ColumnSet,
    ) -> Result<Node> {
        if kind == SetKind::Union && all {
            for side in &mut sides {
                let mut wanted = columns.iter().map(|id| needed.contains(*id));
                side.output.retain(|_| wanted.next() == Some(true));
            }
            columns.retain(|id| needed.contains(*id));
        }
        let [left, right] = sides;
        let left = self.build_query(left, &Goal::default())?;
        let right = self.build_query(right, &Goal::default())?;
        if kind != SetKind::Union {
            return Ok(Node::SetOperation(Arc::new(SetOperation {
                kind,
                all,
                left,
                right,
                columns,
            })));
        }
        let input = Node::Append(Arc::new(Append {
            inputs: vec![left, right],
            columns: columns.clone(),
        }));
        if all {
            return Ok(input);
        }
        Ok(Node::Distinct(Arc::new(Distinct { input, on: columns })))
    }

    pub(super) fn recursive(
        &mut self,
        id: usize,
        all: bool,
        start: Query,
        step: Query,
        columns: Vec<ColumnId>,
    ) -> Result<Node> {
        Ok(Node::Recursive(Arc::new(Recursive {
            id,
            all,
            start: self.build_query(start, &Goal::default())?,
            step: self.build_query(step, &Goal::default())?,
            columns,
            round: self.facts.round_column(id),
        })))
    }
}
