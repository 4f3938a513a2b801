//! Finds the rows of a partition that make up a row's frame.

use std::ops::Range;

use dsql_logical::{Distance, Exclusion, Frame, FrameEdge, FrameUnit, Offset, Window};
use dsql_types::{Result, SortOrder, Value, sql_error};

use super::{Partition, Place};
use crate::context::Context;
use crate::memory::Memory;
use crate::rows::RowBuffer;

/// The rows before what `EXCLUDE` leaves out, those kept within that, and those after it.
pub(super) type FrameRows = [Range<usize>; 3];

/// What is known of a frame's start and of its end.
#[derive(Default)]
pub(super) struct Edges([Edge; 2]);

#[derive(Default)]
struct Edge {
    amount: Value,
    /// Under `RANGE` with an offset, the position of each group of peers.
    positions: RowBuffer,
}

impl Edges {
    pub fn clear(&mut self, memory: &mut Memory) {
        self.0
            .iter_mut()
            .for_each(|edge| edge.positions.clear(memory));
    }

    /// Evaluates the offsets, which are the same for all rows.
    pub fn measure(&mut self, frame: &Frame, context: &mut Context) -> Result<()> {
        let sides = [(&frame.start, "starting"), (&frame.end, "ending")];
        for (edge, (written, side)) in self.0.iter_mut().zip(sides) {
            let FrameEdge::Offset(offset) = written else {
                continue;
            };
            edge.amount = offset.amount.eval(context)?;
            if edge.amount.is_null() {
                return Err(sql_error!(
                    NULL_VALUE_NOT_ALLOWED,
                    "frame {side} offset must not be null"
                ));
            }
            if offset.distance.is_none() && edge.amount.as_int()? < 0 {
                return Err(sql_error!(
                    INVALID_PRECEDING_OR_FOLLOWING_SIZE,
                    "frame {side} offset must not be negative"
                ));
            }
        }
        Ok(())
    }

    /// Notes the key of the partition's next group of peers.
    pub fn add_peers(&mut self, frame: &Frame, key: &[Value], context: &mut Context) -> Result<()> {
        for (edge, written) in self.0.iter_mut().zip([&frame.start, &frame.end]) {
            if let FrameEdge::Offset(offset) = written
                && let Some(distance) = &offset.distance
            {
                let position = distance.position.eval_with_operands(key, context)?;
                edge.positions
                    .push(&[position], &mut context.state.memory)?;
            }
        }
        Ok(())
    }

    pub fn frame_of(
        &self,
        place: &Place,
        window: &Window,
        partition: &Partition,
        context: &mut Context,
    ) -> Result<FrameRows> {
        let start = self.0[0].row(false, place, window, partition, context)?;
        let end = self.0[1]
            .row(true, place, window, partition, context)?
            .max(start);
        let own = place.row..place.row + 1;
        let (excluded, kept) = match window.frame.exclusion {
            Exclusion::Nothing => (end..end, end..end),
            Exclusion::CurrentRow => (own, end..end),
            Exclusion::Group => (place.peers.clone(), end..end),
            Exclusion::Ties => (place.peers.clone(), own),
        };
        let parts = [start..excluded.start, kept, excluded.end..end];
        Ok(parts.map(|part| part.start.clamp(start, end)..part.end.clamp(start, end)))
    }
}

impl Edge {
    /// The frame's first row, or for its end the row after its last.
    fn row(
        &self,
        is_end: bool,
        place: &Place,
        window: &Window,
        partition: &Partition,
        context: &mut Context,
    ) -> Result<usize> {
        let frame = &window.frame;
        let own = match frame.unit {
            FrameUnit::Rows => place.row,
            FrameUnit::Range | FrameUnit::Groups => place.group,
        };
        let own = own + usize::from(is_end);
        let number = match if is_end { &frame.end } else { &frame.start } {
            FrameEdge::Unbounded => return Ok(if is_end { place.partition_rows } else { 0 }),
            FrameEdge::CurrentRow => own,
            FrameEdge::Offset(offset) => match &**offset {
                Offset {
                    distance: Some(distance),
                    ..
                } => self.group_at(distance, is_end, place, window.order_by[0].1, context)?,
                Offset {
                    preceding: true, ..
                } => own.saturating_sub(self.amount.as_int()? as usize),
                _ => own.saturating_add(self.amount.as_int()? as usize),
            },
        };
        Ok(match frame.unit {
            FrameUnit::Rows => number.min(place.partition_rows),
            FrameUnit::Range | FrameUnit::Groups => partition.group_start(number),
        })
    }

    /// The first group that is not before the edge, or for an end the first that is past it.
    fn group_at(
        &self,
        distance: &Distance,
        is_end: bool,
        place: &Place,
        order: SortOrder,
        context: &mut Context,
    ) -> Result<usize> {
        let position = |group: usize| &self.positions.row(group)[0];
        let own = position(place.group);
        if !own.is_null() && (is_negative(&self.amount) || is_nan(&self.amount)) {
            return Err(sql_error!(
                INVALID_PRECEDING_OR_FOLLOWING_SIZE,
                "invalid preceding or following size in window function"
            ));
        }
        let edge = distance
            .edge
            .eval_with_operands(&[own.clone(), self.amount.clone()], context)?;
        // An infinite way back from infinity reaches every number.
        let reaches_all = is_nan(&edge) && !is_nan(own);
        let is_before = |value: &Value| match value {
            _ if reaches_all && !value.is_null() && !is_nan(value) => is_end,
            _ if reaches_all => order.compare(value, own).is_lt(),
            _ if is_end => order.compare(value, &edge).is_le(),
            _ => order.compare(value, &edge).is_lt(),
        };
        let (mut low, mut high) = (0, self.positions.len());
        while low < high {
            let middle = low.midpoint(high);
            match is_before(position(middle)) {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        Ok(low)
    }
}

fn is_negative(amount: &Value) -> bool {
    match amount {
        Value::Float8(number) => *number < 0.0,
        Value::Numeric(number) => number.sign() < 0,
        Value::Interval(interval) => interval.span() < 0,
        _ => false,
    }
}

fn is_nan(value: &Value) -> bool {
    match value {
        Value::Float8(number) => number.is_nan(),
        Value::Numeric(number) => number.is_nan(),
        _ => false,
    }
}
