//! `pg_depend`, worked out from the objects' definitions.
//!
//! A dump orders its statements by them. As in PostgreSQL, nothing is listed as depending on a
//! built-in object.

mod tables;

use std::collections::BTreeSet;

use dsql_catalog::{Definition as TypeDefinition, FIRST_USER_OID, Language, Routine, UserType};
use dsql_expr::functions::extensions::{EXTENSIONS, PLPGSQL};
use dsql_expr::{CastMethod, Constant, Expr, ExprKind, Form};
use dsql_types::{Oid, Result, Type, Value};

use super::extensions;
use super::procedures::{self, PLPGSQL_LANGUAGE};
use super::relations::sequences;
use crate::addresses::*;
use crate::definition::{Builder, Definition};
use crate::deparse_routines::as_at_creation;
use crate::{SessionFacts, View};

/// The letters of `deptype`: what becomes of the dependent when the other object is dropped.
const NORMAL: char = 'n';
const AUTOMATIC: char = 'a';
const INTERNAL: char = 'i';
const EXTENSION: char = 'e';

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Dependency {
    pub dependent: Address,
    pub on: Address,
    pub kind: char,
}

struct Finder<'a> {
    view: View<'a>,
    found: BTreeSet<Dependency>,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_depend()]
}

fn pg_depend() -> Definition {
    Builder::table(2608, "pg_depend", all)
        .column("classid", "oid", |item| item.dependent.class)
        .column("objid", "oid", |item| item.dependent.oid)
        .column("objsubid", "int4", |item| item.dependent.column)
        .column("refclassid", "oid", |item| item.on.class)
        .column("refobjid", "oid", |item| item.on.oid)
        .column("refobjsubid", "int4", |item| item.on.column)
        .column("deptype", "char", |item| item.kind)
        .finish()
}

pub(crate) fn all(view: View, _: &dyn SessionFacts) -> Result<Vec<Dependency>> {
    let mut finder = Finder {
        view,
        found: BTreeSet::new(),
    };
    finder.extensions();
    for table in view.tables().filter(|table| table.oid >= FIRST_USER_OID) {
        finder.table(table);
    }
    for sequence in sequences(view) {
        let own = Address::new(PG_CLASS, sequence.oid);
        finder.in_schema(own, sequence.schema);
        if let Some(owner) = sequence.owner {
            let kind = if owner.identity { INTERNAL } else { AUTOMATIC };
            finder.add(own, Address::column(owner.table, owner.column), kind);
        }
    }
    view.user_types().for_each(|found| finder.user_type(found));
    view.routines().for_each(|routine| finder.routine(routine));
    Ok(finder.found.into_iter().collect())
}

impl Finder<'_> {
    fn add(&mut self, dependent: Address, on: Address, kind: char) {
        self.found.insert(Dependency {
            dependent,
            on,
            kind,
        });
    }

    fn in_schema(&mut self, dependent: Address, schema: Oid) {
        self.add(dependent, Address::new(PG_NAMESPACE, schema), NORMAL);
    }

    fn on_type(&mut self, dependent: Address, ty: Type) {
        if ty.owner().is_some() {
            self.add(dependent, Address::new(PG_TYPE, ty.0), NORMAL);
        }
    }

    fn on_columns(&mut self, dependent: Address, table: Oid, positions: &[usize], kind: char) {
        for &position in positions {
            self.add(dependent, Address::column(table, position), kind);
        }
    }

    /// All that the expression names but columns.
    fn on_expression(&mut self, dependent: Address, expr: &Expr) {
        expr.walk(&mut |part| match &part.kind {
            ExprKind::Routine { routine, .. } => {
                self.add(dependent, Address::new(PG_PROC, routine.oid), NORMAL)
            }
            ExprKind::Call { function, .. } if function.form == Form::Extension => {
                let is_it = |it: &&procedures::BuiltIn| {
                    it.extension().is_some() && it.name == function.name && it.args == function.args
                };
                if let Some(found) = procedures::all().iter().find(is_it) {
                    self.add(dependent, Address::new(PG_PROC, found.oid), NORMAL);
                }
            }
            ExprKind::Constant(Constant(Value::Int(oid))) if part.ty == Type::REGCLASS => {
                self.add(dependent, Address::new(PG_CLASS, *oid as Oid), NORMAL);
            }
            ExprKind::Cast {
                method: CastMethod::Verify(domain),
                explicit: true,
                ..
            } => self.on_type(dependent, *domain),
            ExprKind::Cast {
                method: CastMethod::Verify(_),
                ..
            } => {}
            ExprKind::Constant(_) | ExprKind::Cast { .. } | ExprKind::Row(..) => {
                self.on_type(dependent, part.ty)
            }
            _ => {}
        });
    }

    fn extensions(&mut self) {
        let view = self.view;
        let plpgsql = Address::new(PG_EXTENSION, PLPGSQL.key);
        self.add(
            Address::new(PG_LANGUAGE, PLPGSQL_LANGUAGE),
            plpgsql,
            EXTENSION,
        );
        for extension in EXTENSIONS {
            let Some((oid, schema)) = extensions::installed(extension, view) else {
                continue;
            };
            let own = Address::new(PG_EXTENSION, oid);
            if schema != dsql_catalog::PG_CATALOG {
                self.in_schema(own, schema);
            }
            // An extension that has a type has its identifier as its key.
            let ty = Type(extension.key);
            if ty.extension().is_some() {
                self.add(Address::new(PG_TYPE, ty.0), own, EXTENSION);
                self.array_of(ty);
            }
            for function in procedures::all() {
                if function
                    .extension()
                    .is_some_and(|home| home.key == extension.key)
                {
                    self.add(Address::new(PG_PROC, function.oid), own, EXTENSION);
                }
            }
        }
    }

    fn array_of(&mut self, ty: Type) {
        if let Some(array) = ty.array() {
            self.add(
                Address::new(PG_TYPE, array.0),
                Address::new(PG_TYPE, ty.0),
                INTERNAL,
            );
        }
    }

    fn user_type(&mut self, found: &UserType) {
        let own = Address::new(PG_TYPE, found.ty.0);
        self.in_schema(own, found.schema);
        self.array_of(found.ty);
        match &found.definition {
            TypeDefinition::Enum(_) => {}
            TypeDefinition::Composite(_) => {
                self.add(Address::new(PG_CLASS, found.oid), own, INTERNAL);
                self.columns(&found.as_table());
            }
            TypeDefinition::Domain(domain) => {
                self.on_type(own, domain.base);
                domain
                    .default
                    .iter()
                    .for_each(|default| self.on_expression(own, default));
                for check in &domain.checks {
                    let constraint = Address::new(PG_CONSTRAINT, check.oid);
                    self.add(constraint, own, AUTOMATIC);
                    self.on_expression(constraint, &check.condition);
                }
            }
        }
    }

    fn routine(&mut self, routine: &Routine) {
        let own = Address::new(PG_PROC, routine.oid);
        self.in_schema(own, routine.schema);
        self.on_type(own, routine.returns);
        if routine.language == Language::PlPgSql {
            self.add(own, Address::new(PG_LANGUAGE, PLPGSQL_LANGUAGE), NORMAL);
        }
        for parameter in &routine.parameters {
            self.on_type(own, parameter.ty);
            parameter
                .default
                .iter()
                .for_each(|default| self.on_expression(own, default));
        }
        let Some(at_creation) = as_at_creation(routine, self.view) else {
            return;
        };
        // A body that no longer binds still has what was recorded when it did.
        let named = dsql_binder::standard_body_uses(routine, at_creation.binder_context());
        let recorded = routine
            .standard_body
            .iter()
            .flat_map(|body| &body.depends_on);
        for used in named.iter().flatten().chain(recorded) {
            if let Some(on) = Address::of_used(*used, self.view) {
                self.add(own, on, NORMAL);
            }
        }
    }
}

/// The numbers of the columns that the expression reads, each once, as it first meets them.
pub(crate) fn columns_in(expr: &Expr) -> Vec<usize> {
    let mut columns = Vec::new();
    expr.walk(&mut |part| {
        if let ExprKind::Column(id) = part.kind
            && !columns.contains(&(id.0 as usize))
        {
            columns.push(id.0 as usize);
        }
    });
    columns
}
