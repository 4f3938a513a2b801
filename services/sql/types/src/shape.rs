//! The geometric types other than `point`. A value is the array of its numbers.

use crate::{Result, SqlState, Type, Value, sql_error};

/// As in PostgreSQL, coordinates this close count as equal.
pub const TOLERANCE: f64 = 1e-6;

pub type Point = (f64, f64);

#[derive(Clone, Debug)]
pub enum Shape {
    /// The upper right corner, and then the lower left.
    Box(Point, Point),
    Circle(Point, f64),
    /// The factors of `Ax + By + C = 0`.
    Line([f64; 3]),
    Segment(Point, Point),
    Path {
        closed: bool,
        points: Vec<Point>,
    },
    Polygon(Vec<Point>),
}

impl Type {
    pub fn is_shape(self) -> bool {
        matches!(
            self,
            Self::BOX | Self::CIRCLE | Self::LINE | Self::LSEG | Self::PATH | Self::POLYGON
        )
    }
}

impl Shape {
    /// The box between any two opposite corners. NaN is the greatest coordinate.
    pub fn rectangle(one: Point, other: Point) -> Self {
        let sorted = |one: f64, other: f64| match Value::Float8(one) < Value::Float8(other) {
            true => (other, one),
            false => (one, other),
        };
        let (x, y) = (sorted(one.0, other.0), sorted(one.1, other.1));
        Self::Box((x.0, y.0), (x.1, y.1))
    }

    /// `fault` is the error's code if the points are the same.
    pub fn line_through(one: Point, other: Point, fault: SqlState) -> Result<Self> {
        let slope = (one.1 - other.1) / (one.0 - other.0);
        Ok(Self::Line(
            match (are_close(one.0, other.0), are_close(one.1, other.1)) {
                (true, true) => {
                    let message = "invalid line specification: must be two distinct points";
                    return Err(crate::SqlError::new(fault, message));
                }
                (false, true) => [0.0, -1.0, one.1],
                (is_upright, false) if is_upright || slope.is_infinite() => [-1.0, 0.0, one.0],
                // Adding zero turns a negative zero into a plain one.
                _ => [slope, -1.0, one.1 - slope * one.0 + 0.0],
            },
        ))
    }

    /// From the numbers in the order of the binary format, where a path's first says if it is
    /// closed. `None` if they make no such shape.
    pub(crate) fn from_numbers(numbers: &[f64], ty: Type) -> Option<Self> {
        let points = |numbers: &[f64]| {
            let (pairs, rest) = numbers.as_chunks();
            let points = pairs.iter().map(|&[x, y]| (x, y));
            (rest.is_empty() && !pairs.is_empty()).then(|| points.collect())
        };
        Some(match (ty, numbers) {
            (Type::BOX, &[x1, y1, x2, y2]) => Self::rectangle((x1, y1), (x2, y2)),
            (Type::LSEG, &[x1, y1, x2, y2]) => Self::Segment((x1, y1), (x2, y2)),
            (Type::CIRCLE, &[x, y, radius]) => Self::Circle((x, y), radius),
            (Type::LINE, &[a, b, c]) => Self::Line([a, b, c]),
            (Type::PATH, [closed, rest @ ..]) => Self::Path {
                closed: *closed != 0.0,
                points: points(rest)?,
            },
            (Type::POLYGON, _) => Self::Polygon(points(numbers)?),
            _ => return None,
        })
    }

    /// Refuses what a client may not send.
    pub(crate) fn checked(self, fault: SqlState) -> Result<Self> {
        let message = match self {
            Self::Circle(_, radius) if radius < 0.0 => "a circle's radius cannot be negative",
            Self::Line([a, b, _]) if are_close(a, 0.0) && are_close(b, 0.0) => {
                "invalid line specification: A and B cannot both be zero"
            }
            _ => return Ok(self),
        };
        Err(crate::SqlError::new(fault, message))
    }

    pub(crate) fn numbers(&self) -> Vec<f64> {
        let flat =
            |points: &[Point]| -> Vec<f64> { points.iter().flat_map(|&(x, y)| [x, y]).collect() };
        match self {
            Self::Box(one, other) | Self::Segment(one, other) => flat(&[*one, *other]),
            Self::Circle((x, y), radius) => vec![*x, *y, *radius],
            Self::Line(factors) => factors.to_vec(),
            Self::Path { closed, points } => [vec![f64::from(*closed)], flat(points)].concat(),
            Self::Polygon(points) => flat(points),
        }
    }

    pub fn of(value: &Value, ty: Type) -> Result<Self> {
        let numbers = value.as_array()?.elements.iter().map(Value::as_float);
        Self::from_numbers(&numbers.collect::<Result<Vec<_>>>()?, ty)
            .ok_or_else(|| sql_error!(DATA_CORRUPTED, "a value is not of type {ty}"))
    }
}

impl From<Shape> for Value {
    fn from(shape: Shape) -> Self {
        Self::array(shape.numbers().into_iter().map(Self::Float8).collect())
    }
}

pub fn are_close(left: f64, right: f64) -> bool {
    left == right || (left - right).abs() <= TOLERANCE
}
