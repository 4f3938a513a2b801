//! A function or procedure that a user has defined, and how one is found by its name.

use std::sync::Arc;

use dsql_expr::{Expr, Form, RoutineRef, Volatility, functions};
use dsql_types::text::quote_identifier;
use dsql_types::{Io, Modifier, Oid, Type};
use serde::{Deserialize, Serialize};

use crate::{Catalog, Namespace, Object};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Routine {
    pub oid: Oid,
    pub schema: Oid,
    pub name: String,
    pub is_procedure: bool,
    pub parameters: Vec<Parameter>,
    pub returns: Type,
    pub returns_set: bool,
    pub language: Language,
    pub source: String,
    /// Set if the body is written as `RETURN` or `BEGIN ATOMIC`, and not as a string.
    pub standard_body: Option<StandardBody>,
    pub volatility: Volatility,
    pub strict: bool,
    pub security_definer: bool,
    /// The settings that hold while it runs.
    pub settings: Vec<(String, String)>,
    pub advice: PlannerAdvice,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameter {
    /// Empty if it has none.
    pub name: String,
    /// The array type, for a variadic one.
    pub ty: Type,
    pub mode: Mode,
    #[serde(with = "crate::flat::optional")]
    pub default: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    In,
    Out,
    InOut,
    Variadic,
    /// A column of `RETURNS TABLE`.
    Table,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Language {
    Sql,
    PlPgSql,
}

/// What keeps the meaning that a body's names had when it was created.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StandardBody {
    pub search_path: Vec<String>,
    /// The relations and routines that it names.
    pub depends_on: Vec<Oid>,
}

/// What PostgreSQL's planner would be told. It is kept for the system catalog and for dumps.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PlannerAdvice {
    pub leakproof: bool,
    /// As in `pg_proc.proparallel`.
    pub parallel: char,
    pub cost: f32,
    pub rows: f32,
}

impl Routine {
    pub fn inputs(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|it| it.mode.is_input())
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|it| it.mode.is_output())
    }

    /// With its name, these tell it from the others of its schema.
    pub fn input_types(&self) -> Vec<Type> {
        self.inputs().map(|parameter| parameter.ty).collect()
    }

    /// The parameters that a call gives values for. Those of a procedure include its outputs.
    pub fn passed(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters
            .iter()
            .filter(|it| self.is_procedure || it.mode.is_input())
    }

    /// Whether its result is a record of its output parameters.
    pub fn returns_outputs(&self) -> bool {
        self.outputs().count() > usize::from(!self.is_procedure)
    }

    /// The names of its output parameters, as the columns of its result.
    pub fn output_names(&self) -> Vec<String> {
        let name = |(parameter, number): (&Parameter, usize)| match &*parameter.name {
            "" => format!("column{number}"),
            name => name.to_owned(),
        };
        self.outputs().zip(1..).map(name).collect()
    }

    /// The word for it in messages.
    pub fn kind(&self) -> &'static str {
        if self.is_procedure {
            "procedure"
        } else {
            "function"
        }
    }

    pub fn reference(&self) -> RoutineRef {
        RoutineRef {
            oid: self.oid,
            volatility: self.volatility,
            variadic: self
                .passed()
                .last()
                .is_some_and(|it| it.mode == Mode::Variadic),
            returns_set: self.returns_set,
        }
    }
}

impl PlannerAdvice {
    /// What holds unless the routine says otherwise.
    pub fn usual(returns_set: bool) -> Self {
        Self {
            leakproof: false,
            parallel: 'u',
            cost: 100.0,
            rows: if returns_set { 1000.0 } else { 0.0 },
        }
    }
}

impl Mode {
    pub fn is_input(self) -> bool {
        matches!(self, Self::In | Self::InOut | Self::Variadic)
    }

    pub fn is_output(self) -> bool {
        matches!(self, Self::Out | Self::InOut | Self::Table)
    }
}

impl Language {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sql => "sql",
            Self::PlPgSql => "plpgsql",
        }
    }
}

impl Catalog {
    pub fn routine(&self, oid: Oid) -> Option<&Arc<Routine>> {
        match self.object(oid)? {
            Object::Routine(routine) => Some(routine),
            _ => None,
        }
    }

    /// The schema's routines, in the order of their names.
    pub fn routines(&self, schema: Oid) -> impl Iterator<Item = &Arc<Routine>> {
        self.routines_from(schema, "")
    }

    pub fn overloads(&self, schema: Oid, name: &str) -> Vec<&Arc<Routine>> {
        let routines = self.routines_from(schema, name);
        routines
            .take_while(|routine| routine.name == name)
            .collect()
    }

    fn routines_from(
        &self,
        schema: Oid,
        name: &str,
    ) -> impl Iterator<Item = &Arc<Routine>> + use<'_> {
        let entries = self.0.routines.range((schema, name.to_owned(), 0)..);
        entries
            .take_while(move |entry| entry.0 == schema)
            .filter_map(|entry| self.routine(entry.2))
    }
}

impl<'a> Namespace<'a> {
    /// The routines of this name in the order of the search path, less those that an earlier one
    /// with the same arguments hides.
    pub fn routines(&self, schema: Option<&str>, name: &str) -> Vec<&'a Arc<Routine>> {
        if self.catalog.0.routines.is_empty() {
            return Vec::new();
        }
        let schemas = match schema {
            Some(schema) => Vec::from_iter(self.schema(schema)),
            None => self.schemas(false),
        };
        let mut found: Vec<&Arc<Routine>> = Vec::new();
        for schema in schemas {
            for routine in self.catalog.overloads(schema.oid, name) {
                let types = routine.input_types();
                if found.iter().all(|earlier| earlier.input_types() != types) {
                    found.push(routine);
                }
            }
        }
        found
    }

    /// With its schema only if the search path would not find it.
    pub fn routine_name(&self, routine: &Routine) -> String {
        let name = quote_identifier(&routine.name);
        match self.catalog.schema(routine.schema) {
            Some(schema) if !self.sees_routine(routine) => {
                format!("{}.{name}", quote_identifier(&schema.name))
            }
            _ => name.into(),
        }
    }

    /// `add(integer,integer)`, as `regprocedure` writes it.
    pub fn signature(&self, routine: &Routine, io: Io) -> String {
        let types = routine
            .inputs()
            .map(|it| io.type_name(it.ty, Modifier::NONE));
        format!(
            "{}({})",
            self.routine_name(routine),
            Vec::from_iter(types).join(",")
        )
    }

    /// Whether the routine's bare name finds it.
    pub fn sees_routine(&self, routine: &Routine) -> bool {
        let found = self.routines(None, &routine.name);
        let built_in = functions::exact(Form::Function, &routine.name, &routine.input_types());
        built_in.is_none() && found.iter().any(|other| other.oid == routine.oid)
    }
}

impl From<Routine> for Object {
    fn from(routine: Routine) -> Self {
        Self::Routine(Arc::new(routine))
    }
}
