//! Builds the tables: `registry.function("abs", &[INT4], INT4, Pure(abs)).stable()`.

use std::collections::BTreeMap;

use dsql_types::{Type, Value};

use crate::casts::{Coercion, Conversion};
use crate::{Body, Comparison, Form, Function, Volatility};

#[derive(Default)]
pub(crate) struct Registry {
    /// Indexed by form.
    functions: [BTreeMap<&'static str, Vec<Function>>; 5],
    pub(crate) casts: BTreeMap<(Type, Type), (Coercion, Conversion)>,
}

impl Registry {
    pub fn named(&self, form: Form, name: &str) -> &[Function] {
        self.functions[form as usize]
            .get(name)
            .map_or(&[], Vec::as_slice)
    }

    pub fn all(&self, form: Form) -> impl Iterator<Item = &Function> {
        self.functions[form as usize].values().flatten()
    }

    /// Immutable and strict, unless changed through the result.
    pub fn function(
        &mut self,
        name: &'static str,
        args: &[Type],
        returns: Type,
        body: Body,
    ) -> &mut Function {
        self.add(Form::Function, name, args, returns, body)
    }

    /// A function whose last parameters have defaults: one overload for each number of arguments.
    pub fn with_defaults(
        &mut self,
        name: &'static str,
        args: &[Type],
        returns: Type,
        body: Body,
        parameters: &'static [(&'static str, Option<&'static str>)],
    ) -> &mut [Function] {
        let required = parameters.iter().filter(|(_, default)| default.is_none());
        for count in required.count()..args.len() {
            self.function(name, &args[..count], returns, body);
        }
        self.function(name, args, returns, body).named(parameters);
        self.functions[Form::Function as usize]
            .entry(name)
            .or_default()
    }

    pub fn operator(
        &mut self,
        name: &'static str,
        args: &[Type],
        returns: Type,
        body: Body,
    ) -> &mut Function {
        self.add(Form::Operator, name, args, returns, body)
    }

    /// It is called with NULL arguments too.
    pub fn internal(
        &mut self,
        name: &'static str,
        args: &[Type],
        returns: Type,
        body: Body,
    ) -> &mut Function {
        self.add(Form::Internal, name, args, returns, body)
            .takes_nulls()
    }

    /// The six comparison operators, for types whose values compare as they are.
    pub fn comparisons(&mut self, left: Type, right: Type) {
        let mut add = |name, comparison, body| {
            let operator = self.operator(name, &[left, right], Type::BOOL, Body::Pure(body));
            operator.comparison = Some(comparison);
        };
        add("=", Comparison::Equal, |a| Ok(Value::Bool(a[0] == a[1])));
        add("<>", Comparison::NotEqual, |a| {
            Ok(Value::Bool(a[0] != a[1]))
        });
        add("<", Comparison::Less, |a| Ok(Value::Bool(a[0] < a[1])));
        add("<=", Comparison::LessOrEqual, |a| {
            Ok(Value::Bool(a[0] <= a[1]))
        });
        add(">", Comparison::Greater, |a| Ok(Value::Bool(a[0] > a[1])));
        add(">=", Comparison::GreaterOrEqual, |a| {
            Ok(Value::Bool(a[0] >= a[1]))
        });
    }

    /// A cast by a function, which is named after the type that it gives.
    pub fn cast(&mut self, from: Type, to: Type, coercion: Coercion, body: Body) -> &mut Function {
        let name = to.info().expect("casts to arrays are derived").name;
        self.casts
            .insert((from, to), (coercion, Conversion::Function(name)));
        self.add(Form::Cast, name, &[from], to, body)
    }

    /// A cast that leaves the value as it is.
    pub fn relabel(&mut self, from: Type, to: Type, coercion: Coercion) {
        self.casts
            .insert((from, to), (coercion, Conversion::Relabel));
    }

    pub fn add(
        &mut self,
        form: Form,
        name: &'static str,
        args: &[Type],
        returns: Type,
        body: Body,
    ) -> &mut Function {
        let overloads = self.functions[form as usize].entry(name).or_default();
        let taken = overloads.iter().any(|other| other.args == args);
        assert!(!taken, "{name}{args:?} is declared twice");
        overloads.push_mut(Function {
            name,
            form,
            args: args.to_vec(),
            variadic: false,
            parameters: &[],
            returns,
            columns: &[],
            volatility: Volatility::Immutable,
            strict: true,
            comparison: None,
            extension: None,
            body,
        })
    }
}

impl Function {
    pub(crate) fn stable(&mut self) -> &mut Self {
        self.volatility = Volatility::Stable;
        self
    }

    pub(crate) fn volatile(&mut self) -> &mut Self {
        self.volatility = Volatility::Volatile;
        self
    }

    pub(crate) fn takes_nulls(&mut self) -> &mut Self {
        self.strict = false;
        self
    }

    pub(crate) fn named(
        &mut self,
        parameters: &'static [(&'static str, Option<&'static str>)],
    ) -> &mut Self {
        assert_eq!(parameters.len(), self.args.len());
        self.parameters = parameters;
        self
    }

    pub(crate) fn variadic(&mut self) -> &mut Self {
        self.variadic = true;
        self
    }
}
