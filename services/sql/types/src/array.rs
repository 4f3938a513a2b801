//! Arrays: a flat list of elements, with the last subscript changing fastest, and their bounds.

use crate::limits::{check_array_dimensions, check_array_elements};
use crate::{Result, SqlError, Value, sql_error};

#[derive(Clone, Debug, Default)]
pub struct Array {
    /// None when the array is empty.
    pub dimensions: Vec<Dimension>,
    pub elements: Vec<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Dimension {
    pub lower: i32,
    pub length: i32,
}

impl Dimension {
    pub fn upper(self) -> i64 {
        i64::from(self.lower) + i64::from(self.length) - 1
    }
}

impl Array {
    /// Checks the limits, and that the elements fill the dimensions.
    pub fn new(dimensions: Vec<Dimension>, elements: Vec<Value>) -> Result<Self> {
        if Self::capacity(&dimensions)? != elements.len() {
            return Err(SqlError::internal("an array does not fill its dimensions"));
        }
        if elements.is_empty() {
            return Ok(Self::default());
        }
        Ok(Self {
            dimensions,
            elements,
        })
    }

    /// One dimension that starts at one.
    pub fn from_elements(elements: Vec<Value>) -> Self {
        if elements.is_empty() {
            return Self::default();
        }
        let length = elements.len() as i32;
        Self {
            dimensions: vec![Dimension { lower: 1, length }],
            elements,
        }
    }

    /// One dimension that starts at `lower`.
    pub fn starting_at(lower: i32, elements: Vec<Value>) -> Result<Self> {
        check_array_elements(elements.len())?;
        let length = elements.len() as i32;
        Self::new(vec![Dimension { lower, length }], elements)
    }

    /// How many elements fill `dimensions`, if those are within the limits.
    pub fn capacity(dimensions: &[Dimension]) -> Result<usize> {
        check_array_dimensions(dimensions.len())?;
        let mut count = usize::from(!dimensions.is_empty());
        for &Dimension { lower, length } in dimensions {
            count = count.saturating_mul(usize::try_from(length).unwrap_or(usize::MAX));
            check_array_elements(count)?;
            if lower.checked_add(length).is_none() {
                return Err(sql_error!(
                    PROGRAM_LIMIT_EXCEEDED,
                    "array lower bound is too large: {lower}"
                ));
            }
        }
        Ok(count)
    }

    /// The bounds as `array_dims` spells them: `[1:2][0:3]`.
    pub fn bounds(&self) -> String {
        let spell = |dimension: &Dimension| format!("[{}:{}]", dimension.lower, dimension.upper());
        self.dimensions.iter().map(spell).collect()
    }
}
