//! The types of `$1`, `$2` and so on. One that is not declared takes the type that its first
//! cast asks for, as an unknown literal would.

use std::collections::{BTreeMap, BTreeSet};

use dsql_expr::{Expr, ExprKind};
use dsql_types::{Result, SqlError, Type, sql_error};

/// The wire protocol counts parameters in 16 bits.
const MAX_PARAMETERS: usize = u16::MAX as usize;

#[derive(Clone, Copy)]
pub enum Parameters<'a> {
    /// `$1` is an error, as in the simple protocol.
    None,
    /// The types that the client declared. `UNKNOWN` and further ones are inferred.
    Declared(&'a [Type]),
}

pub struct ParameterTypes {
    types: Vec<Type>,
    limit: usize,
    /// The index and location of each use that has no type yet.
    untyped: BTreeSet<(usize, i32)>,
    /// The parameters that stand for literals not yet met, by their offsets in the text.
    to_lift: Option<BTreeMap<usize, usize>>,
}

impl ParameterTypes {
    pub fn new(parameters: Parameters) -> Self {
        let (types, limit) = match parameters {
            Parameters::None => (Vec::new(), 0),
            Parameters::Declared(types) => (types.to_vec(), MAX_PARAMETERS),
        };
        Self {
            types,
            limit,
            untyped: BTreeSet::new(),
            to_lift: None,
        }
    }

    /// A parameter for each literal, given by its offset and type.
    pub fn lifting(literals: impl Iterator<Item = (usize, Type)>) -> Self {
        let (offsets, types): (Vec<_>, _) = literals.unzip();
        Self {
            types,
            to_lift: Some(offsets.into_iter().zip(0..).collect()),
            ..Self::new(Parameters::None)
        }
    }

    pub fn is_lifting(&self) -> bool {
        self.to_lift.is_some()
    }

    /// False if a literal has turned out to be no expression, as in `ORDER BY 1`.
    pub fn all_lifted(&self) -> bool {
        self.to_lift.as_ref().is_some_and(BTreeMap::is_empty)
    }

    /// The parameter that stands for the literal at `location`, if one does.
    pub fn lifted(&mut self, location: i32) -> Option<Expr> {
        let index = self
            .to_lift
            .as_mut()?
            .remove(&usize::try_from(location).ok()?)?;
        Some(self.use_at(index, location))
    }

    pub fn reference(&mut self, number: i32, location: i32) -> Result<Expr> {
        let count = usize::try_from(number).unwrap_or(0);
        if !(1..=self.limit).contains(&count) {
            let error = sql_error!(UNDEFINED_PARAMETER, "there is no parameter ${number}");
            return Err(error.at(location));
        }
        if self.types.len() < count {
            self.types.resize(count, Type::UNKNOWN);
        }
        Ok(self.use_at(count - 1, location))
    }

    fn use_at(&mut self, index: usize, location: i32) -> Expr {
        if self.types[index] == Type::UNKNOWN {
            self.untyped.insert((index, location));
        }
        Expr::new(ExprKind::Parameter(index), self.types[index])
    }

    pub fn type_of(&self, index: usize) -> Type {
        self.types.get(index).copied().unwrap_or(Type::UNKNOWN)
    }

    /// Where the expression stands, if it is a parameter that has no type yet.
    pub fn location_of(&self, expr: &Expr) -> Option<i32> {
        let ExprKind::Parameter(index) = expr.kind else {
            return None;
        };
        Some(
            self.untyped
                .range((index, i32::MIN)..=(index, i32::MAX))
                .next()?
                .1,
        )
    }

    /// Gives a type to the untyped use at `location`.
    pub fn infer(&mut self, index: usize, ty: Type, location: i32) -> Result<()> {
        let known = self.types.get_mut(index);
        let known = known.ok_or_else(|| SqlError::internal("a parameter of another statement"))?;
        if *known != Type::UNKNOWN && *known != ty {
            let error = sql_error!(
                AMBIGUOUS_PARAMETER,
                "inconsistent types deduced for parameter ${}",
                index + 1
            );
            return Err(error
                .with_detail(format!("{known} versus {ty}"))
                .at(location));
        }
        *known = ty;
        self.untyped.remove(&(index, location));
        Ok(())
    }

    pub fn finish(self) -> Result<Vec<Type>> {
        let message = |index| format!("could not determine data type of parameter ${}", index + 1);
        for &(index, location) in &self.untyped {
            if self.types[index] != Type::UNKNOWN {
                return Err(sql_error!(AMBIGUOUS_PARAMETER, "{}", message(index)).at(location));
            }
        }
        match self.types.iter().position(|&ty| ty == Type::UNKNOWN) {
            Some(index) => Err(sql_error!(INDETERMINATE_DATATYPE, "{}", message(index))),
            None => Ok(self.types),
        }
    }
}
