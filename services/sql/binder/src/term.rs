//! An expression while it is being bound, with the facts that the finished plan has no use for.

use std::rc::Rc;

use dsql_expr::{ColumnId, Expr, ExprKind, Form, FunctionRef, functions};
use dsql_types::{Modifier, Oid, Result, SqlError, Type, Value};

#[derive(Clone)]
pub struct Term {
    pub expr: Expr,
    /// Where its text begins, for errors.
    pub location: i32,
    /// The table and position that it is a plain copy of.
    pub origin: Option<(Oid, usize)>,
    /// The fields of a record, if they are known.
    pub fields: Option<Rc<[RecordField]>>,
    /// The domain, or the array of one, that the expression's type stands for.
    pub declared: Option<Type>,
}

pub struct RecordField {
    pub name: String,
    pub ty: Type,
    pub modifier: Modifier,
    pub fields: Option<Rc<[RecordField]>>,
}

/// What is known, beyond its type, of a value that is one of several.
pub struct Likeness {
    fields: Option<Rc<[RecordField]>>,
    pub declared: Option<Type>,
}

impl Likeness {
    /// A domain lasts only if all have it. Fields do if they are of the same types in all.
    pub fn of<'t>(terms: impl IntoIterator<Item = &'t Term>) -> Self {
        let terms: Vec<_> = terms.into_iter().collect();
        let types =
            |term: &Term| Some(Vec::from_iter(term.fields.as_ref()?.iter().map(|it| it.ty)));
        let mut typed = terms.iter().filter(|term| term.ty() != Type::UNKNOWN);
        let model = typed.next().filter(|first| {
            typed.all(|term| term.ty() == first.ty() && types(term) == types(first))
        });
        let declared = terms.first().and_then(|first| first.declared);
        Self {
            fields: model.and_then(|model| model.fields.clone()),
            declared: declared.filter(|_| terms.iter().all(|term| term.declared == declared)),
        }
    }

    pub fn term(self, expr: Expr, location: i32) -> Term {
        Term {
            fields: self.fields,
            declared: self.declared,
            ..Term::new(expr, location)
        }
    }
}

/// A column of a select list or of a `FROM` item.
#[derive(Clone)]
pub struct Named {
    pub name: String,
    pub term: Term,
}

impl Term {
    pub fn new(expr: Expr, location: i32) -> Self {
        Self {
            expr,
            location,
            origin: None,
            fields: None,
            declared: None,
        }
    }

    pub fn record(columns: Vec<Named>, location: i32) -> Self {
        let fields = columns.iter().map(Named::as_field).collect();
        let names = Some(
            columns
                .iter()
                .map(|column| column.name.as_str().into())
                .collect(),
        );
        let values = columns.into_iter().map(|column| column.term.expr);
        let row = Expr::new(ExprKind::Row(values.collect(), names), Type::RECORD);
        Self {
            fields: Some(fields),
            ..Self::new(row, location)
        }
    }

    pub fn ty(&self) -> Type {
        self.expr.ty
    }

    pub fn at(self, location: i32) -> Self {
        Self { location, ..self }
    }

    /// The same value, as another column holds it.
    pub fn held_in(&self, id: ColumnId) -> Self {
        Self {
            expr: Expr::column(id, self.expr.ty, self.expr.modifier),
            fields: self.fields.clone(),
            ..*self
        }
    }

    pub fn as_column(&self) -> Option<ColumnId> {
        match self.expr.kind {
            ExprKind::Column(id) => Some(id),
            _ => None,
        }
    }
}

impl Named {
    pub fn new(name: impl Into<String>, term: Term) -> Self {
        let name = name.into();
        Self { name, term }
    }

    pub fn as_field(&self) -> RecordField {
        RecordField {
            name: self.name.clone(),
            ty: self.term.expr.ty,
            modifier: self.term.expr.modifier,
            fields: self.term.fields.clone(),
        }
    }
}

pub fn null(ty: Type) -> Expr {
    Expr::constant(Value::Null, ty)
}

pub fn integer(number: usize) -> Expr {
    Expr::constant(Value::Int(number as i64), Type::INT4)
}

pub fn case(arms: Vec<(Expr, Expr)>, otherwise: Expr) -> Expr {
    let ty = otherwise.ty;
    let kind = ExprKind::Case {
        operand: None,
        arms,
        otherwise: Box::new(otherwise),
    };
    Expr::new(kind, ty)
}

/// A call of one of the functions that only the binder can name.
pub fn internal_call(name: &str, args: Vec<Expr>, ty: Type) -> Result<Expr> {
    let function = functions::named(Form::Internal, name)
        .first()
        .map(FunctionRef);
    let function =
        function.ok_or_else(|| SqlError::internal(format_args!("no function {name}")))?;
    Ok(Expr::new(ExprKind::Call { function, args }, ty))
}

pub fn boolean(kind: ExprKind) -> Expr {
    Expr::new(kind, Type::BOOL)
}

pub fn truth(value: bool) -> Expr {
    Expr::constant(Value::Bool(value), Type::BOOL)
}

pub fn not(condition: Expr) -> Expr {
    boolean(ExprKind::Not(Box::new(condition)))
}

pub fn all_of(conditions: Vec<Expr>) -> Expr {
    match <[Expr; 1]>::try_from(conditions) {
        Ok([only]) => only,
        Err(none) if none.is_empty() => truth(true),
        Err(several) => boolean(ExprKind::And(several)),
    }
}

pub fn any_of(conditions: Vec<Expr>) -> Expr {
    match <[Expr; 1]>::try_from(conditions) {
        Ok([only]) => only,
        Err(none) if none.is_empty() => truth(false),
        Err(several) => boolean(ExprKind::Or(several)),
    }
}
