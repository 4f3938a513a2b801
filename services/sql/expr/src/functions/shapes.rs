//! The everyday functions and operators of boxes, circles, lines, paths and polygons.

use std::f64::consts::PI;

use dsql_types::shape::{Point, Shape, TOLERANCE, are_close};
use dsql_types::{Result, SqlState, Type, Value};

use super::Registry;
use super::points::are_same;
use super::types::*;
use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::casts::Coercion::{Assignment, Explicit};

const POINT: Type = Type::POINT;
const BOX: Type = Type::BOX;
const CIRCLE: Type = Type::CIRCLE;
const LSEG: Type = Type::LSEG;
const PATH: Type = Type::PATH;
const POLYGON: Type = Type::POLYGON;

pub(super) fn register(registry: &mut Registry) {
    register_constructors(registry);
    register_measures(registry);
    let mut add = |name, args: [Type; 2], body| {
        registry.operator(name, &args, BOOL, Scalar(body));
    };
    let pairs = [
        [BOX; 2],
        [CIRCLE; 2],
        [BOX, POINT],
        [CIRCLE, POINT],
        [POLYGON, POINT],
    ];
    for [whole, part] in pairs {
        add("@>", [whole, part], |call, args| contains(call, args, 0));
        add("<@", [part, whole], |call, args| contains(call, args, 1));
    }
    for ty in [BOX, CIRCLE] {
        add("&&", [ty; 2], overlap);
        add("~=", [ty; 2], same);
    }
    add("=", [LSEG; 2], same);
}

fn register_constructors(registry: &mut Registry) {
    let mut add = |name, args: [Type; 2], returns, body| {
        registry.function(name, &args, returns, Pure(body));
    };
    add("box", [POINT; 2], BOX, |args| {
        Ok(Shape::rectangle(args[0].as_point()?, args[1].as_point()?).into())
    });
    add("lseg", [POINT; 2], LSEG, |args| {
        Ok(Shape::Segment(args[0].as_point()?, args[1].as_point()?).into())
    });
    add("line", [POINT; 2], Type::LINE, |args| {
        let fault = SqlState::INVALID_PARAMETER_VALUE;
        Ok(Shape::line_through(args[0].as_point()?, args[1].as_point()?, fault)?.into())
    });
    add("circle", [POINT, FLOAT8], CIRCLE, |args| {
        Ok(Shape::Circle(args[0].as_point()?, args[1].as_float()?).into())
    });
    for ty in [BOX, CIRCLE, LSEG] {
        registry.cast(ty, POINT, Explicit, Scalar(center));
        registry.function("point", &[ty], POINT, Scalar(center));
        registry.operator("@@", &[ty], POINT, Scalar(center));
    }
    for ty in [BOX, CIRCLE] {
        registry.function("center", &[ty], POINT, Scalar(center));
    }
    let dot = Pure(|args| Ok(Shape::Box(args[0].as_point()?, args[0].as_point()?).into()));
    registry.cast(POINT, BOX, Assignment, dot);
    let outline = Scalar(|call, args| Ok(Shape::Polygon(corners(shape(call, args, 0)?)).into()));
    registry.cast(BOX, POLYGON, Assignment, outline);
}

fn register_measures(registry: &mut Registry) {
    let mut add = |name, types: &[Type], returns, body| {
        for &ty in types {
            registry.function(name, &[ty], returns, Scalar(body));
        }
    };
    add("width", &[BOX], FLOAT8, |call, args| {
        measure(call, args, |size| size.0)
    });
    add("height", &[BOX], FLOAT8, |call, args| {
        measure(call, args, |size| size.1)
    });
    add("area", &[BOX], FLOAT8, |call, args| {
        measure(call, args, |size| size.0 * size.1)
    });
    add("radius", &[CIRCLE], FLOAT8, |call, args| {
        measure(call, args, |size| size.0)
    });
    add("diameter", &[CIRCLE], FLOAT8, |call, args| {
        measure(call, args, |size| size.0 * 2.0)
    });
    add("area", &[CIRCLE], FLOAT8, |call, args| {
        measure(call, args, |size| size.0 * size.1 * PI)
    });
    add("length", &[LSEG], FLOAT8, |call, args| {
        measure(call, args, |size| size.0.hypot(size.1))
    });
    add("npoints", &[PATH, POLYGON], INT4, |call, args| {
        Ok(Value::Int(corners(shape(call, args, 0)?).len() as i64))
    });
    add("isopen", &[PATH], BOOL, |call, args| {
        is_path(call, args, false)
    });
    add("isclosed", &[PATH], BOOL, |call, args| {
        is_path(call, args, true)
    });
}

fn shape(call: &Call, args: &[Value], index: usize) -> Result<Shape> {
    Shape::of(&args[index], call.args[index].ty)
}

fn corners(shape: Shape) -> Vec<Point> {
    match shape {
        Shape::Box(high, low) => vec![low, (low.0, high.1), high, (high.0, low.1)],
        Shape::Segment(one, other) => vec![one, other],
        Shape::Path { points, .. } | Shape::Polygon(points) => points,
        Shape::Circle(..) | Shape::Line(_) => Vec::new(),
    }
}

fn is_path(call: &Call, args: &[Value], wanted: bool) -> Result<Value> {
    let path = shape(call, args, 0)?;
    Ok(Value::Bool(
        matches!(path, Shape::Path { closed, .. } if closed == wanted),
    ))
}

/// `of` takes how far the shape reaches along each axis, which for a circle is its radius.
fn measure(call: &Call, args: &[Value], of: fn(Point) -> f64) -> Result<Value> {
    Ok(Value::Float8(of(match shape(call, args, 0)? {
        Shape::Box(one, other) | Shape::Segment(one, other) => (one.0 - other.0, one.1 - other.1),
        Shape::Circle(_, radius) => (radius, radius),
        _ => return Err(args[0].mismatch("a shape with a size")),
    })))
}

fn center(call: &mut Call, args: &[Value]) -> Result<Value> {
    match shape(call, args, 0)? {
        Shape::Box(one, other) | Shape::Segment(one, other) => Ok(Value::point(
            (one.0 + other.0) / 2.0,
            (one.1 + other.1) / 2.0,
        )),
        Shape::Circle((x, y), _) => Ok(Value::point(x, y)),
        _ => Err(args[0].mismatch("a shape with a center")),
    }
}

fn distance(one: Point, other: Point) -> f64 {
    (one.0 - other.0).hypot(one.1 - other.1)
}

/// Whether a point is neither above nor to the right of another, by more than `slack`.
fn is_below(point: Point, limit: Point, slack: f64) -> bool {
    point.0 <= limit.0 + slack && point.1 <= limit.1 + slack
}

/// `outer` is the index of the argument that must hold the other.
fn contains(call: &Call, args: &[Value], outer: usize) -> Result<Value> {
    let (whole, inner) = (shape(call, args, outer)?, 1 - outer);
    if call.args[inner].ty == POINT {
        let point = args[inner].as_point()?;
        return Ok(Value::Bool(match whole {
            Shape::Box(high, low) => is_below(point, high, 0.0) && is_below(low, point, 0.0),
            Shape::Circle(center, radius) => distance(center, point) <= radius,
            polygon => encloses(&corners(polygon), point),
        }));
    }
    Ok(Value::Bool(match (whole, shape(call, args, inner)?) {
        (Shape::Box(high, low), Shape::Box(inner_high, inner_low)) => {
            is_below(inner_high, high, TOLERANCE) && is_below(low, inner_low, TOLERANCE)
        }
        (Shape::Circle(center, radius), Shape::Circle(inner_center, inner_radius)) => {
            distance(center, inner_center) <= radius - inner_radius + TOLERANCE
        }
        _ => return Err(args[0].mismatch("two boxes or circles")),
    }))
}

/// Whether the point is on the outline, or the outline winds around it.
fn encloses(outline: &[Point], point: Point) -> bool {
    let shifted = outline
        .iter()
        .map(|corner| (corner.0 - point.0, corner.1 - point.1));
    let mut turns = 0;
    for (from, to) in shifted.clone().zip(shifted.cycle().skip(1)) {
        let side = from.0 * to.1 - from.1 * to.0;
        if are_close(side, 0.0) && from.0 * to.0 + from.1 * to.1 <= TOLERANCE {
            return true;
        }
        turns += i64::from(from.1 <= 0.0 && to.1 > 0.0 && side > 0.0);
        turns -= i64::from(from.1 > 0.0 && to.1 <= 0.0 && side < 0.0);
    }
    turns != 0
}

fn overlap(call: &mut Call, args: &[Value]) -> Result<Value> {
    Ok(Value::Bool(
        match (shape(call, args, 0)?, shape(call, args, 1)?) {
            (Shape::Box(high, low), Shape::Box(other_high, other_low)) => {
                is_below(low, other_high, TOLERANCE) && is_below(other_low, high, TOLERANCE)
            }
            (Shape::Circle(center, radius), Shape::Circle(other_center, other_radius)) => {
                distance(center, other_center) <= radius + other_radius + TOLERANCE
            }
            _ => return Err(args[0].mismatch("two boxes or circles")),
        },
    ))
}

fn same(call: &mut Call, args: &[Value]) -> Result<Value> {
    Ok(Value::Bool(
        match (shape(call, args, 0)?, shape(call, args, 1)?) {
            (Shape::Circle(center, radius), Shape::Circle(other_center, other_radius)) => {
                are_same(center, other_center) && are_same((radius, 0.0), (other_radius, 0.0))
            }
            (one, other) => {
                let mut pairs = corners(one).into_iter().zip(corners(other));
                pairs.all(|(one, other)| are_same(one, other))
            }
        },
    ))
}
