//! A connection's stream, with its buffers.
//!
//! Output is written only when the client is owed it or when it has grown large. Until then the
//! output since [`Wire::hold`] can be taken back, and the messages that caused it handled again.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::{Buf, Bytes, BytesMut};
use dsql_session::Signals;
use dsql_types::{Result, SqlError, sql_error};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_rustls::TlsAcceptor;

use crate::output::Output;
use crate::request::Frame;

/// Output past this size is written, so a result of any length takes this much memory.
const SPILL_BYTES: usize = 64 << 10;

/// The messages kept for a retry. A longer pipeline has its conflicts reported instead.
const MAX_KEPT_BYTES: usize = 16 << 20;

/// The least room offered to a read, and the most. A message's stated length is not trusted with
/// memory until its bytes arrive.
const SMALL_READ_BYTES: usize = 4 << 10;
const LARGE_READ_BYTES: usize = 128 << 10;

/// A socket, or TLS on top of one.
pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

pub(crate) struct Wire {
    stream: Box<dyn Stream>,
    pub signals: Arc<Signals>,
    pub input: BytesMut,
    pub output: Output,
    /// How much of the output has been written, and how much the client is owed.
    written: usize,
    released: usize,
    /// Where the output that can be taken back starts.
    held_from: Option<usize>,
    /// The messages since then, and those that are to be handled again.
    kept: Vec<Frame>,
    kept_bytes: usize,
    repeated: VecDeque<Frame>,
    /// Whether the last read filled its room.
    input_is_busy: bool,
    /// Whether the client sent a message that it expects an answer to, and will get none.
    pub out_of_step: bool,
}

impl Wire {
    pub fn new(stream: Box<dyn Stream>, signals: Arc<Signals>) -> Self {
        Self {
            stream,
            signals,
            input: BytesMut::new(),
            output: Output::default(),
            written: 0,
            released: 0,
            held_from: None,
            kept: Vec::new(),
            kept_bytes: 0,
            repeated: VecDeque::new(),
            input_is_busy: false,
            out_of_step: false,
        }
    }

    /// If this fails the stream is gone, and what is written later goes nowhere.
    pub async fn start_tls(&mut self, acceptor: &TlsAcceptor) -> Result<()> {
        let plain = std::mem::replace(&mut self.stream, Box::new(tokio::io::empty()));
        self.stream = Box::new(acceptor.accept(plain).await.map_err(lost)?);
        Ok(())
    }

    /// Writes what is released and ends the stream, which TLS wants to be told of.
    pub async fn close(&mut self) -> Result<()> {
        self.flush().await?;
        self.stream.shutdown().await.map_err(lost)
    }

    /// Reads whatever has arrived. Dropping the future loses nothing.
    pub async fn fill(&mut self) -> Result<()> {
        self.input.reserve(if self.input_is_busy {
            LARGE_READ_BYTES
        } else {
            SMALL_READ_BYTES
        });
        match self.stream.read_buf(&mut self.input).await {
            Ok(0) => Err(sql_error!(
                CONNECTION_FAILURE,
                "unexpected EOF on client connection"
            )),
            Ok(_) => {
                self.input_is_busy = self.input.len() == self.input.capacity();
                Ok(())
            }
            Err(error) => Err(lost(error)),
        }
    }

    /// Reads until a whole message is there. Dropping the future loses nothing.
    pub async fn fill_frame(&mut self) -> Result<()> {
        while !self.has_frame() {
            self.fill().await?;
        }
        Ok(())
    }

    /// Whether [`Self::next_frame`] has something to give, a message or an error.
    pub fn has_frame(&self) -> bool {
        !self.repeated.is_empty() || !matches!(Frame::measure(&self.input), Ok(None))
    }

    pub fn next_tag(&self) -> Option<u8> {
        let repeated = self.repeated.front().map(|frame| frame.tag);
        repeated.or(self.input.first().copied())
    }

    /// After an error the start of the next message is unknown, so the connection must end.
    pub fn next_frame(&mut self) -> Result<Option<Frame>> {
        if let Some(frame) = self.repeated.pop_front() {
            return Ok(Some(frame));
        }
        let Some(length) = Frame::measure(&self.input)? else {
            return Ok(None);
        };
        let tag = self.input[0];
        let mut body = self.take_input(length);
        body.advance(Frame::HEADER_BYTES);
        Ok(Some(Frame { tag, body }))
    }

    pub fn take_input(&mut self, length: usize) -> Bytes {
        let taken = self.input.split_to(length).freeze();
        if length > LARGE_READ_BYTES {
            // Otherwise an idle connection would keep the memory of its largest message.
            self.input = BytesMut::from(&self.input[..]);
        }
        taken
    }

    pub fn hold(&mut self) {
        self.stop_holding();
        self.held_from = Some(self.output.len());
    }

    /// Keeps a message, to be handled again if its output is taken back.
    pub fn keep(&mut self, frame: &Frame) {
        self.kept_bytes += size_of::<Frame>() + frame.body.len();
        if self.held_from.is_some() && self.kept_bytes <= MAX_KEPT_BYTES {
            self.kept.push(frame.clone());
        } else {
            self.stop_holding();
        }
    }

    pub fn retract(&mut self) -> bool {
        let Some(start) = self.held_from.take() else {
            return false;
        };
        self.output.truncate(start);
        for frame in self.kept.drain(..).rev() {
            self.repeated.push_front(frame);
        }
        true
    }

    fn stop_holding(&mut self) {
        self.held_from = None;
        self.kept.clear();
        self.kept_bytes = 0;
    }

    /// Marks all output so far as owed to the client.
    pub fn release(&mut self) {
        self.stop_holding();
        self.released = self.output.len();
    }

    /// Drops the output that the client is not owed, which may end inside a message.
    pub fn discard_unreleased(&mut self) {
        self.output.truncate(self.released);
    }

    /// Writes large output from a fiber, waiting for as long as the client is slow to read.
    #[inline]
    pub fn spill(&mut self) -> Result<()> {
        if self.output.len() < SPILL_BYTES {
            return Ok(());
        }
        match self.held_from {
            Some(start) if self.output.len() - start < SPILL_BYTES => self.released = start,
            _ => self.release(),
        }
        dsql_fiber::wait(self.flush())
    }

    /// Writes what is released, unless the connection is told to end while it waits.
    pub async fn flush(&mut self) -> Result<()> {
        while self.written < self.released {
            let unwritten = &self.output.bytes()[self.written..self.released];
            self.written += tokio::select! {
                biased;
                written = self.stream.write(unwritten) => match written {
                    Ok(0) => return Err(lost(std::io::ErrorKind::WriteZero.into())),
                    written => written.map_err(lost)?,
                },
                error = self.signals.terminated() => return Err(error),
            };
        }
        self.output.remove_front(self.released, 2 * SPILL_BYTES);
        self.held_from = self.held_from.map(|start| start - self.released);
        (self.written, self.released) = (0, 0);
        tokio::select! {
            biased;
            flushed = self.stream.flush() => flushed.map_err(lost),
            error = self.signals.terminated() => Err(error),
        }
    }
}

fn lost(error: std::io::Error) -> SqlError {
    sql_error!(CONNECTION_FAILURE, "connection to client lost: {error}")
}
