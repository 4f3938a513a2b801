//! Declaring variables, and assigning to them.

use dsql_catalog::Relation;
use dsql_parser::ast;
use dsql_plpgsql::{Declared, Slot, Sql, Target};
use dsql_types::{Attribute, Category, FieldNames, Modifier, Result, Type, Value, sql_error};

use super::Interpreter;
use crate::convert::{Typed, base_type, convert, not_composite};
use crate::frame::{Cell, find_field};
use crate::stack::Place;

impl Interpreter<'_> {
    pub(super) fn declare(&mut self, slot: Slot) -> Result<()> {
        let variable = &self.program.variables[slot];
        self.frame.go_to(Place::Declaring(variable.line));
        let (ty, modifier) = match &variable.declared {
            Declared::LikeVariable(target) => {
                let model = self.read(target)?;
                (
                    if model.is_record {
                        Type::RECORD
                    } else {
                        model.ty
                    },
                    model.modifier,
                )
            }
            _ => self.named_type(slot)?,
        };
        self.frame.cells[slot] = Cell {
            value: Value::Null,
            ty,
            modifier,
            is_record: ty == Type::RECORD,
        };
        let initial = match (&variable.default, &variable.declared) {
            (Some(default), _) => self.evaluate(default)?,
            (None, Declared::Cursor(_)) => Typed::new(Value::text(variable.name.as_str()), ty),
            // A domain may refuse the NULL.
            (None, _) => Typed::new(Value::Null, base_type(ty, self.frame.runtime)?),
        };
        self.assign_variable(slot, initial)
    }

    /// The type of a variable, as far as the catalog decides it.
    pub(super) fn named_type(&self, slot: Slot) -> Result<(Type, Modifier)> {
        let (variable, kept) = (
            &self.program.variables[slot],
            &self.frame.compiled.types[slot],
        );
        if let Some(found) = kept.get(self.frame.runtime) {
            return Ok(found);
        }
        let context = self.frame.runtime.context();
        let found = match &variable.declared {
            Declared::Implicitly | Declared::LikeVariable(_) => (Type::RECORD, Modifier::NONE),
            Declared::Cursor(_) => (Type::REFCURSOR, Modifier::NONE),
            Declared::Named(name) => dsql_binder::bind_type(name, context)?,
            Declared::LikeColumn(path) => {
                dsql_binder::column_type(&Vec::from_iter(path.iter().map(String::as_str)), context)?
            }
            Declared::RowOf(path) => (row_type(path, context)?, Modifier::NONE),
        };
        let scalar = found.0.element().unwrap_or(found.0);
        if scalar.category() == Category::Pseudo && found.0 != Type::RECORD {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "variable \"{}\" has pseudo-type {}",
                variable.name,
                found.0
            ));
        }
        kept.set(found, self.frame.runtime);
        Ok(found)
    }

    pub(super) fn assignment(
        &mut self,
        target: &Target,
        path: &[ast::Node],
        value: &Sql,
    ) -> Result<()> {
        let mut given = self.frame.evaluate(value, "PL/pgSQL assignment")?;
        if !path.is_empty() {
            let name = target
                .field
                .as_ref()
                .unwrap_or(&self.program.variables[target.slot].name);
            given = self
                .frame
                .store(value, name, self.read(target)?, path, given)?;
        }
        self.assign(target, given)
    }

    pub(super) fn read(&self, target: &Target) -> Result<Cell> {
        let cell = &self.frame.cells[target.slot];
        let Some(field) = &target.field else {
            return Ok(cell.clone());
        };
        let (attributes, index) = self.locate_field(target.slot, field)?;
        Ok(Cell {
            modifier: attributes[index].modifier,
            ..Cell::new(cell.field(index), attributes[index].ty)
        })
    }

    pub(super) fn assign(&mut self, target: &Target, given: Typed) -> Result<()> {
        let Some(field) = &target.field else {
            return self.assign_variable(target.slot, given);
        };
        let (attributes, index) = self.locate_field(target.slot, field)?;
        let (runtime, cell) = (&mut *self.frame.runtime, &self.frame.cells[target.slot]);
        let mut fields = Vec::with_capacity(attributes.len());
        for (place, attribute) in attributes.iter().enumerate() {
            fields.push((base_type(attribute.ty, runtime)?, cell.field(place)));
        }
        fields[index].1 = convert(
            given,
            attributes[index].ty,
            attributes[index].modifier,
            runtime,
        )?;
        let names = match &cell.value {
            Value::Record(record) => record.names.clone(),
            _ => None,
        };
        let record = Typed::new(
            Value::named_record(fields, names)?,
            base_type(cell.ty, runtime)?,
        );
        self.assign_variable(target.slot, record)
    }

    pub(super) fn assign_variable(&mut self, slot: Slot, given: Typed) -> Result<()> {
        let (variable, cell) = (&self.program.variables[slot], &mut self.frame.cells[slot]);
        if variable.not_null && given.value.is_null() {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "null value cannot be assigned to variable \"{}\" declared NOT NULL",
                variable.name
            ));
        }
        if !cell.is_record {
            cell.value = convert(given, cell.ty, cell.modifier, self.frame.runtime)?;
        } else if given.ty.is_record() {
            (cell.value, cell.ty) = (given.value, given.ty);
        } else if given.value.is_null() {
            (cell.value, cell.ty) = (Value::Null, Type::RECORD);
        } else {
            return Err(not_composite());
        }
        Ok(())
    }

    /// One record takes the whole row. Otherwise each target takes a column, or NULL.
    pub(super) fn assign_row(
        &mut self,
        targets: &[Target],
        fields: Vec<(Type, Value)>,
        names: &FieldNames,
    ) -> Result<()> {
        if let [Target { slot, field: None }] = targets
            && base_type(self.frame.cells[*slot].ty, self.frame.runtime)?.is_record()
        {
            return self.assign_variable(*slot, Typed::record(fields, names.clone())?);
        }
        let mut fields = fields.into_iter();
        targets.iter().try_for_each(|target| {
            let (ty, value) = fields.next().unwrap_or((Type::UNKNOWN, Value::Null));
            self.assign(target, Typed::new(value, ty))
        })
    }

    fn locate_field(&self, slot: Slot, field: &str) -> Result<(Vec<Attribute>, usize)> {
        let name = &self.program.variables[slot].name;
        let Some(attributes) = self.frame.cells[slot].attributes(name, self.frame.runtime.io())?
        else {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "\"{name}.{field}\" is not a known variable"
            ));
        };
        let index = find_field(&attributes, name, field)?;
        Ok((attributes, index))
    }
}

/// `%ROWTYPE` of a table, or of a composite type.
fn row_type(path: &[String], context: dsql_binder::Context) -> Result<Type> {
    let part = |back: usize| path.iter().nth_back(back).cloned().unwrap_or_default();
    let name = ast::RangeVar {
        catalogname: part(2),
        schemaname: part(1),
        relname: part(0),
        location: -1,
        ..Default::default()
    };
    let names = path.iter().map(|sval| ast::Node {
        node: Some(dsql_parser::Node::String(ast::String {
            sval: sval.clone(),
        })),
    });
    let as_type = dsql_binder::bind_type(
        &ast::TypeName {
            names: names.collect(),
            location: -1,
            ..Default::default()
        },
        context,
    );
    match (dsql_binder::find_relation(&name, context), as_type) {
        (Ok(Relation::Table(table)), _) => Ok(Type::row_of(table.oid)),
        (_, Ok((ty, _))) if ty.is_record() && ty != Type::RECORD => Ok(ty),
        (Ok(_), _) => Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "relation \"{}\" does not have a composite type",
            name.relname
        )),
        (Err(missing), _) => Err(missing),
    }
}
