//! The binary format of `COPY`.
//!
//! After a header, each tuple is a count of fields and then each field behind its length, where
//! the length -1 is NULL. The count -1 ends the data.

use bytes::{Buf, BufMut};
use dsql_core::limits::MAX_TRANSACTION_BYTES;
use dsql_types::{Result, SqlError, sql_error};

use super::bad_format;
use super::lines::Next;

const SIGNATURE: &[u8] = b"PGCOPY\n\xff\r\n\0";

/// The signature, the flags, and the length of the header's extension.
const HEADER_BYTES: usize = SIGNATURE.len() + 8;

/// The upper half of the flags changes the format, so that a reader must know each one.
const CRITICAL_FLAGS: u32 = 0xffff_0000;

pub(super) const TRAILER: [u8; 2] = (-1i16).to_be_bytes();

pub(super) fn header() -> Vec<u8> {
    let mut header = SIGNATURE.to_vec();
    header.put_bytes(0, HEADER_BYTES - SIGNATURE.len());
    header
}

/// Cuts data into tuples, wherever the client happened to cut it into messages.
pub(super) struct Tuples {
    columns: usize,
    buffer: Vec<u8>,
    /// Where the part being read starts.
    start: usize,
    part: Part,
    tuples_seen: u64,
    input_ended: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Header,
    Tuples,
    AfterTrailer,
}

impl Tuples {
    pub fn new(columns: usize) -> Self {
        Self {
            columns,
            buffer: Vec::new(),
            start: 0,
            part: Part::Header,
            tuples_seen: 0,
            input_ended: false,
        }
    }

    /// Gives `None` if the header is not all here.
    fn measure_header(&self) -> Result<Option<usize>> {
        let Some(header) = self.buffer.get(..HEADER_BYTES) else {
            return Ok(None);
        };
        let mut rest = header.strip_prefix(SIGNATURE).ok_or_else(unrecognized)?;
        if rest.get_u32() & CRITICAL_FLAGS != 0 {
            return Err(bad_format(
                "unrecognized critical flags in COPY file header",
            ));
        }
        let extension = usize::try_from(rest.get_i32())
            .map_err(|_| bad_format("invalid COPY file header (missing length)"))?;
        self.whole(HEADER_BYTES + extension)
    }

    /// Gives `None` if the tuple is not all here.
    fn measure_tuple(&self) -> Result<Option<usize>> {
        let data = &self.buffer[self.start..];
        let Some(count) = data.first_chunk().copied().map(i16::from_be_bytes) else {
            return Ok(None);
        };
        if usize::try_from(count) != Ok(self.columns) {
            let expected = self.columns;
            return Err(bad_format(format!(
                "row field count is {count}, expected {expected}"
            )));
        }
        let mut length = size_of::<i16>();
        for _ in 0..count {
            let Some(size) = data.get(length..).and_then(<[u8]>::first_chunk) else {
                return self.whole(length + size_of::<i32>());
            };
            length += size_of::<i32>();
            match i32::from_be_bytes(*size) {
                -1 => {}
                size @ 0.. => length += size as usize,
                _ => return Err(bad_format("invalid field size")),
            }
        }
        self.whole(length)
    }

    fn whole(&self, length: usize) -> Result<Option<usize>> {
        if length > MAX_TRANSACTION_BYTES {
            let limit = MAX_TRANSACTION_BYTES >> 20;
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "a row of COPY data exceeds the limit of {limit} MiB"
            ));
        }
        Ok((self.start + length <= self.buffer.len()).then_some(length))
    }
}

impl super::Cutter for Tuples {
    fn buffer(&mut self) -> &mut Vec<u8> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        &mut self.buffer
    }

    fn end_input(&mut self) {
        self.input_ended = true;
    }

    fn input_ended(&self) -> bool {
        self.input_ended
    }

    fn number(&self) -> u64 {
        self.tuples_seen + u64::from(self.part != Part::Header)
    }

    fn next(&mut self) -> Result<Next<'_>> {
        if self.part == Part::Header {
            match self.measure_header()? {
                Some(length) => (self.start, self.part) = (length, Part::Tuples),
                None if self.input_ended => return Err(unrecognized()),
                None => return Ok(Next::NeedsData),
            }
        }
        if self.part == Part::Tuples && self.buffer[self.start..].starts_with(&TRAILER) {
            (self.start, self.part) = (self.start + TRAILER.len(), Part::AfterTrailer);
        }
        // As in PostgreSQL the trailer may be left out, and pgx does so.
        if self.start == self.buffer.len() {
            return Ok(if self.input_ended {
                Next::End
            } else {
                Next::NeedsData
            });
        }
        if self.part == Part::AfterTrailer {
            return Err(bad_format("received copy data after EOF marker"));
        }
        match self.measure_tuple()? {
            Some(length) => {
                let tuple = &self.buffer[self.start..self.start + length];
                self.start += length;
                self.tuples_seen += 1;
                Ok(Next::Line(tuple, self.tuples_seen))
            }
            None if self.input_ended => Err(bad_format("unexpected EOF in COPY data")),
            None => Ok(Next::NeedsData),
        }
    }
}

/// The fields of a tuple that [`Tuples`] has given.
pub(super) fn fields(mut tuple: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    let count = tuple.get_i16();
    (0..count).map(move |_| {
        let length = usize::try_from(tuple.get_i32()).ok()?;
        tuple.split_off(..length)
    })
}

fn unrecognized() -> SqlError {
    bad_format("COPY file signature not recognized")
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::Cutter;
    use super::*;

    type Row = Vec<Option<Vec<u8>>>;

    fn encode(rows: &[Row]) -> Vec<u8> {
        let mut data = header();
        for row in rows {
            data.put_i16(row.len() as i16);
            for field in row {
                data.put_i32(field.as_ref().map_or(-1, |it| it.len() as i32));
                data.extend(field.iter().flatten());
            }
        }
        [&data, &TRAILER[..]].concat()
    }

    fn decode(data: &[u8], piece: usize) -> Result<Vec<Row>> {
        let (mut tuples, mut pieces, mut rows) = (Tuples::new(2), data.chunks(piece), Vec::new());
        loop {
            match tuples.next()? {
                Next::Line(tuple, _) => {
                    rows.push(fields(tuple).map(|it| it.map(Vec::from)).collect())
                }
                Next::End => return Ok(rows),
                Next::NeedsData => match pieces.next() {
                    Some(piece) => tuples.buffer().extend(piece),
                    None => tuples.end_input(),
                },
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), ..ProptestConfig::default() })]

        #[test]
        fn the_cut_into_messages_never_matters(
            rows in vec(vec(any::<Option<Vec<u8>>>(), 2), 0..5),
            piece in 1..40usize,
            place: prop::sample::Index,
            byte: u8,
        ) {
            let mut data = encode(&rows);
            prop_assert_eq!(decode(&data, piece).unwrap(), rows);
            *place.get_mut(&mut data) = byte;
            let outcome = |piece| decode(&data, piece).map_err(|error| error.code);
            prop_assert_eq!(outcome(piece), outcome(data.len()));
        }
    }
}
