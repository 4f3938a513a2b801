//! Finds a parent's rows by their entries in its unique index, and marks their guards.

use bytes::Bytes;
use dsql_catalog::Link;
use dsql_core::limits::MAX_KEY_BYTES;
use dsql_expr::casts::Coercion;
use dsql_expr::{CastMethod, ColumnId, Expr, ExprKind};
use dsql_fiber::wait;
use dsql_txn::Step;
use dsql_types::{Modifier, Result, Type, Value};

use super::errors;
use crate::RoutineRuntime;
use crate::convert::base_type;

/// The types that PostgreSQL compares with each other as they are.
const INTEGERS: &[Type] = &[Type::INT2, Type::INT4, Type::INT8];
const FAMILIES: [&[Type]; 3] = [
    &[Type::FLOAT4, Type::FLOAT8],
    &[Type::DATE, Type::TIMESTAMP, Type::TIMESTAMPTZ],
    &[Type::NAME, Type::TEXT],
];

pub(super) struct Parents<'a> {
    link: Link<'a>,
    /// One for each column of the key.
    pub conversions: Vec<Conversion>,
    /// For each key of the index, its place among the foreign key's columns.
    order: Vec<usize>,
    /// Whether this transaction is the one that adds the foreign key.
    is_new: bool,
}

/// How a child's value becomes a parent's. The expressions read column zero.
pub(super) enum Conversion {
    None,
    Widen(Expr),
    /// The cast may lose something, which the way back shows. No parent has such a value.
    Narrow {
        there: Expr,
        back: Expr,
    },
}

impl<'a> Parents<'a> {
    /// Fails if the columns' types cannot be compared.
    pub fn new(link: Link<'a>, runtime: &dyn RoutineRuntime) -> Result<Self> {
        let mut conversions = Vec::new();
        for (&own, &referenced) in link.key.columns.iter().zip(&link.reference.columns) {
            let (own, referenced) = (&link.child.columns[own], &link.parent.columns[referenced]);
            let types = (
                base_type(own.ty, runtime)?,
                base_type(referenced.ty, runtime)?,
            );
            let conversion = Conversion::between(types.0, types.1, runtime)?;
            conversions
                .push(conversion.ok_or_else(|| errors::incompatible(link, own, referenced))?);
        }
        let place = |position| link.reference.columns.iter().position(|&it| it == position);
        let order = link
            .index
            .keys
            .iter()
            .filter_map(|key| place(key.column()?));
        Ok(Self {
            link,
            conversions,
            order: order.collect(),
            is_new: link.key.added_after == runtime.catalog().version(),
        })
    }

    pub fn is_new(&self) -> bool {
        self.is_new
    }

    /// The key of the index entry for a parent's values.
    pub fn entry(&self, key: &[Value]) -> Bytes {
        let values = self.order.iter().map(|&place| &key[place]);
        self.link.index.key_of(values).into()
    }

    /// `None` if no parent can have these values of a child.
    pub fn entry_of_child(
        &self,
        key: &[Value],
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<Option<Bytes>> {
        let mut converted = dsql_executor::Key::new();
        for (value, conversion) in key.iter().zip(&self.conversions) {
            match conversion.apply(value, runtime)? {
                Value::Null => return Ok(None),
                value => converted.push(value),
            }
        }
        Ok(Some(self.entry(&converted)).filter(|entry| entry.len() <= MAX_KEY_BYTES))
    }

    /// Makes the commit fail if another transaction takes the key away.
    pub fn rely_on(&self, entry: &[u8], runtime: &mut dyn RoutineRuntime) -> Result<()> {
        let transaction = runtime.transaction();
        // Nobody else knows of a new key, so a delete marks only the entry itself.
        Ok(match self.is_new {
            true => transaction.lock_shared(entry),
            false => transaction.lock_shared(&guard(entry)),
        }?)
    }
}

/// Makes the commit fail if another transaction comes to refer to the key.
pub(super) fn take_away(entry: &[u8], runtime: &mut dyn RoutineRuntime) -> Result<()> {
    Ok(runtime.transaction().lock(&guard(entry))?)
}

/// It lies right behind the entry, so that one adjudicator owns both. An entry of the greatest
/// length is its own guard, which costs only needless conflicts.
fn guard(entry: &[u8]) -> Vec<u8> {
    let mut guard = [entry, &[0]].concat();
    guard.truncate(MAX_KEY_BYTES);
    guard
}

/// Which of the entries exist. It takes one request to storage.
pub(super) fn present(
    entries: &[Option<Bytes>],
    runtime: &mut dyn RoutineRuntime,
) -> Result<Vec<bool>> {
    let mut distinct: Vec<Bytes> = entries.iter().flatten().cloned().collect();
    distinct.sort_unstable();
    distinct.dedup();
    let values = wait(runtime.transaction().get_many(&distinct, Step::LATEST))?;
    let exists = |entry: &Bytes| {
        distinct
            .binary_search(entry)
            .is_ok_and(|place| values[place].is_some())
    };
    Ok(entries
        .iter()
        .map(|entry| entry.as_ref().is_some_and(exists))
        .collect())
}

impl Conversion {
    fn between(child: Type, parent: Type, runtime: &dyn RoutineRuntime) -> Result<Option<Self>> {
        let share = |family: &[Type]| family.contains(&child) && family.contains(&parent);
        if child == parent || share(INTEGERS) {
            return Ok(Some(Self::None));
        }
        if child.element().is_some() {
            return Ok(None);
        }
        let cast = |from, to, coercion| {
            let input = Expr::column(ColumnId(0), from, Modifier::NONE);
            dsql_binder::coerce(input, to, Modifier::NONE, coercion, runtime.context())
        };
        let widening = cast(child, parent, Coercion::Implicit)?;
        if FAMILIES.into_iter().any(share) && (widening.is_none() || parent == Type::NAME) {
            let casts = cast(child, parent, Coercion::Explicit)?.zip(cast(
                parent,
                child,
                Coercion::Explicit,
            )?);
            return Ok(casts.map(|(there, back)| Self::Narrow { there, back }));
        }
        Ok(widening.map(|cast| match cast.kind {
            ExprKind::Cast {
                method: CastMethod::Relabel,
                ..
            } => Self::None,
            _ => Self::Widen(cast),
        }))
    }

    fn apply(&self, value: &Value, runtime: &mut dyn RoutineRuntime) -> Result<Value> {
        let row = std::slice::from_ref(value);
        match self {
            Self::None => Ok(value.clone()),
            Self::Widen(cast) => cast.eval_on_row(row, runtime),
            Self::Narrow { there, back } => {
                let narrowed = [there.eval_on_row(row, runtime)?];
                let is_exact = back.eval_on_row(&narrowed, runtime)? == *value;
                let [narrowed] = narrowed;
                Ok(if is_exact { narrowed } else { Value::Null })
            }
        }
    }
}
