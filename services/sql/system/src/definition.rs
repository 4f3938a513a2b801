//! Declares a system relation: what it has a row for, and beside each column, its value.
//!
//! ```text
//! Builder::table(2615, "pg_namespace", schemas)
//!     .column("oid", "oid", |schema| schema.oid)
//!     .constant("nspowner", "oid", ADMIN)
//!     .nulls("nspacl _aclitem")
//!     .finish()
//! ```
//!
//! Types go by their names in `pg_type`.

use dsql_catalog::{Column, PG_CATALOG, Table};
use dsql_types::{Array, Modifier, Oid, Result, Type, Value};

use crate::{SessionFacts, View};

pub(crate) struct Definition {
    pub table: Table,
    /// Whether clients are told that it is a view, as they expect of `pg_tables`.
    pub is_view: bool,
    pub rows: Box<Rows>,
}

/// The cells that a query reads. No others are computed.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a> {
    pub positions: &'a [usize],
    /// A place in `positions`, and the value that a row must have there.
    pub key: Option<(usize, &'a Value)>,
}

type Rows = dyn Fn(Wanted, View, &dyn SessionFacts) -> Result<Vec<Vec<Value>>> + Send + Sync;
pub(crate) type Items<T> = fn(View, &dyn SessionFacts) -> Result<Vec<T>>;
type Cell<T> = dyn Fn(&T, View, &dyn SessionFacts) -> Result<Value> + Send + Sync;

/// Builds a relation with one row for each `T`.
pub(crate) struct Builder<T> {
    table: Table,
    is_view: bool,
    items: Items<T>,
    cells: Vec<Box<Cell<T>>>,
}

impl<T: 'static> Builder<T> {
    pub fn table(oid: Oid, name: &str, items: Items<T>) -> Self {
        let table = Table::new(oid, PG_CATALOG, name);
        let builder = Self {
            table,
            is_view: false,
            items,
            cells: Vec::new(),
        };
        // Every table's first position is that of the hidden row identifier.
        builder.constant("", "int8", Value::Null)
    }

    pub fn view(oid: Oid, name: &str, items: Items<T>) -> Self {
        Self {
            is_view: true,
            ..Self::table(oid, name, items)
        }
    }

    pub fn in_schema(mut self, schema: Oid) -> Self {
        self.table.schema = schema;
        self
    }

    pub fn column<V: IntoValue + 'static>(self, name: &str, ty: &str, value: fn(&T) -> V) -> Self {
        self.add(name, ty, move |item, _| Ok(value(item).into_value()))
    }

    pub fn text(self, name: &str, ty: &str, value: fn(&T) -> &str) -> Self {
        self.add(name, ty, move |item, _| Ok(Value::text(value(item))))
    }

    /// A column that needs the catalog, or may fail.
    pub fn computed<V: IntoValue + 'static>(
        self,
        name: &str,
        ty: &str,
        value: fn(&T, View) -> Result<V>,
    ) -> Self {
        self.add(name, ty, move |item, view| {
            value(item, view).map(V::into_value)
        })
    }

    pub fn constant(self, name: &str, ty: &str, value: impl IntoValue) -> Self {
        let value = value.into_value();
        self.add(name, ty, move |_, _| Ok(value.clone()))
    }

    /// Columns that are always NULL, as in `"relacl _aclitem, reloptions _text"`.
    pub fn nulls(self, columns: &str) -> Self {
        columns.split(',').fold(self, |builder, column| {
            let (name, ty) = column.trim().split_once(' ').expect("a name and a type");
            builder.constant(name, ty, Value::Null)
        })
    }

    /// A column that the session must fetch.
    pub fn asked<V: IntoValue + 'static>(
        self,
        name: &str,
        ty: &str,
        value: fn(&T, &dyn SessionFacts) -> Result<V>,
    ) -> Self {
        self.push(
            name,
            ty,
            Box::new(move |item, _, session| value(item, session).map(V::into_value)),
        )
    }

    pub fn add(
        self,
        name: &str,
        ty: &str,
        cell: impl Fn(&T, View) -> Result<Value> + Send + Sync + 'static,
    ) -> Self {
        self.push(name, ty, Box::new(move |item, view, _| cell(item, view)))
    }

    fn push(mut self, name: &str, ty: &str, cell: Box<Cell<T>>) -> Self {
        let ty = Type::named(ty).expect("a built-in type");
        self.table.columns.push(Column {
            visible: !name.is_empty(),
            ..Column::new(name, ty, Modifier::NONE)
        });
        self.cells.push(cell);
        self
    }

    pub fn finish(self) -> Definition {
        let Self {
            table,
            is_view,
            items,
            cells,
        } = self;
        let rows: Box<Rows> = Box::new(move |wanted, view, session| {
            wanted.pick(&items(view, session)?, |item, position| {
                cells[position](item, view, session)
            })
        });
        Definition {
            table,
            is_view,
            rows,
        }
    }
}

impl Wanted<'_> {
    /// `cell` gives an item's value at a position.
    pub fn pick<T>(
        self,
        items: &[T],
        cell: impl Fn(&T, usize) -> Result<Value>,
    ) -> Result<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        for item in items {
            if let Some((place, key)) = self.key
                && cell(item, self.positions[place])? != *key
            {
                continue;
            }
            let row = self.positions.iter().map(|position| cell(item, *position));
            rows.push(row.collect::<Result<_>>()?);
        }
        Ok(rows)
    }
}

/// The items of a relation that describes a feature which dsql lacks.
pub(crate) fn no_items(_: View, _: &dyn SessionFacts) -> Result<Vec<()>> {
    Ok(Vec::new())
}

/// An `int2vector` or `oidvector`, whose subscripts start at zero.
pub(crate) fn vector<V: IntoValue>(elements: impl IntoIterator<Item = V>) -> Result<Value> {
    let elements = elements.into_iter().map(V::into_value).collect();
    Ok(Array::starting_at(0, elements)?.into())
}

pub(crate) trait IntoValue {
    fn into_value(self) -> Value;
}

macro_rules! into_value {
    ($($ty:ty => $convert:expr;)*) => {
        $(impl IntoValue for $ty {
            fn into_value(self) -> Value {
                $convert(self)
            }
        })*
    };
}

into_value! {
    Value => std::convert::identity;
    bool => Value::Bool;
    i64 => Value::Int;
    i32 => |value: i32| Value::Int(value.into());
    Oid => |value: Oid| Value::Int(value.into());
    usize => |value: usize| Value::Int(value as i64);
    Type => |ty: Type| Value::Int(ty.0.into());
    f32 => Value::Float4;
    char => Value::text;
    &str => Value::text;
    String => Value::text;
}

impl<V: IntoValue> IntoValue for Option<V> {
    fn into_value(self) -> Value {
        self.map_or(Value::Null, V::into_value)
    }
}

impl<V: IntoValue> IntoValue for Vec<V> {
    fn into_value(self) -> Value {
        Value::array(self.into_iter().map(V::into_value).collect())
    }
}
