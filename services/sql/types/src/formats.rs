//! What reading and writing a value as text depends on.

use crate::datetime::TimeSettings;
use crate::{Oid, Result, Structure, Type};

#[derive(Clone, Copy)]
pub struct Io<'a> {
    pub formats: &'a Formats,
    pub names: &'a dyn Names,
}

#[derive(Clone, Debug)]
pub struct Formats {
    pub time: TimeSettings,
    pub extra_float_digits: i32,
    /// `bytea_output = 'escape'`.
    pub escape_bytea: bool,
}

impl Default for Formats {
    fn default() -> Self {
        Self {
            time: TimeSettings::default(),
            extra_float_digits: 1,
            escape_bytea: false,
        }
    }
}

/// The catalog, as the `reg*` types and users' types see it.
pub trait Names {
    /// How a call spells the name of a user's function.
    fn routine_name(&self, oid: Oid) -> String {
        self.name_of(Type::REGPROC, oid).unwrap_or_default()
    }

    /// How a call spells the name of an extension's function.
    fn extension_function_name(&self, name: &str) -> String {
        name.to_owned()
    }

    /// How an expression spells an operator of the extension with this key.
    fn extension_operator_name(&self, _extension: Oid, name: &str) -> String {
        name.to_owned()
    }

    fn name_of(&self, ty: Type, oid: Oid) -> Option<String>;
    fn oid_of(&self, ty: Type, name: &str) -> Result<Oid>;
    /// `None` unless it is a user's type that exists.
    fn structure(&self, ty: Type) -> Option<Structure<'_>>;
}

/// For places with no catalog, such as storage.
impl Names for () {
    fn name_of(&self, _: Type, _: Oid) -> Option<String> {
        None
    }

    fn structure(&self, _: Type) -> Option<Structure<'_>> {
        None
    }

    fn oid_of(&self, ty: Type, _: &str) -> Result<Oid> {
        Err(crate::SqlError::unsupported(format_args!(
            "{ty} input here"
        )))
    }
}
