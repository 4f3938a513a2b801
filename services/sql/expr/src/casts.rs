//! The declared casts, as in `pg_cast`. The binder derives casts through text and of arrays.

use dsql_types::Type;

use crate::functions::{self, REGISTRY};
use crate::{CastMethod, Form};

/// Where a cast may be applied. Each place also allows the casts of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coercion {
    Implicit,
    Assignment,
    Explicit,
}

pub(crate) enum Conversion {
    Relabel,
    Function(&'static str),
}

pub fn find(from: Type, to: Type) -> Option<(Coercion, CastMethod)> {
    let (coercion, conversion) = REGISTRY.casts.get(&(from, to))?;
    let method = match conversion {
        Conversion::Relabel => CastMethod::Relabel,
        Conversion::Function(name) => {
            CastMethod::Function(functions::exact(Form::Cast, name, &[from])?)
        }
    };
    Some((*coercion, method))
}

/// The source and target of every declared cast.
pub fn all() -> impl Iterator<Item = (Type, Type)> {
    REGISTRY.casts.keys().copied()
}
