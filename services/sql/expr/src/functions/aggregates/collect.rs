//! Aggregates that keep all their input: `string_agg` and `array_agg`.

use dsql_types::limits::{check_array_dimensions, check_array_elements, check_value_bytes};
use dsql_types::{Array, Dimension, Result, Value, sql_error};

use super::indivisible;
use crate::Accumulator;
use crate::Body::Aggregate;
use crate::functions::Registry;
use crate::functions::strings::string_like;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    for ty in [TEXT, BYTEA] {
        let start = Aggregate(|| Box::new(Joined::default()));
        registry
            .function("string_agg", &[ty, ty], ty, start)
            .takes_nulls();
    }
    let elements = Aggregate(|| Box::new(Collected::default()));
    registry
        .function("array_agg", &[ANYNONARRAY], ANYARRAY, elements)
        .takes_nulls();
    let arrays = Aggregate(|| {
        Box::new(Collected {
            stacks_arrays: true,
            ..Collected::default()
        })
    });
    registry
        .function("array_agg", &[ANYARRAY], ANYARRAY, arrays)
        .takes_nulls();
}

#[derive(Default)]
struct Joined {
    /// Tells text from `bytea`. NULL until there is a value.
    first: Value,
    bytes: Vec<u8>,
}

impl Accumulator for Joined {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        let (value, delimiter) = (&args[0], &args[1]);
        if value.is_null() {
            return Ok(());
        }
        if self.first.is_null() {
            self.first = value.clone();
        } else if !delimiter.is_null() {
            self.bytes.extend_from_slice(delimiter.as_bytes()?);
        }
        check_value_bytes(self.bytes.len() + value.as_bytes()?.len())?;
        self.bytes.extend_from_slice(value.as_bytes()?);
        Ok(())
    }

    fn finish(&self) -> Result<Value> {
        if self.first.is_null() {
            return Ok(Value::Null);
        }
        string_like(&self.first, &self.bytes)
    }

    fn partial(&self) -> Option<Value> {
        None
    }

    fn merge(&mut self, _: &Value) -> Result<()> {
        Err(indivisible())
    }

    fn size_bytes(&self) -> usize {
        self.bytes.len()
    }
}

#[derive(Default)]
struct Collected {
    /// The inputs are arrays of one shape, and the result has one dimension more.
    stacks_arrays: bool,
    inner: Vec<Dimension>,
    count: i32,
    elements: Vec<Value>,
    size_bytes: usize,
}

impl Collected {
    fn stack(&mut self, value: &Value) -> Result<()> {
        if value.is_null() {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "cannot accumulate null arrays"
            ));
        }
        let array = value.as_array()?;
        if self.count == 0 {
            if array.elements.is_empty() {
                return Err(sql_error!(
                    ARRAY_SUBSCRIPT_ERROR,
                    "cannot accumulate empty arrays"
                ));
            }
            check_array_dimensions(array.dimensions.len() + 1)?;
            self.inner.clone_from(&array.dimensions);
        } else if self.inner != array.dimensions {
            return Err(sql_error!(
                ARRAY_SUBSCRIPT_ERROR,
                "cannot accumulate arrays of different dimensionality"
            ));
        }
        self.elements.extend_from_slice(&array.elements);
        Ok(())
    }
}

impl Accumulator for Collected {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        if self.stacks_arrays {
            self.stack(&args[0])?;
        } else {
            self.elements.push(args[0].clone());
        }
        self.count += 1;
        self.size_bytes += args[0].size_bytes();
        check_array_elements(self.elements.len())
    }

    fn finish(&self) -> Result<Value> {
        if self.count == 0 {
            return Ok(Value::Null);
        }
        let outer = Dimension {
            lower: 1,
            length: self.count,
        };
        Ok(Array::new([&[outer], &self.inner[..]].concat(), self.elements.clone())?.into())
    }

    fn partial(&self) -> Option<Value> {
        None
    }

    fn merge(&mut self, _: &Value) -> Result<()> {
        Err(indivisible())
    }

    fn size_bytes(&self) -> usize {
        self.size_bytes
    }
}
