//! The text of the geometric types other than `point`.

use super::{float, invalid_syntax, is_space};
use crate::limits::check_array_elements;
use crate::shape::{Point, Shape};
use crate::{Result, SqlError, SqlState, Type};

pub(super) fn parse(text: &str, ty: Type) -> Result<Shape> {
    let fault = SqlState::INVALID_TEXT_REPRESENTATION;
    let mut reader = Reader {
        whole: text,
        rest: text,
        ty,
    };
    let shape = match ty {
        Type::CIRCLE => reader.circle()?,
        Type::LINE if reader.eat('{') => {
            let factors = [
                reader.before(',')?,
                reader.before(',')?,
                reader.before('}')?,
            ];
            Shape::Line(factors)
        }
        _ => {
            let (open, points) = reader.points()?;
            let closed = !open;
            match (ty, &points[..]) {
                (Type::PATH, _) => Shape::Path { closed, points },
                (Type::POLYGON, _) if closed => Shape::Polygon(points),
                (Type::BOX, &[one, other]) if closed => Shape::rectangle(one, other),
                (Type::LSEG, &[one, other]) => Shape::Segment(one, other),
                (Type::LINE, &[one, other]) => Shape::line_through(one, other, fault)?,
                _ => return Err(reader.invalid()),
            }
        }
    };
    match reader.rest.chars().all(is_space) {
        true => shape.checked(fault),
        false => Err(reader.invalid()),
    }
}

struct Reader<'a> {
    whole: &'a str,
    rest: &'a str,
    ty: Type,
}

impl Reader<'_> {
    fn circle(&mut self) -> Result<Shape> {
        let enclosed = self.eat('<') || self.eat_outer_bracket(false);
        let center = self.point()?;
        self.eat(',');
        let radius = self.number()?;
        if enclosed && !self.eat('>') {
            self.expect(')')?;
        }
        Ok(Shape::Circle(center, radius))
    }

    /// Also tells whether they stand in square brackets.
    fn points(&mut self) -> Result<(bool, Vec<Point>)> {
        let open = self.eat('[');
        let enclosed = open || self.eat_outer_bracket(true);
        let mut points = vec![self.point()?];
        while self.eat(',') {
            points.push(self.point()?);
            check_array_elements(2 * points.len() + 1)?;
        }
        if enclosed && !(open && self.eat(']')) {
            self.expect(')')?;
        }
        Ok((open, points))
    }

    /// Takes a round bracket that is not the first point's own: one before another, or, if
    /// `may_be_lone`, the only one in the text.
    fn eat_outer_bracket(&mut self, may_be_lone: bool) -> bool {
        let Some(inner) = self.rest.trim_start_matches(is_space).strip_prefix('(') else {
            return false;
        };
        let is_double = inner.trim_start_matches(is_space).starts_with('(');
        (is_double || may_be_lone && !inner.contains('(')) && self.eat('(')
    }

    fn point(&mut self) -> Result<Point> {
        let enclosed = self.eat('(');
        let point = (self.before(',')?, self.number()?);
        if enclosed {
            self.expect(')')?;
        }
        Ok(point)
    }

    fn before(&mut self, mark: char) -> Result<f64> {
        let number = self.number()?;
        self.expect(mark).map(|()| number)
    }

    fn number(&mut self) -> Result<f64> {
        let end = self.rest.find([',', ')', ']', '>', '}']);
        let (digits, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        float::parse(digits, Type::FLOAT8).map_err(|error| match error.code {
            SqlState::INVALID_TEXT_REPRESENTATION => self.invalid(),
            _ => error,
        })
    }

    fn eat(&mut self, mark: char) -> bool {
        let after = self.rest.trim_start_matches(is_space).strip_prefix(mark);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    fn expect(&mut self, mark: char) -> Result<()> {
        self.eat(mark).then_some(()).ok_or_else(|| self.invalid())
    }

    fn invalid(&self) -> SqlError {
        invalid_syntax(self.ty, self.whole)
    }
}

pub(super) fn write(shape: &Shape, extra_digits: i32, out: &mut Vec<u8>) {
    let number = |value: f64| {
        let mut digits = Vec::new();
        float::write(value, extra_digits, &mut digits);
        String::from_utf8_lossy(&digits).into_owned()
    };
    let list = |points: &[Point]| {
        let pairs = points
            .iter()
            .map(|&(x, y)| format!("({},{})", number(x), number(y)));
        pairs.collect::<Vec<_>>().join(",")
    };
    let text = match shape {
        Shape::Box(high, low) => list(&[*high, *low]),
        Shape::Circle(center, radius) => format!("<{},{}>", list(&[*center]), number(*radius)),
        Shape::Line(factors) => format!("{{{}}}", factors.map(number).join(",")),
        Shape::Segment(one, other) => format!("[{}]", list(&[*one, *other])),
        Shape::Path { closed, points } if !closed => format!("[{}]", list(points)),
        Shape::Path { points, .. } | Shape::Polygon(points) => format!("({})", list(points)),
    };
    out.extend(text.bytes());
}
