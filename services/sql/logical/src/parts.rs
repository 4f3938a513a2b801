//! The one listing of what each kind of [`Rel`] is made of, from which all traversals follow.

use dsql_expr::{ColumnId, Expr};

use crate::{Action, FrameEdge, Rel};

/// A direct part of a node, borrowed either way.
enum Part<R, E, C> {
    Input(R),
    Expr(E),
    /// A column that the node uses outside its expressions, unless it is one of a table.
    Named(C),
    Defined(ColumnId),
}

impl Rel {
    pub fn for_each_input(&self, visit: &mut dyn FnMut(&Rel)) {
        self.for_each_part(|part| {
            if let Part::Input(input) = part {
                visit(input);
            }
        });
    }

    pub fn for_each_input_mut(&mut self, visit: &mut dyn FnMut(&mut Rel)) {
        self.for_each_part_mut(|part| {
            if let Part::Input(input) = part {
                visit(input);
            }
        });
    }

    /// The expressions of this node, and not those of its inputs.
    pub fn for_each_expr(&self, visit: &mut dyn FnMut(&Expr)) {
        self.for_each_part(|part| {
            if let Part::Expr(expr) = part {
                visit(expr);
            }
        });
    }

    pub fn for_each_expr_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        self.for_each_part_mut(|part| {
            if let Part::Expr(expr) = part {
                visit(expr);
            }
        });
    }

    /// The columns that this node uses outside its expressions, but for those of tables.
    pub fn for_each_named_column(&self, visit: &mut dyn FnMut(&ColumnId)) {
        self.for_each_part(|part| {
            if let Part::Named(id) = part {
                visit(id);
            }
        });
    }

    pub fn for_each_named_column_mut(&mut self, visit: &mut dyn FnMut(&mut ColumnId)) {
        self.for_each_part_mut(|part| {
            if let Part::Named(id) = part {
                visit(id);
            }
        });
    }

    /// The columns that this node defines, and not those of its inputs.
    pub fn for_each_defined_column(&self, visit: &mut dyn FnMut(ColumnId)) {
        self.for_each_part(|part| {
            if let Part::Defined(id) = part {
                visit(id);
            }
        });
    }

    fn for_each_part(&self, mut visit: impl FnMut(Part<&Rel, &Expr, &ColumnId>)) {
        parts!(self, visit);
    }

    fn for_each_part_mut(
        &mut self,
        mut visit: impl FnMut(Part<&mut Rel, &mut Expr, &mut ColumnId>),
    ) {
        parts!(self, visit, mut);
    }
}

macro_rules! parts {
    ($rel:ident, $visit:ident $(, $mut:tt)?) => {{
        macro_rules! each {
            ($kind:ident, $list:expr) => {
                $list.into_iter().for_each(|part| $visit(Part::$kind(part)))
            };
        }
        macro_rules! defines {
            ($ids:expr) => {
                each!(Defined, $ids.iter().copied())
            };
        }
        macro_rules! computes {
            ($list:expr) => {
                for (id, expr) in $list {
                    $visit(Part::Defined(*id));
                    $visit(Part::Expr(expr));
                }
            };
        }
        macro_rules! calls {
            ($list:expr) => {
                for (id, call) in $list {
                    $visit(Part::Defined(*id));
                    each!(Expr, &$($mut)? call.args);
                    each!(Expr, &$($mut)? call.filter);
                    each!(Expr, (&$($mut)? call.order_by).into_iter().map(|(key, _)| key));
                }
            };
        }
        match $rel {
            Rel::Scan(table) => defines!(table.columns),
            Rel::Input { columns } | Rel::CteScan { columns, .. } | Rel::WorkTable { columns, .. } => {
                defines!(columns);
            }
            Rel::Values { columns, rows } => {
                defines!(columns);
                each!(Expr, rows.into_iter().flatten());
            }
            Rel::Functions { calls, ordinality, .. } => {
                computes!(calls);
                defines!(ordinality);
            }
            Rel::Filter { input, condition } => {
                $visit(Part::Input(input));
                $visit(Part::Expr(condition));
            }
            Rel::Compute { input, columns } => {
                $visit(Part::Input(input));
                computes!(columns);
            }
            Rel::Join { left, right, condition, .. } => {
                $visit(Part::Input(left));
                $visit(Part::Input(right));
                each!(Expr, condition);
            }
            Rel::Aggregate { input, group_by, aggregates, .. } => {
                $visit(Part::Input(input));
                computes!(group_by);
                calls!(aggregates);
            }
            Rel::Window { input, window } => {
                $visit(Part::Input(input));
                each!(Named, &$($mut)? window.partition_by);
                each!(Named, (&$($mut)? window.order_by).into_iter().map(|(key, _)| key));
                for edge in [&$($mut)? window.frame.start, &$($mut)? window.frame.end] {
                    if let FrameEdge::Offset(offset) = edge {
                        $visit(Part::Expr(&$($mut)? offset.amount));
                    }
                }
                calls!(&$($mut)? window.calls);
            }
            Rel::Sort { input, keys } => {
                $visit(Part::Input(input));
                each!(Named, keys.into_iter().map(|(key, _)| key));
            }
            Rel::Distinct { input, on } => {
                $visit(Part::Input(input));
                each!(Named, on);
            }
            Rel::Limit { input, count, offset, ties } => {
                $visit(Part::Input(input));
                each!(Expr, count.into_iter().chain(offset));
                each!(Named, ties);
            }
            Rel::SetOperation { left, right, columns, .. }
            | Rel::Recursive { start: left, step: right, columns, .. } => {
                defines!(columns);
                for side in [left, right] {
                    $visit(Part::Input(&$($mut)? side.rel));
                    each!(Named, &$($mut)? side.output);
                }
            }
            Rel::Lock { input, .. } => $visit(Part::Input(input)),
            Rel::Write(write) => {
                $visit(Part::Input(&$($mut)? write.input));
                defines!(write.target.columns);
                let action = &$($mut)? write.action;
                if let Action::Insert { values, .. } | Action::Update { values, .. } = action {
                    each!(Expr, values.into_iter().map(|(_, expr)| expr));
                }
                // The old row of a table is a scan's, but that of a view is computed.
                if let Action::Update { old, .. } | Action::Delete { old } = action
                    && write.target.table.primary.is_none()
                {
                    each!(Named, old);
                }
                if let Action::Insert { on_conflict: Some(clause), .. } = action
                    && let Some(update) = &$($mut)? clause.update
                {
                    defines!(update.excluded);
                    each!(Expr, (&$($mut)? update.values).into_iter().map(|(_, expr)| expr));
                    each!(Expr, &$($mut)? update.condition);
                }
            }
        }
    }};
}
use parts;
