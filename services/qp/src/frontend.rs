//! Turns what a session produces into messages.

use dsql_session::{Completion, Encoding, Field, Format, Frontend, Report, RowLayout};
use dsql_types::{Result, Value, sql_error};
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use pgwire::messages::copy::{CopyDone, CopyInResponse, CopyOutResponse};
use pgwire::messages::extendedquery::PortalSuspended;
use pgwire::messages::response::EmptyQueryResponse;

use crate::request::{Reader, tag, violation};
use crate::wire::Wire;

impl Frontend for Wire {
    fn fields(&mut self, fields: &[Field], encoding: Encoding) -> Result<()> {
        self.output.fields(fields, &[], encoding)
    }

    fn row(&mut self, values: &[Value], layout: &RowLayout) -> Result<()> {
        self.output.row(values, layout)?;
        self.spill()
    }

    fn complete(&mut self, completion: &Completion) -> Result<()> {
        match completion {
            Completion::Done(tag) => self.output.tag(tag)?,
            Completion::Suspended => self.output.message(PortalSuspended::new())?,
            Completion::Empty => self.output.message(EmptyQueryResponse::new())?,
        }
        self.spill()
    }

    fn report(&mut self, report: &Report, encoding: Encoding) {
        self.output.report(report, encoding);
    }

    fn start_copy_in(&mut self, columns: usize, format: Format) -> Result<()> {
        let (code, codes) = format_codes(format, columns);
        self.output
            .message(CopyInResponse::new(code, columns as i16, codes))?;
        self.release();
        dsql_fiber::wait(self.flush())
    }

    fn read_copy_data<'a>(&'a mut self, data: &'a mut Vec<u8>) -> LocalBoxFuture<'a, Result<bool>> {
        read_copy_data(self, data).boxed_local()
    }

    fn start_copy_out(&mut self, columns: usize, format: Format) -> Result<()> {
        let (code, codes) = format_codes(format, columns);
        self.output
            .message(CopyOutResponse::new(code, columns as i16, codes))
    }

    fn write_copy_line(&mut self, line: &[u8]) -> Result<()> {
        self.output.copy_data(line)?;
        self.spill()
    }

    fn end_copy_out(&mut self) -> Result<()> {
        self.output.message(CopyDone::new())
    }

    fn sync_is_next(&self) -> bool {
        self.next_tag() == Some(tag::SYNC)
    }

    fn hold(&mut self) {
        Wire::hold(self);
    }

    fn retract(&mut self) -> bool {
        Wire::retract(self)
    }
}

/// The code of a whole `COPY`, and those of its columns. CSV counts as text.
fn format_codes(format: Format, columns: usize) -> (i8, Vec<i16>) {
    let code = i8::from(format == Format::Binary);
    (code, vec![code.into(); columns])
}

/// Takes all the data that has arrived, since some clients send a message for each row.
async fn read_copy_data(wire: &mut Wire, data: &mut Vec<u8>) -> Result<bool> {
    loop {
        let Some(frame) = wire.next_frame()? else {
            wire.fill().await?;
            continue;
        };
        match frame.tag {
            tag::COPY_DATA => {
                data.extend_from_slice(&frame.body);
                if !wire.has_frame() || wire.next_tag() != Some(tag::COPY_DATA) {
                    return Ok(true);
                }
            }
            tag::COPY_DONE => return Ok(false),
            tag::COPY_FAIL => {
                let reason = String::from_utf8_lossy(Reader(&frame.body).string()?);
                return Err(sql_error!(
                    QUERY_CANCELED,
                    "COPY from stdin failed: {reason}"
                ));
            }
            // A driver sends these after `Execute`, before it knows that a `COPY` has begun.
            tag::FLUSH | tag::SYNC => {}
            other => {
                wire.out_of_step = true;
                return Err(violation(format!(
                    "unexpected message type {other:#04X} during COPY from stdin"
                )));
            }
        }
    }
}
