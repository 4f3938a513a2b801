//! An expression whose names and types are resolved.
//!
//! Every column of a statement has a number of its own, and an execution keeps one value for
//! each in a [`Frame`](crate::Frame). So an expression means the same wherever the planner moves
//! it, and a correlated subquery finds the outer row with no further machinery.
//!
//! The catalog stores defaults, checks and index keys in this form, so its serialised names are
//! a stored format. There a column's number is its position in the table.

use dsql_types::{FieldNames, Modifier, SortOrder, Type, Value};
use serde::{Deserialize, Serialize};

use crate::{FunctionRef, RoutineRef};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ColumnId(pub u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub modifier: Modifier,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ExprKind {
    Constant(Constant),
    Column(ColumnId),
    /// Counted from zero.
    Parameter(usize),
    /// A function or an operator. The arguments have the types it takes; variadic ones are
    /// listed one by one.
    Call {
        function: FunctionRef,
        args: Vec<Expr>,
    },
    /// A function that a user has defined, with one argument for each parameter. `fields` is the
    /// types of the fields, if it returns a `record` and they are known.
    Routine {
        routine: RoutineRef,
        args: Vec<Expr>,
        fields: Vec<Type>,
    },
    /// To this expression's type, and then to its modifier if it has one.
    Cast {
        input: Box<Expr>,
        method: CastMethod,
        explicit: bool,
    },
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    /// `IS [NOT] NULL`, `TRUE`, `FALSE` or `UNKNOWN`. For a record, `Null` looks at the fields.
    Is {
        input: Box<Expr>,
        test: Test,
        negated: bool,
    },
    /// `IS DISTINCT FROM`, by an equality operator.
    Distinct {
        equals: FunctionRef,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    NullIf {
        equals: FunctionRef,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// With an operand, each condition compares [`ExprKind::Operand`] with something.
    Case {
        operand: Option<Box<Expr>>,
        arms: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    /// The operand of the innermost `Case` or `Subquery` whose condition is being evaluated, or
    /// the element of the array being cast. The number picks a subquery's output column.
    Operand(usize),
    Coalesce(Vec<Expr>),
    Greatest(Vec<Expr>),
    Least(Vec<Expr>),
    /// `left operator ANY (array)` or `ALL`. An `IN` list takes this form.
    Quantified {
        operator: FunctionRef,
        all: bool,
        left: Box<Expr>,
        array: Box<Expr>,
    },
    /// Elements that are arrays themselves add a dimension.
    Array(Vec<Expr>),
    /// `VARIADIC array`, as the last argument of a call. It has the type of the elements.
    Spread(Box<Expr>),
    /// Of an array, a `point` or a `jsonb`.
    Element {
        array: Box<Expr>,
        subscripts: Vec<Expr>,
    },
    Slice {
        array: Box<Expr>,
        bounds: Vec<(Option<Expr>, Option<Expr>)>,
    },
    Row(Vec<Expr>, FieldNames),
    Field {
        record: Box<Expr>,
        index: usize,
    },
    /// `id` indexes the statement's subqueries.
    Subquery {
        id: usize,
        kind: SubqueryKind,
    },
}

/// Equal only to an identical value, so that `1.0` and `1.00` are different expressions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Constant(pub Value);

impl PartialEq for Constant {
    fn eq(&self, other: &Self) -> bool {
        let encode = |constant: &Self| {
            let mut bytes = Vec::new();
            dsql_types::row::encode([&constant.0], &mut bytes);
            bytes
        };
        self.0 == other.0 && encode(self) == encode(other)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum CastMethod {
    /// The value stays as it is: `varchar` to `text`, or `integer` to `bigint`.
    Relabel,
    Function(FunctionRef),
    /// Written as text and read back.
    ViaText,
    /// An array, each element by this cast of `Operand(0)`.
    Elements(Box<Expr>),
    /// The value stays as it is, if it obeys the domains in this type.
    Verify(Type),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Test {
    Null,
    True,
    False,
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum SubqueryKind {
    /// One row at most. Several columns make a record.
    Scalar,
    Exists,
    Array,
    /// Whether the condition holds for any row, whose columns are its `Operand`s.
    Any(Box<Expr>),
    All(Box<Expr>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AggregateCall {
    pub function: FunctionRef,
    pub args: Vec<Expr>,
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub order_by: Vec<(Expr, SortOrder)>,
    pub ty: Type,
}

impl Expr {
    pub fn new(kind: ExprKind, ty: Type) -> Self {
        Self {
            kind,
            ty,
            modifier: Modifier::NONE,
        }
    }

    pub fn constant(value: Value, ty: Type) -> Self {
        Self::new(ExprKind::Constant(Constant(value)), ty)
    }

    pub fn column(id: ColumnId, ty: Type, modifier: Modifier) -> Self {
        Self {
            kind: ExprKind::Column(id),
            ty,
            modifier,
        }
    }

    /// Calls `visit` on this expression and all below it, parents first. It does not enter the
    /// plans of subqueries.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.for_each_child(&mut |child| child.walk(visit));
    }

    /// As [`Self::walk`], but children first, so that `visit` may replace what it is given.
    pub fn rewrite(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        self.for_each_child_mut(&mut |child| child.rewrite(visit));
        visit(self);
    }

    pub fn any(&self, mut matches: impl FnMut(&Expr) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |expr| found = found || matches(expr));
        found
    }

    pub fn for_each_child<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        children!(&self.kind, visit);
    }

    pub fn for_each_child_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        children!(&mut self.kind, visit);
    }
}

/// One listing of the children, for both shared and exclusive borrows.
macro_rules! children {
    ($kind:expr, $visit:ident) => {{
        use ExprKind::*;
        match $kind {
            Constant(_) | Column(_) | Parameter(_) | Operand(_) => {}
            Call { args: list, .. }
            | Routine { args: list, .. }
            | And(list)
            | Or(list)
            | Coalesce(list)
            | Greatest(list)
            | Least(list)
            | Array(list)
            | Row(list, _) => list.into_iter().for_each($visit),
            Not(input) | Spread(input) | Is { input, .. } | Field { record: input, .. } => {
                $visit(input)
            }
            Cast { input, method, .. } => {
                $visit(input);
                if let CastMethod::Elements(cast) = method {
                    $visit(cast);
                }
            }
            Distinct { left, right, .. }
            | NullIf { left, right, .. }
            | Quantified {
                left, array: right, ..
            } => {
                $visit(left);
                $visit(right);
            }
            Case {
                operand,
                arms,
                otherwise,
            } => {
                if let Some(operand) = operand {
                    $visit(operand);
                }
                for (condition, result) in arms {
                    $visit(condition);
                    $visit(result);
                }
                $visit(otherwise);
            }
            Element { array, subscripts } => {
                $visit(array);
                subscripts.into_iter().for_each($visit);
            }
            Slice { array, bounds } => {
                $visit(array);
                for (lower, upper) in bounds {
                    lower.into_iter().chain(upper).for_each(&mut *$visit);
                }
            }
            Subquery { kind, .. } => {
                if let SubqueryKind::Any(condition) | SubqueryKind::All(condition) = kind {
                    $visit(condition);
                }
            }
        }
    }};
}
use children;
