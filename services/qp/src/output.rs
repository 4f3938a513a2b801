//! The messages that the server sends.
//!
//! pgwire encodes those with a fixed form. Rows and whatever holds text are written here, straight
//! into the buffer and in the client's encoding.

use bytes::{BufMut, BytesMut};
use dsql_session::{Encoding, Field, Format, Notification, Report, RowLayout, Severity, Tag};
use dsql_types::{Result, SqlError, Value, sql_error, text};
use pgwire::messages::{Message, copy, data, response, startup};

use crate::metrics;

/// What a client is prepared to take, as it is PostgreSQL's largest allocation.
const MAX_MESSAGE_BYTES: usize = 1 << 30;

const FUNCTION_CALL_RESPONSE: u8 = b'V';

/// Holds whole messages only, also after an error.
#[derive(Default)]
pub(crate) struct Output {
    buffer: Vec<u8>,
    scratch: BytesMut,
}

impl Output {
    pub fn bytes(&self) -> &[u8] {
        &self.buffer
    }

    pub fn len(&self) -> usize {
        self.buffer.len()
    }

    pub fn truncate(&mut self, length: usize) {
        self.buffer.truncate(length);
    }

    /// Also gives back memory beyond `capacity`, which one large row may have taken.
    pub fn remove_front(&mut self, length: usize, capacity: usize) {
        self.buffer.drain(..length);
        self.buffer.shrink_to(capacity);
    }

    pub fn message<M: Message>(&mut self, message: M) -> Result<()> {
        self.scratch.clear();
        message
            .encode_body(&mut self.scratch)
            .map_err(SqlError::internal)?;
        self.buffer.extend(M::message_type());
        self.buffer.put_u32(self.scratch.len() as u32 + 4);
        self.buffer.extend_from_slice(&self.scratch);
        Ok(())
    }

    /// The answer to a request for encryption, which has no frame.
    pub fn answer_encryption_request(&mut self, is_granted: bool) {
        self.buffer.push(if is_granted { b'S' } else { b'N' });
    }

    pub fn row(&mut self, values: &[Value], layout: &RowLayout) -> Result<()> {
        self.frame(data::MESSAGE_TYPE_BYTE_DATA_ROW, |buffer| {
            buffer.put_u16(layout.fields.len() as u16);
            put_values(buffer, values, layout)
        })
    }

    pub fn function_result(&mut self, value: &Value, layout: &RowLayout) -> Result<()> {
        self.frame(FUNCTION_CALL_RESPONSE, |buffer| {
            put_values(buffer, std::slice::from_ref(value), layout)
        })
    }

    pub fn fields(
        &mut self,
        fields: &[Field],
        formats: &[Format],
        encoding: Encoding,
    ) -> Result<()> {
        self.frame(data::MESSAGE_TYPE_BYTE_ROW_DESCRITION, |buffer| {
            buffer.put_u16(fields.len() as u16);
            for (position, field) in fields.iter().enumerate() {
                let (table, column) = field.origin.unwrap_or_default();
                put_string(buffer, &field.name, encoding);
                buffer.put_u32(table);
                buffer.put_u16(column as u16);
                buffer.put_u32(field.ty.0);
                buffer.put_i16(field.ty.info().map_or(-1, |info| info.length));
                buffer.put_i32(field.modifier.0);
                buffer.put_u16((Format::at(formats, position) == Format::Binary).into());
            }
            Ok(())
        })
    }

    pub fn tag(&mut self, tag: &Tag) -> Result<()> {
        self.frame(response::MESSAGE_TYPE_BYTE_COMMAND_COMPLETE, |buffer| {
            buffer.put_slice(tag.name.as_bytes());
            if let Some(rows) = tag.rows {
                buffer.push(b' ');
                buffer.put_slice(itoa::Buffer::new().format(rows).as_bytes());
            }
            buffer.push(0);
            Ok(())
        })
    }

    pub fn copy_data(&mut self, data: &[u8]) -> Result<()> {
        self.frame(copy::MESSAGE_TYPE_BYTE_COPY_DATA, |buffer| {
            buffer.put_slice(data);
            Ok(())
        })
    }

    pub fn setting(&mut self, name: &str, value: &str, encoding: Encoding) {
        self.small_frame(startup::MESSAGE_TYPE_BYTE_PARAMETER_STATUS, |buffer| {
            put_string(buffer, name, encoding);
            put_string(buffer, value, encoding);
        });
    }

    pub fn notification(&mut self, notification: &Notification, encoding: Encoding) {
        let tag = response::MESSAGE_TYPE_BYTE_NOTIFICATION_RESPONSE;
        self.small_frame(tag, |buffer| {
            buffer.put_i32(notification.sender);
            put_string(buffer, &notification.channel, encoding);
            put_string(buffer, &notification.payload, encoding);
        });
    }

    pub fn report(&mut self, report: &Report, encoding: Encoding) {
        let (tag, severity) = match report.severity {
            Severity::Debug => (response::MESSAGE_TYPE_BYTE_NOTICE_RESPONSE, "DEBUG"),
            Severity::Log => (response::MESSAGE_TYPE_BYTE_NOTICE_RESPONSE, "LOG"),
            Severity::Info => (response::MESSAGE_TYPE_BYTE_NOTICE_RESPONSE, "INFO"),
            Severity::Notice => (response::MESSAGE_TYPE_BYTE_NOTICE_RESPONSE, "NOTICE"),
            Severity::Warning => (response::MESSAGE_TYPE_BYTE_NOTICE_RESPONSE, "WARNING"),
            Severity::Error => (response::MESSAGE_TYPE_BYTE_ERROR_RESPONSE, "ERROR"),
            Severity::Fatal => (response::MESSAGE_TYPE_BYTE_ERROR_RESPONSE, "FATAL"),
        };
        let error = &report.error;
        if tag == response::MESSAGE_TYPE_BYTE_ERROR_RESPONSE {
            metrics::count_error(error.code);
        }
        let position = report.position.map(|position| position.to_string());
        let fields = [
            (b'S', Some(severity)),
            (b'V', Some(severity)),
            (b'C', Some(error.code.as_str())),
            (b'M', Some(error.message.as_str())),
            (b'D', error.detail.as_deref()),
            (b'H', error.hint.as_deref()),
            (b'P', position.as_deref()),
            (b'W', error.context.as_deref()),
            (b's', error.schema.as_deref()),
            (b't', error.table.as_deref()),
            (b'c', error.column.as_deref()),
            (b'd', error.data_type.as_deref()),
            (b'n', error.constraint.as_deref()),
            (b'R', report.routine()),
        ];
        self.small_frame(tag, |buffer| {
            for (code, value) in fields {
                if let Some(value) = value {
                    buffer.push(code);
                    put_string(buffer, value, encoding);
                }
            }
            buffer.push(0);
        });
    }

    fn frame(&mut self, tag: u8, body: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        let start = self.buffer.len();
        self.buffer.put_slice(&[tag, 0, 0, 0, 0]);
        body(&mut self.buffer)
            .and_then(|()| set_length(&mut self.buffer, start + 1, start + 1))
            .inspect_err(|_| self.buffer.truncate(start))
    }

    /// For a message of a few strings, which [`put_string`] keeps far below the limit.
    fn small_frame(&mut self, tag: u8, body: impl FnOnce(&mut Vec<u8>)) {
        let start = self.buffer.len();
        self.buffer.put_slice(&[tag, 0, 0, 0, 0]);
        body(&mut self.buffer);
        let length = (self.buffer.len() - start - 1) as u32;
        self.buffer[start + 1..start + 5].copy_from_slice(&length.to_be_bytes());
    }
}

#[inline]
fn put_values(buffer: &mut Vec<u8>, values: &[Value], layout: &RowLayout) -> Result<()> {
    for (position, (value, field)) in values.iter().zip(layout.fields).enumerate() {
        buffer.put_i32(-1);
        if value.is_null() {
            continue;
        }
        let start = buffer.len();
        match Format::at(layout.formats, position) {
            Format::Text => {
                text::write(value, field.ty, layout.io, buffer)?;
                layout.encoding.encode_tail(buffer, start)?;
            }
            Format::Binary => {
                layout
                    .encoding
                    .write_binary(value, field.ty, layout.io.names, buffer)?
            }
        }
        set_length(buffer, start - 4, start)?;
    }
    Ok(())
}

/// Stores at `field` the length of all that follows `counted_from`.
fn set_length(buffer: &mut [u8], field: usize, counted_from: usize) -> Result<()> {
    if buffer.len() > MAX_MESSAGE_BYTES {
        let limit = MAX_MESSAGE_BYTES >> 20;
        return Err(sql_error!(
            PROGRAM_LIMIT_EXCEEDED,
            "a result row exceeds the limit of {limit} MiB"
        ));
    }
    let length = (buffer.len() - counted_from) as u32;
    buffer[field..field + 4].copy_from_slice(&length.to_be_bytes());
    Ok(())
}

/// A message may quote a whole value of the user's. Nobody reads further than this.
const MAX_STRING_BYTES: usize = 1 << 20;

fn put_string(buffer: &mut Vec<u8>, text: &str, encoding: Encoding) {
    let text = &text[..text.floor_char_boundary(MAX_STRING_BYTES)];
    // A zero byte would end the string, and what follows would pass for another field.
    for part in text.split('\0') {
        encoding.encode_lossy(part, buffer);
    }
    buffer.push(0);
}
