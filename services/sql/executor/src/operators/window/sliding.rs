//! An aggregate over a frame that moves through a partition.
//!
//! Rows that enter the frame are added to a running state. No aggregate can take a row out, so
//! when the start moves, one that can be computed in parts goes backwards through the frame once,
//! and keeps the partial state from each row to the frame's end. Later frames merge one of those
//! with the running state of the rows beyond, and each row is added twice in all. Other aggregates
//! start again for each frame.

use std::ops::Range;

use dsql_expr::{Accumulator, AggregateCall};
use dsql_types::{Result, Value};

use super::Arguments;
use super::frame::FrameRows;
use crate::context::Context;
use crate::memory::{Memory, Share};

#[derive(Default)]
pub(super) struct Sliding {
    /// The partial states of the last row before `added`, of the last two, and so on.
    tails: Vec<Value>,
    running: Option<Box<dyn Accumulator>>,
    /// The rows that `running` holds.
    added: Range<usize>,
    /// The last result, which a row's peers usually share.
    last: Option<(FrameRows, Value)>,
    share: Share,
}

impl Sliding {
    pub fn clear(&mut self, memory: &mut Memory) {
        memory.release(&mut self.share);
        *self = Self::default();
    }

    pub fn over(
        &mut self,
        frame: &FrameRows,
        call: &AggregateCall,
        arguments: &Arguments,
        context: &mut Context,
    ) -> Result<Value> {
        if let Some((_, value)) = self.last.as_ref().filter(|(rows, _)| rows == frame) {
            return Ok(value.clone());
        }
        let value = if frame[1..].iter().all(Range::is_empty) {
            self.slide_to(frame[0].clone(), call, arguments, context)?
        } else {
            let mut state = call.accumulator()?;
            add_rows(
                &mut *state,
                frame.iter().cloned().flatten(),
                arguments,
                context,
            )?;
            call.finish(&*state, context.runtime)?
        };
        self.last = Some((frame.clone(), value.clone()));
        Ok(value)
    }

    fn slide_to(
        &mut self,
        rows: Range<usize>,
        call: &AggregateCall,
        arguments: &Arguments,
        context: &mut Context,
    ) -> Result<Value> {
        let starts = self.added.start - self.tails.len()..=self.added.start;
        if !starts.contains(&rows.start) || rows.end < self.added.end {
            self.start_again(rows.clone(), call, arguments, context)?;
        }
        let running = match &mut self.running {
            Some(running) => running,
            None => self.running.insert(call.accumulator()?),
        };
        let bytes_before = running.size_bytes();
        add_rows(&mut **running, self.added.end..rows.end, arguments, context)?;
        let growth = running.size_bytes().saturating_sub(bytes_before);
        context.state.memory.grow(&mut self.share, growth)?;
        self.added.end = rows.end;
        if rows.start == self.added.start {
            return call.finish(&**running, context.runtime);
        }
        let mut whole = call.accumulator()?;
        whole.merge(&self.tails[self.added.start - rows.start - 1])?;
        whole.merge(&running.partial().unwrap_or_default())?;
        call.finish(&*whole, context.runtime)
    }

    fn start_again(
        &mut self,
        rows: Range<usize>,
        call: &AggregateCall,
        arguments: &Arguments,
        context: &mut Context,
    ) -> Result<()> {
        self.clear(&mut context.state.memory);
        let mut state = call.accumulator()?;
        if state.partial().is_none() {
            self.added = rows.start..rows.start;
            return Ok(());
        }
        self.added = rows.end..rows.end;
        for row in rows.rev() {
            add_rows(&mut *state, [row], arguments, context)?;
            let tail = state.partial().unwrap_or_default();
            context
                .state
                .memory
                .grow(&mut self.share, tail.size_bytes())?;
            self.tails.push(tail);
        }
        Ok(())
    }
}

fn add_rows(
    state: &mut dyn Accumulator,
    rows: impl IntoIterator<Item = usize>,
    arguments: &Arguments,
    context: &mut Context,
) -> Result<()> {
    for row in rows {
        context.check_interrupt()?;
        if let Some(values) = arguments.of(row) {
            state.add(values)?;
        }
    }
    Ok(())
}
