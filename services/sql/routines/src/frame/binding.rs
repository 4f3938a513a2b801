//! Tells the binder what the names of variables stand for, and remembers which it has used.

use std::cell::RefCell;

use dsql_binder::{Precedence, Variable, Variables};
use dsql_expr::{Expr, ExprKind};
use dsql_plpgsql::{Scope, Slot};
use dsql_types::{FieldNames, Io, Modifier, Result, Type, Value};

use super::{Cell, find_field};

pub(crate) struct Binding {
    names: Names,
    cells: Vec<Cell>,
    precedence: Precedence,
    /// `None` where variables stand as constants, in a statement that is not kept.
    inputs: Option<RefCell<Inputs>>,
}

pub(super) enum Names {
    Scope(Scope),
    /// One for each cell.
    List(Vec<String>),
}

/// The variables that a plan takes as parameters, and what it assumes of them.
#[derive(Default)]
pub(super) struct Inputs {
    /// How many parameters come before those for variables.
    reserved: usize,
    /// Each variable, with the place of the field if only one is used.
    sources: Vec<(Slot, Option<usize>)>,
    pub types: Vec<Type>,
    shapes: Vec<(Slot, Shape)>,
}

/// A variable's type, and for a `record` its fields.
struct Shape {
    ty: Type,
    fields: Option<(Vec<Type>, FieldNames)>,
}

impl Binding {
    /// The variables follow the `reserved` parameters.
    pub(super) fn of_parameters(
        names: Names,
        cells: Vec<Cell>,
        precedence: Precedence,
        reserved: Vec<Type>,
    ) -> Self {
        let inputs = Inputs {
            reserved: reserved.len(),
            types: reserved,
            ..Inputs::default()
        };
        Self {
            names,
            cells,
            precedence,
            inputs: Some(inputs.into()),
        }
    }

    pub(super) fn of_constants(names: Names, cells: Vec<Cell>, precedence: Precedence) -> Self {
        Self {
            names,
            cells,
            precedence,
            inputs: None,
        }
    }

    pub(super) fn into_inputs(self) -> Inputs {
        self.inputs.unwrap_or_default().into_inner()
    }

    fn read(&self, slot: Slot, field: Option<usize>, ty: Type, modifier: Modifier) -> Expr {
        let cell = &self.cells[slot];
        let Some(inputs) = &self.inputs else {
            let value = field.map_or_else(|| cell.value.clone(), |index| cell.field(index));
            return Expr {
                modifier,
                ..Expr::constant(value, ty)
            };
        };
        let inputs = &mut *inputs.borrow_mut();
        let known = inputs
            .sources
            .iter()
            .position(|source| *source == (slot, field));
        let place = known.unwrap_or_else(|| {
            inputs.sources.push((slot, field));
            inputs.types.push(ty);
            inputs.sources.len() - 1
        });
        if inputs.shapes.iter().all(|(own, _)| *own != slot) {
            inputs.shapes.push((slot, Shape::of(cell)));
        }
        Expr {
            kind: ExprKind::Parameter(inputs.reserved + place),
            ty,
            modifier,
        }
    }
}

impl Variables for Binding {
    fn find(&self, path: &[&str], io: Io) -> Result<Option<Variable>> {
        let candidates: Vec<(Slot, &[&str])> = match &self.names {
            Names::Scope(scope) => scope.matches(path).collect(),
            Names::List(names) => {
                let slot = names
                    .iter()
                    .position(|name| path.first() == Some(&name.as_str()));
                Vec::from_iter(slot.map(|slot| (slot, &path[1..])))
            }
        };
        for (slot, rest) in candidates {
            let (cell, name) = (&self.cells[slot], path[path.len() - rest.len() - 1]);
            match rest {
                [] => {
                    let fields = (cell.ty == Type::RECORD && !cell.value.is_null())
                        .then(|| cell.attributes(name, io));
                    let expr = self.read(slot, None, cell.ty, cell.modifier);
                    return Ok(Some(Variable {
                        expr,
                        fields: fields.transpose()?.flatten(),
                    }));
                }
                [field] if let Some(attributes) = cell.attributes(name, io)? => {
                    let index = find_field(&attributes, name, field)?;
                    // A literal in `ROW(...)` keeps the type `unknown`, which no parameter may have.
                    let ty = Some(attributes[index].ty).filter(|ty| *ty != Type::UNKNOWN);
                    let expr = self.read(
                        slot,
                        Some(index),
                        ty.unwrap_or(Type::TEXT),
                        attributes[index].modifier,
                    );
                    return Ok(Some(Variable { expr, fields: None }));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn precedence(&self) -> Precedence {
        self.precedence
    }
}

impl Inputs {
    /// Whether the variables still have the types for which the plan was made.
    pub fn fit(&self, cells: &[Cell]) -> bool {
        self.shapes
            .iter()
            .all(|(slot, shape)| shape.fits(&cells[*slot]))
    }

    /// Appends the values of the variables to those of the reserved parameters.
    pub fn values(&self, cells: &[Cell], mut values: Vec<Value>) -> Vec<Value> {
        values.extend(self.sources.iter().map(|&(slot, field)| match field {
            Some(index) => cells[slot].field(index),
            None => cells[slot].value.clone(),
        }));
        values
    }
}

impl Shape {
    fn of(cell: &Cell) -> Self {
        let fields = match (cell.ty, &cell.value) {
            (Type::RECORD, Value::Record(record)) => Some((
                record.fields.iter().map(|(ty, _)| *ty).collect(),
                record.names.clone(),
            )),
            _ => None,
        };
        Self {
            ty: cell.ty,
            fields,
        }
    }

    fn fits(&self, cell: &Cell) -> bool {
        self.ty == cell.ty
            && match (&self.fields, &cell.value) {
                (Some((types, names)), Value::Record(record)) => {
                    *names == record.names && record.fields.iter().map(|(ty, _)| ty).eq(types)
                }
                (None, Value::Record(_)) => cell.ty != Type::RECORD,
                (fields, _) => fields.is_none(),
            }
    }
}
