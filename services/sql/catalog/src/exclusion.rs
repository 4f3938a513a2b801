//! Exclusion constraints.
//!
//! The index of one is keyed only by the keys that it compares with `=`. Rows that could clash
//! therefore share a prefix, and the other operators are tried on each entry under it.

use dsql_expr::{Expr, ExprKind, Host};
use dsql_types::{Result, Value, key};
use serde::{Deserialize, Serialize};

use crate::{Index, IndexKey};

/// How an exclusion constraint compares one key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exclusion {
    pub operator: String,
    /// The operator applied to the two values, which are columns 0 and 1.
    #[serde(with = "crate::flat")]
    pub test: Expr,
}

/// What one row holds against the others.
pub struct Claim {
    /// How the entries begin of all the rows that it could clash with.
    pub prefix: Vec<u8>,
    values: Vec<Value>,
}

impl Index {
    pub fn is_exclusion(&self) -> bool {
        !self.exclusions.is_empty()
    }

    /// The keys that its entries are ordered by.
    pub fn ordering_keys(&self) -> impl Iterator<Item = &IndexKey> {
        let orders = |place: usize| {
            self.exclusions
                .get(place)
                .is_none_or(|it| it.operator == "=")
        };
        let keys = self.keys.iter().enumerate();
        keys.filter_map(move |(place, key)| orders(place).then_some(key))
    }

    /// Whether a key or the predicate reads the column.
    pub fn reads(&self, position: usize) -> bool {
        let is_it =
            |part: &Expr| matches!(part.kind, ExprKind::Column(id) if id.0 as usize == position);
        let keys = self.keys.iter().map(|key| &key.expr);
        keys.chain(&self.predicate).any(|expr| expr.any(is_it))
    }

    /// `None` if the predicate leaves the row out, or a key is NULL.
    pub fn claim(&self, row: &[Value], host: &mut dyn Host) -> Result<Option<Claim>> {
        if let Some(predicate) = &self.predicate
            && !predicate.eval_on_row(row, host)?.is_true()
        {
            return Ok(None);
        }
        let mut prefix = self.key_prefix();
        for part in self.ordering_keys() {
            key::encode(&part.expr.eval_on_row(row, host)?, part.order, &mut prefix);
        }
        let values = self.keys.iter().map(|key| key.expr.eval_on_row(row, host));
        let values: Vec<Value> = values.collect::<Result<_>>()?;
        Ok((!values.iter().any(Value::is_null)).then_some(Claim { prefix, values }))
    }

    pub fn clash(&self, left: &Claim, right: &Claim, host: &mut dyn Host) -> Result<bool> {
        host.check_interrupt()?;
        let pairs = left.values.iter().zip(&right.values);
        for (exclusion, (left, right)) in self.exclusions.iter().zip(pairs) {
            let both = [left.clone(), right.clone()];
            if !exclusion.test.eval_on_row(&both, host)?.is_true() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
