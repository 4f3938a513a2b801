//! Works out what `anyelement`, `anyarray` and their kin stand for in one call.
//!
//! The `anyelement` family must agree exactly. The `anycompatible` family, which is independent
//! of it, takes the common type of its arguments.

use dsql_expr::Function;
use dsql_types::{Category, Result, SqlError, Type, sql_error};

use super::fitting_type;
use crate::term::Term;

pub fn is_placeholder(ty: Type) -> bool {
    matches!(
        ty,
        Type::ANY
            | Type::ANYELEMENT
            | Type::ANYNONARRAY
            | Type::ANYARRAY
            | Type::ANYENUM
            | Type::ANYRANGE
            | Type::ANYCOMPATIBLE
            | Type::ANYCOMPATIBLEARRAY
            | Type::ANYMULTIRANGE
            | Type::ANYCOMPATIBLENONARRAY
            | Type::ANYCOMPATIBLERANGE
            | Type::ANYCOMPATIBLEMULTIRANGE
    )
}

/// The type that a function declares for an argument. A variadic one repeats its last.
pub fn declared(function: &Function, position: usize) -> Type {
    function.args[position.min(function.args.len() - 1)]
}

/// What the two families stand for. A family is `None` if no argument tells.
#[derive(Default)]
pub struct Families {
    element: Option<Type>,
    /// Kept apart from the element, since `int2vector` and `smallint[]` share theirs.
    array: Option<Type>,
    range: Option<Type>,
    compatible: Option<Type>,
    compatible_range: Option<Type>,
}

impl Families {
    /// `None` if the arguments contradict each other.
    pub fn of(function: &Function, args: &[Type]) -> Option<Self> {
        let mut families = Self::default();
        let mut compatible = Vec::new();
        let agree = |slot: &mut Option<Type>, ty| (*slot.get_or_insert(ty) == ty).then_some(());
        for (position, &ty) in args.iter().enumerate() {
            match declared(function, position) {
                Type::ANYCOMPATIBLE | Type::ANYCOMPATIBLENONARRAY => compatible.push(ty),
                Type::ANYCOMPATIBLEARRAY if ty == Type::UNKNOWN => compatible.push(ty),
                Type::ANYCOMPATIBLEARRAY => compatible.push(ty.element()?),
                _ if ty == Type::UNKNOWN => {}
                Type::ANYELEMENT | Type::ANYNONARRAY | Type::ANYENUM => {
                    agree(&mut families.element, ty)?
                }
                Type::ANYRANGE => agree(&mut families.range, ty)?,
                Type::ANYMULTIRANGE => agree(&mut families.range, ty.range()?)?,
                Type::ANYCOMPATIBLERANGE => agree(&mut families.compatible_range, ty)?,
                Type::ANYCOMPATIBLEMULTIRANGE => {
                    agree(&mut families.compatible_range, ty.range()?)?
                }
                Type::ANYARRAY => {
                    agree(&mut families.array, ty)?;
                    agree(&mut families.element, ty.element()?)?;
                }
                _ => {}
            }
        }
        if let Some(range) = families.range {
            agree(&mut families.element, range.subtype()?)?;
        }
        let holds_array = families.element.and_then(Type::element).is_some();
        if holds_array && function.args.contains(&Type::ANYNONARRAY) {
            return None;
        }
        let is_enum = families
            .element
            .is_some_and(|ty| ty.category() == Category::Enum);
        if !is_enum && function.args.contains(&Type::ANYENUM) {
            return None;
        }
        if let Some(range) = families.compatible_range {
            // A range cannot be converted, so the type of its bounds must be the common one.
            compatible.push(range.subtype()?);
            families.compatible = range.subtype();
        }
        if !compatible.is_empty() {
            let common = fitting_type(&compatible)?;
            agree(&mut families.compatible, common)?;
            if common.element().is_some() && function.args.contains(&Type::ANYCOMPATIBLENONARRAY) {
                return None;
            }
        }
        Some(families)
    }

    fn resolve(&self, declared: Type) -> Result<Type> {
        let known = |family: Option<Type>| {
            family.ok_or_else(|| {
                sql_error!(
                    DATATYPE_MISMATCH,
                    "could not determine polymorphic type because input has type unknown"
                )
            })
        };
        match declared {
            Type::ANYELEMENT | Type::ANYNONARRAY | Type::ANYENUM => known(self.element),
            Type::ANYRANGE => known(self.range),
            Type::ANYARRAY => self
                .array
                .map_or_else(|| array_of(known(self.element)?), Ok),
            Type::ANYMULTIRANGE => known(self.range.and_then(Type::multirange)),
            Type::ANYCOMPATIBLERANGE => known(self.compatible_range),
            Type::ANYCOMPATIBLEMULTIRANGE => {
                known(self.compatible_range.and_then(Type::multirange))
            }
            Type::ANYCOMPATIBLE | Type::ANYCOMPATIBLENONARRAY => known(self.compatible),
            Type::ANYCOMPATIBLEARRAY => array_of(known(self.compatible)?),
            _ => Ok(declared),
        }
    }
}

/// The types of one call, with no placeholder left but `"any"`.
pub struct Signature {
    pub args: Vec<Type>,
    pub returns: Type,
}

impl Signature {
    /// `function` was chosen for `args`.
    pub fn of(function: &Function, args: &[Type]) -> Result<Self> {
        let families = Families::of(function, args)
            .ok_or_else(|| SqlError::internal("the chosen function does not fit"))?;
        let resolve = |position| families.resolve(declared(function, position));
        Ok(Self {
            args: (0..args.len()).map(resolve).collect::<Result<_>>()?,
            returns: families.resolve(function.returns)?,
        })
    }
}

/// The domain that a polymorphic result stands for, since its arguments all stand for that one.
pub fn result_domain(function: &Function, args: &[Term]) -> Option<Type> {
    let mut domains =
        args.iter()
            .enumerate()
            .filter_map(|(position, arg)| match declared(function, position) {
                _ if arg.ty() == Type::UNKNOWN => None,
                Type::ANYELEMENT | Type::ANYNONARRAY | Type::ANYCOMPATIBLE => Some(arg.declared),
                Type::ANYARRAY | Type::ANYCOMPATIBLEARRAY => {
                    Some(arg.declared.and_then(Type::element))
                }
                _ => None,
            });
    let domain = domains
        .next()?
        .filter(|first| domains.all(|other| other == Some(*first)))?;
    match function.returns {
        Type::ANYELEMENT | Type::ANYCOMPATIBLE => Some(domain),
        Type::ANYARRAY | Type::ANYCOMPATIBLEARRAY => domain.array(),
        _ => None,
    }
}

pub fn array_of(element: Type) -> Result<Type> {
    element.array().ok_or_else(|| {
        sql_error!(
            UNDEFINED_OBJECT,
            "could not find array type for data type {element}"
        )
    })
}
