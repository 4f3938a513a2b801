//! Where each direction of `FETCH` takes a cursor, and which rows it gives on the way.

use dsql_parser::ast::FetchDirection;
use dsql_types::{Result, Value};

use super::rows::{Rows, Share};
use crate::Session;

/// A cursor is before its first row, on a row, or after its last.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// The number of the row that it is on or was last on, counted from one.
    row: u64,
    is_after_last: bool,
}

pub(super) struct Movement<'a> {
    session: &'a mut Session,
    rows: &'a mut Rows,
    place: Place,
    collected: Vec<Vec<Value>>,
    memory: Share,
}

impl<'a> Movement<'a> {
    pub fn new(session: &'a mut Session, rows: &'a mut Rows, place: Place) -> Self {
        Self {
            memory: session.cursor_memory.share(),
            session,
            rows,
            place,
            collected: Vec::new(),
        }
    }

    pub fn finish(self) -> (Place, Vec<Vec<Value>>) {
        (self.place, self.collected)
    }

    /// Gives the count for the command's tag. The parser gives `ALL` as the greatest number.
    pub fn run(&mut self, direction: FetchDirection, count: i64, collects: bool) -> Result<u64> {
        use FetchDirection::{FetchAbsolute, FetchBackward, FetchRelative};
        let distance = count.unsigned_abs();
        match (direction, count) {
            (FetchAbsolute, 0) => self.go_to(0).map(|()| 0),
            (FetchAbsolute, 1..) => {
                self.go_to(distance - 1)?;
                self.forward(1, collects)
            }
            (FetchAbsolute, _) => {
                self.forward(u64::MAX, false)?;
                self.backward(distance - 1, false)?;
                self.backward(1, collects)
            }
            (_, 0) => self.repeat(collects),
            (FetchRelative, 1..) => {
                self.forward(distance - 1, false)?;
                self.forward(1, collects)
            }
            (FetchRelative, _) => {
                self.backward(distance - 1, false)?;
                self.backward(1, collects)
            }
            // A cursor that has not moved may be rewound, even if it cannot scroll.
            (FetchBackward, i64::MAX) if !collects && self.is_at_start() => Ok(0),
            _ if (direction == FetchBackward) == (count > 0) => self.backward(distance, collects),
            _ => self.forward(distance, collects),
        }
    }

    pub fn forward(&mut self, distance: u64, collects: bool) -> Result<u64> {
        let start = self.place.row;
        while self.place.row - start < distance && !self.place.is_after_last {
            match self.visit(self.place.row, collects)? {
                true => self.place.row += 1,
                false => self.place.is_after_last = true,
            }
        }
        Ok(self.place.row - start)
    }

    fn backward(&mut self, distance: u64, collects: bool) -> Result<u64> {
        self.rows.require_scrollable()?;
        for moved in 0..distance {
            if !std::mem::take(&mut self.place.is_after_last) {
                self.place.row = self.place.row.saturating_sub(1);
            }
            if self.place.row == 0 {
                return Ok(moved);
            }
            self.visit(self.place.row - 1, collects)?;
        }
        Ok(distance)
    }

    /// Gives again the row that the cursor is on.
    fn repeat(&mut self, collects: bool) -> Result<u64> {
        let is_on_row = self.place.row > 0 && !self.place.is_after_last;
        if is_on_row && collects {
            self.rows.require_scrollable()?;
            self.visit(self.place.row - 1, true)?;
        }
        Ok(is_on_row.into())
    }

    fn go_to(&mut self, row: u64) -> Result<()> {
        let current = self.place.row + u64::from(self.place.is_after_last);
        match row.checked_sub(current) {
            Some(distance) => self.forward(distance, false),
            None => self.backward(current - row, false),
        }
        .map(drop)
    }

    fn is_at_start(&self) -> bool {
        self.place.row == 0 && !self.place.is_after_last
    }

    /// Gives whether there is a row at `index`.
    fn visit(&mut self, index: u64, collects: bool) -> Result<bool> {
        self.session.interrupts.check()?;
        let Some(row) = self.rows.get(index, self.session)? else {
            return Ok(false);
        };
        if collects {
            self.collected.push(self.memory.copy(row)?);
        }
        Ok(true)
    }
}
