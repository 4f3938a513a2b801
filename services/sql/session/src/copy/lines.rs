//! Cuts `COPY` data into lines, wherever the client happened to cut it into messages.
//!
//! The first line's ending sets the style for all others. A line end does not count inside CSV
//! quotes, or after a backslash in the text format. `\.` ends the data.

use std::ops::Range;

use dsql_core::limits::MAX_TRANSACTION_BYTES;
use dsql_types::{Result, SqlError, sql_error};
use memchr::{memchr_iter, memchr2, memchr3};

use super::options::Quoting;
use super::{Cutter, bad_format};

/// A longer line could not be committed. It is most often an unclosed quote.
const MAX_LINE_BYTES: usize = MAX_TRANSACTION_BYTES;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct Lines {
    quoting: Option<Quoting>,
    buffer: Vec<u8>,
    /// Where the line being read starts, and how far it has been scanned.
    start: usize,
    scanned: usize,
    in_quotes: bool,
    ending: Option<Ending>,
    /// The line ends passed so far, quoted ones too, so that numbers agree with an editor's.
    endings_seen: u64,
    is_utf8: bool,
    expects_byte_order_mark: bool,
    input_ended: bool,
    finished: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Next<'a> {
    /// A line without its ending, and its number.
    Line(&'a [u8], u64),
    NeedsData,
    End,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Newline,
    Return,
    Both,
}

/// What a scan stopped at.
enum Stop {
    /// The bytes of a line's ending.
    Ending(Range<usize>),
    /// Where `\.` starts.
    Marker(usize),
    Exhausted,
}

impl Cutter for Lines {
    fn buffer(&mut self) -> &mut Vec<u8> {
        if self.finished {
            self.buffer.clear();
        } else if self.start > 0 {
            self.buffer.drain(..self.start);
            self.scanned -= self.start;
            self.start = 0;
        }
        &mut self.buffer
    }

    fn end_input(&mut self) {
        self.input_ended = true;
    }

    fn input_ended(&self) -> bool {
        self.input_ended
    }

    fn number(&self) -> u64 {
        self.endings_seen + 1
    }

    fn next(&mut self) -> Result<Next<'_>> {
        if self.finished {
            return Ok(Next::End);
        }
        if self.expects_byte_order_mark {
            if self.lacks(BYTE_ORDER_MARK.len()) {
                return Ok(Next::NeedsData);
            }
            self.skip_byte_order_mark()?;
        }
        let stop = match self.quoting {
            Some(quoting) => self.scan_csv(quoting)?,
            None => self.scan_text()?,
        };
        let (start, number) = (self.start, self.number());
        let end = match stop {
            Stop::Ending(ending) => {
                (self.start, self.scanned) = (ending.end, ending.end);
                self.endings_seen += 1;
                return Ok(Next::Line(&self.buffer[start..ending.start], number));
            }
            Stop::Marker(marker) => marker,
            Stop::Exhausted if self.input_ended => self.buffer.len(),
            Stop::Exhausted if self.buffer.len() - start > MAX_LINE_BYTES => {
                let limit = MAX_LINE_BYTES >> 20;
                return Err(sql_error!(
                    PROGRAM_LIMIT_EXCEEDED,
                    "a line of COPY data exceeds the limit of {limit} MiB"
                ));
            }
            Stop::Exhausted => return Ok(Next::NeedsData),
        };
        self.finished = true;
        Ok(if start == end {
            Next::End
        } else {
            Next::Line(&self.buffer[start..end], number)
        })
    }
}

impl Lines {
    pub fn new(quoting: Option<Quoting>, is_utf8: bool) -> Self {
        Self {
            quoting,
            buffer: Vec::new(),
            start: 0,
            scanned: 0,
            in_quotes: false,
            ending: None,
            endings_seen: 0,
            is_utf8,
            expects_byte_order_mark: true,
            input_ended: false,
            finished: false,
        }
    }

    /// Whether the buffer ends before `end` and more may come.
    fn lacks(&self, end: usize) -> bool {
        self.buffer.len() < end && !self.input_ended
    }

    fn skip_byte_order_mark(&mut self) -> Result<()> {
        self.expects_byte_order_mark = false;
        if self.buffer.starts_with(BYTE_ORDER_MARK) && !self.is_utf8 {
            // Every byte would decode, and every letter past ASCII would be stored garbled.
            let error = sql_error!(
                CHARACTER_NOT_IN_REPERTOIRE,
                "the data starts with a UTF-8 byte-order mark, but is read in another encoding"
            );
            return Err(error.with_hint("Add ENCODING 'UTF8'."));
        } else if self.buffer.starts_with(BYTE_ORDER_MARK) {
            (self.start, self.scanned) = (BYTE_ORDER_MARK.len(), BYTE_ORDER_MARK.len());
        } else if let [first @ 0xff, 0xfe, ..] | [first @ 0xfe, 0xff, ..] = self.buffer[..]
            && self.is_utf8
        {
            let error = sql_error!(
                CHARACTER_NOT_IN_REPERTOIRE,
                "invalid byte sequence for encoding \"UTF8\": {first:#04x}"
            );
            return Err(
                error.with_hint("The data starts with a UTF-16 byte-order mark. Save it as UTF-8.")
            );
        }
        Ok(())
    }

    fn scan_text(&mut self) -> Result<Stop> {
        while let Some(offset) = memchr3(b'\n', b'\r', b'\\', &self.buffer[self.scanned..]) {
            self.scanned += offset;
            let at = self.scanned;
            if self.buffer[at] != b'\\' {
                return self.line_ending(at);
            }
            match self.buffer.get(at + 1) {
                None => return Ok(Stop::Exhausted),
                Some(b'.') if self.lacks(at + 4) => return Ok(Stop::Exhausted),
                Some(b'.') => return self.check_marker(at).map(|()| Stop::Marker(at)),
                Some(_) => self.scanned += 2,
            }
        }
        self.scanned = self.buffer.len();
        Ok(Stop::Exhausted)
    }

    fn scan_csv(&mut self, quoting: Quoting) -> Result<Stop> {
        if self.scanned == self.start && self.buffer.get(self.start) == Some(&b'\\') {
            if self.lacks(self.start + 4) {
                return Ok(Stop::Exhausted);
            }
            // Here anything short of a whole marker line is data.
            if self.buffer.get(self.start + 1) == Some(&b'.')
                && self.check_marker(self.start).is_ok()
            {
                return Ok(Stop::Marker(self.start));
            }
        }
        loop {
            if self.in_quotes && !self.scan_quoted(quoting) {
                return Ok(Stop::Exhausted);
            }
            let Some(offset) = memchr3(b'\n', b'\r', quoting.quote, &self.buffer[self.scanned..])
            else {
                self.scanned = self.buffer.len();
                return Ok(Stop::Exhausted);
            };
            self.scanned += offset;
            if self.buffer[self.scanned] != quoting.quote {
                return self.line_ending(self.scanned);
            }
            self.in_quotes = true;
            self.scanned += 1;
        }
    }

    /// Returns whether it passed the closing quote. A doubled quote closes and opens again.
    fn scan_quoted(&mut self, Quoting { quote, escape }: Quoting) -> bool {
        loop {
            let rest = &self.buffer[self.scanned..];
            let found = memchr2(quote, escape, rest);
            let passed = &rest[..found.unwrap_or(rest.len())];
            let counted = if self.ending == Some(Ending::Return) {
                b'\r'
            } else {
                b'\n'
            };
            self.endings_seen += memchr_iter(counted, passed).count() as u64;
            self.scanned += passed.len();
            match self.buffer[self.scanned..] {
                [first, ..] if first == quote => break,
                [] | [_] => return false,
                [_, second, ..] if second == quote || second == escape => self.scanned += 2,
                _ => self.scanned += 1,
            }
        }
        self.scanned += 1;
        self.in_quotes = false;
        true
    }

    fn line_ending(&mut self, at: usize) -> Result<Stop> {
        let found = match (self.buffer[at], self.ending) {
            (b'\n', _) => Ending::Newline,
            (_, Some(Ending::Return | Ending::Newline)) => Ending::Return,
            _ if self.lacks(at + 2) => return Ok(Stop::Exhausted),
            _ if self.buffer.get(at + 1) == Some(&b'\n') => Ending::Both,
            _ => Ending::Return,
        };
        if *self.ending.get_or_insert(found) != found {
            return Err(self.stray(found));
        }
        Ok(Stop::Ending(
            at..at + if found == Ending::Both { 2 } else { 1 },
        ))
    }

    fn check_marker(&self, at: usize) -> Result<()> {
        match (&self.buffer[at + 2..], self.ending) {
            ([b'\r' | b'\n', ..], None)
            | ([b'\n', ..], Some(Ending::Newline))
            | ([b'\r', ..], Some(Ending::Return))
            | ([b'\r', b'\n', ..], Some(Ending::Both)) => Ok(()),
            ([b'\r' | b'\n', ..], _) => Err(bad_format(
                "end-of-copy marker does not match previous newline style",
            )),
            _ => Err(bad_format("end-of-copy marker corrupt")),
        }
    }

    fn stray(&self, found: Ending) -> SqlError {
        let (name, escape) = match found {
            Ending::Newline => ("newline", "\\n"),
            Ending::Return | Ending::Both => ("carriage return", "\\r"),
        };
        match self.quoting {
            Some(_) => bad_format(format!("unquoted {name} found in data"))
                .with_hint(format!("Use quoted CSV field to represent {name}.")),
            None => bad_format(format!("literal {name} found in data"))
                .with_hint(format!("Use \"{escape}\" to represent {name}.")),
        }
    }
}
