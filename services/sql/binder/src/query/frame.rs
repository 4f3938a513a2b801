//! The frame clause of a window: `ROWS`, `RANGE` or `GROUPS`.

use dsql_expr::casts::Coercion;
use dsql_expr::{Expr, ExprKind};
use dsql_logical::{Distance, Exclusion, Frame, FrameEdge, FrameUnit, Offset};
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, SortOrder, SqlError, Type, Value, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::expression::Operator;
use crate::syntax::{Child, location, malformed};
use crate::term::{Term, internal_call};
use crate::typing::can_coerce;

/// The grammar's bits for the parts of a frame clause.
const WRITTEN: i32 = 0x1;
pub(super) const ROWS: i32 = 0x4;
pub(super) const GROUPS: i32 = 0x8;
pub(super) const BETWEEN: i32 = 0x10;
pub(super) const START_CURRENT_ROW: i32 = 0x200;
pub(super) const END_CURRENT_ROW: i32 = 0x400;
pub(super) const START_PRECEDING: i32 = 0x800;
pub(super) const END_PRECEDING: i32 = 0x1000;
pub(super) const EXCLUDE_CURRENT_ROW: i32 = 0x8000;
pub(super) const EXCLUDE_GROUP: i32 = 0x10000;
pub(super) const EXCLUDE_TIES: i32 = 0x20000;

pub(super) fn has_frame(written: &ast::WindowDef) -> bool {
    written.frame_options & WRITTEN != 0
}

impl Binder<'_> {
    /// `keys` describes the window's `ORDER BY`.
    pub(super) fn frame(
        &mut self,
        written: &ast::WindowDef,
        keys: &[(Type, SortOrder)],
    ) -> Result<Frame> {
        let has = |bit: i32| written.frame_options & bit != 0;
        let has_offset = written.start_offset.is_some() || written.end_offset.is_some();
        let unfit = |message: &str| sql_error!(WINDOWING_ERROR, "{message}").at(written.location);
        let unit = match (has(ROWS), has(GROUPS)) {
            (true, _) => FrameUnit::Rows,
            (_, true) if keys.is_empty() => {
                return Err(unfit("GROUPS mode requires an ORDER BY clause"));
            }
            (_, true) => FrameUnit::Groups,
            _ if has_offset && keys.len() != 1 => {
                return Err(unfit(
                    "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column",
                ));
            }
            _ => FrameUnit::Range,
        };
        let mut edge = |offset: Option<&Node>, current_row, preceding| match offset {
            Some(node) => self
                .offset(node, unit, has(preceding), keys)
                .map(Box::new)
                .map(FrameEdge::Offset),
            None if has(current_row) => Ok(FrameEdge::CurrentRow),
            None => Ok(FrameEdge::Unbounded),
        };
        let exclusions = [
            (EXCLUDE_CURRENT_ROW, Exclusion::CurrentRow),
            (EXCLUDE_GROUP, Exclusion::Group),
            (EXCLUDE_TIES, Exclusion::Ties),
        ];
        let exclusion = exclusions.into_iter().find(|(bit, _)| has(*bit));
        Ok(Frame {
            unit,
            start: edge(
                written.start_offset.optional(),
                START_CURRENT_ROW,
                START_PRECEDING,
            )?,
            end: edge(
                written.end_offset.optional(),
                END_CURRENT_ROW,
                END_PRECEDING,
            )?,
            exclusion: exclusion.map_or(Exclusion::Nothing, |(_, exclusion)| exclusion),
        })
    }

    fn offset(
        &mut self,
        node: &Node,
        unit: FrameUnit,
        preceding: bool,
        keys: &[(Type, SortOrder)],
    ) -> Result<Offset> {
        let clause = Clause::Frame(match unit {
            FrameUnit::Rows => "window ROWS",
            FrameUnit::Range => "window RANGE",
            FrameUnit::Groups => "window GROUPS",
        });
        let keyword = clause.name().trim_start_matches("window ");
        let mark = self.references.len();
        let term = self.expression_in(clause, node)?;
        let (amount, distance) = match (unit, keys) {
            (FrameUnit::Range, &[(key, order)]) => {
                let measured = self.distance(term, key, preceding != order.descending);
                let (amount, distance) = measured.map_err(|error| error.at(location(node)))?;
                (amount, Some(distance))
            }
            _ => (self.coerce_argument(term, Type::INT8, keyword)?, None),
        };
        if let Some(reference) = self.local_references(mark).next() {
            let error = sql_error!(
                INVALID_COLUMN_REFERENCE,
                "argument of {keyword} must not contain variables"
            );
            return Err(error.at(reference.location));
        }
        Ok(Offset {
            amount,
            preceding,
            distance,
        })
    }

    /// The amount of an offset under `RANGE`, and how it moves along a key of the type `key`.
    fn distance(&mut self, amount: Term, key: Type, downwards: bool) -> Result<(Expr, Distance)> {
        // The types of the amount as it is written and as it is added, and that of the position.
        let (written, added, position) = match key {
            Type::INT2 | Type::INT4 | Type::INT8 => (Type::INT8, Type::NUMERIC, Type::NUMERIC),
            Type::NUMERIC => (key, key, key),
            Type::FLOAT4 | Type::FLOAT8 => (Type::FLOAT8, Type::FLOAT8, Type::FLOAT8),
            Type::DATE => (Type::INTERVAL, Type::INTERVAL, Type::TIMESTAMP),
            Type::TIMESTAMP | Type::TIMESTAMPTZ => (Type::INTERVAL, Type::INTERVAL, key),
            Type::TIMETZ => (Type::INTERVAL, Type::INTERVAL, Type::TIMESTAMPTZ),
            Type::TIME | Type::INTERVAL => (Type::INTERVAL, Type::INTERVAL, Type::INTERVAL),
            _ => return Err(no_distance(&key.to_string())),
        };
        if !can_coerce(amount.ty(), written, Coercion::Implicit) {
            let error = no_distance(&format!("{key} and offset type {}", amount.ty()));
            return Err(error.with_hint("Cast the offset value to an appropriate type."));
        }
        let mut convert = |term, ty| {
            let converted = self.coerce(term, ty, Modifier::NONE, Coercion::Implicit)?;
            converted.ok_or_else(malformed)
        };
        let operand = |number, ty| Term::new(Expr::new(ExprKind::Operand(number), ty), -1);
        let amount = convert(amount, written)?;
        let mut amount = convert(amount, added)?.expr;
        let widened = if key == Type::TIMETZ {
            let day = Term::new(Expr::constant(Value::Date(0), Type::DATE), -1);
            self.apply(Operator::built_in("+", -1), vec![day, operand(0, key)])?
        } else {
            convert(operand(0, key), position)?.expr
        };
        if matches!(key, Type::TIME | Type::TIMETZ) {
            amount = internal_call("without_days", vec![amount], Type::INTERVAL)?;
        }
        let operator = Operator::built_in(if downwards { "-" } else { "+" }, -1);
        let edge = self.apply(operator, vec![operand(0, position), operand(1, added)])?;
        Ok((
            amount,
            Distance {
                position: widened,
                edge,
            },
        ))
    }
}

fn no_distance(types: &str) -> SqlError {
    sql_error!(
        FEATURE_NOT_SUPPORTED,
        "RANGE with offset PRECEDING/FOLLOWING is not supported for column type {types}"
    )
}
