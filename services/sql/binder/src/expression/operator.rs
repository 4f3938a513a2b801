//! Resolves an operator and applies it to its operands.

use dsql_catalog::Namespace;
use dsql_expr::{Expr, ExprKind, Form, Function, FunctionRef, functions};
use dsql_parser::ast;
use dsql_types::{Result, SqlError, Type, sql_error};

use crate::binder::Binder;
use crate::missing;
use crate::relation::split_name;
use crate::syntax::names;
use crate::term::Term;
use crate::typing::{Choice, check_comparable, choose_operator};

/// An operator as it was written, before its operands have chosen among its overloads.
#[derive(Clone, Copy)]
pub struct Operator<'n> {
    /// A schema other than `pg_catalog`, where only an extension can have operators.
    schema: Option<&'n str>,
    pub name: &'n str,
    pub location: i32,
}

impl<'n> Operator<'n> {
    pub fn built_in(name: &'n str, location: i32) -> Self {
        Self {
            schema: None,
            name,
            location,
        }
    }

    pub(super) fn renamed(self, name: &'n str) -> Self {
        Self { name, ..self }
    }

    pub fn resolve(self, args: &[Type], namespace: Namespace) -> Result<FunctionRef> {
        // The text of a view is bound with no search path, so the path cannot be what decides.
        let is_known = |operator: &Function| match (operator.extension, self.schema) {
            (None, schema) => schema.is_none(),
            (Some(extension), None) => namespace.extension_schema(extension).is_some(),
            (Some(extension), schema) => namespace.sees_extension(schema, extension),
        };
        let error = match choose_operator(self.name, args, &is_known) {
            Choice::Found(function) if missing::is_overload(function) => {
                SqlError::unsupported(format_args!("operator {}", self.describe(args)))
            }
            // Arrays compare by their elements, which `json` cannot do.
            Choice::Found(function) if function.args[0] == Type::ANYARRAY => {
                let mut known = args.iter().filter(|ty| ty.is_array());
                known.try_for_each(|ty| check_comparable(*ty))?;
                return Ok(FunctionRef(function));
            }
            Choice::Found(function) => return Ok(FunctionRef(function)),
            Choice::Missing => self.missing(args),
            Choice::Ambiguous => sql_error!(
                AMBIGUOUS_FUNCTION,
                "operator is not unique: {}",
                self.describe(args)
            )
            .with_hint(
                "Could not choose a best candidate operator. You might need to add \
                         explicit type casts.",
            ),
        };
        Err(error.at(self.location))
    }

    fn missing(self, args: &[Type]) -> SqlError {
        let written = self.describe(args);
        let have_none = functions::named(Form::Operator, self.name)
            .iter()
            .all(|operator| operator.extension.is_some());
        if self.schema.is_none() && have_none && missing::is_operator(self.name) {
            return SqlError::unsupported(format_args!("operator {written}"));
        }
        let hint = match args {
            [_] => "type. You might need to add an explicit type cast",
            _ => "types. You might need to add explicit type casts",
        };
        sql_error!(UNDEFINED_FUNCTION, "operator does not exist: {written}").with_hint(format!(
            "No operator matches the given name and argument {hint}."
        ))
    }

    fn describe(self, args: &[Type]) -> String {
        let schema = self.schema.map(|schema| format!("{schema}."));
        let mut words: Vec<_> = args.iter().map(Type::to_string).collect();
        words.insert(args.len() - 1, schema.unwrap_or_default() + self.name);
        words.join(" ")
    }
}

impl Binder<'_> {
    pub fn operator_named<'n>(&self, path: &'n [ast::Node], location: i32) -> Result<Operator<'n>> {
        let split = split_name(&names(path), self.context);
        let (schema, name) = split.map_err(|error| error.at(location))?;
        Ok(Operator {
            schema,
            name,
            location,
        })
    }

    /// Applies a prefix or a binary operator.
    pub fn apply(&mut self, operator: Operator, args: Vec<Term>) -> Result<Expr> {
        let types: Vec<_> = args.iter().map(Term::ty).collect();
        let function = operator.resolve(&types, self.context.namespace)?;
        if let Some(extension) = function.extension {
            self.note_object(extension.key);
        }
        let (args, returns) = self.arguments_for(function, args)?;
        Ok(Expr::new(ExprKind::Call { function, args }, returns))
    }
}
