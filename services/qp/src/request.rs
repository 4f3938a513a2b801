//! The messages that a client sends after startup.
//!
//! They are decoded here, in place, and not by pgwire: its decoders replace invalid UTF-8, pass
//! over a missing terminator or trailing bytes, and allocate for every name.

use bytes::Bytes;
use dsql_session::{Format, parameter_place};
use dsql_types::{Result, SqlError, SqlState, Type, sql_error};
use smallvec::SmallVec;

/// Room for a value as large as a transaction may write.
const MAX_MESSAGE_BYTES: usize = 256 << 20;

/// PostgreSQL's limit for the messages that carry neither SQL nor data.
const MAX_SMALL_MESSAGE_BYTES: usize = 10_000;

#[derive(Clone)]
pub(crate) struct Frame {
    pub tag: u8,
    pub body: Bytes,
}

/// Names and SQL are still in the client's encoding.
#[derive(Debug)]
pub(crate) enum Request<'a> {
    Query(&'a [u8]),
    Parse {
        name: &'a [u8],
        text: &'a [u8],
        types: Vec<Type>,
    },
    Bind(Bind<'a>),
    Describe(Target, &'a [u8]),
    Execute {
        portal: &'a [u8],
        limit: Option<u64>,
    },
    Close(Target, &'a [u8]),
    Flush,
    Sync,
    FunctionCall(Call<'a>),
}

#[derive(Debug)]
pub(crate) struct Bind<'a> {
    pub portal: &'a [u8],
    pub statement: &'a [u8],
    pub parameter_formats: SmallVec<[Format; 16]>,
    pub parameters: SmallVec<[Option<&'a [u8]>; 8]>,
    pub result_formats: SmallVec<[Format; 16]>,
}

#[derive(Debug)]
pub(crate) struct Call<'a> {
    pub function: u32,
    pub argument_formats: Vec<Format>,
    pub arguments: Vec<Option<&'a [u8]>>,
    pub result_format: Format,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Statement,
    Portal,
}

/// The first byte of each message.
pub(crate) mod tag {
    use pgwire::messages::{copy, extendedquery as extended, simplequery, terminate};

    pub const BIND: u8 = extended::MESSAGE_TYPE_BYTE_BIND;
    pub const CLOSE: u8 = extended::MESSAGE_TYPE_BYTE_CLOSE;
    pub const COPY_DATA: u8 = copy::MESSAGE_TYPE_BYTE_COPY_DATA;
    pub const COPY_DONE: u8 = copy::MESSAGE_TYPE_BYTE_COPY_DONE;
    pub const COPY_FAIL: u8 = copy::MESSAGE_TYPE_BYTE_COPY_FAIL;
    pub const DESCRIBE: u8 = extended::MESSAGE_TYPE_BYTE_DESCRIBE;
    pub const EXECUTE: u8 = extended::MESSAGE_TYPE_BYTE_EXECUTE;
    pub const FLUSH: u8 = extended::MESSAGE_TYPE_BYTE_FLUSH;
    pub const FUNCTION_CALL: u8 = b'F';
    pub const PARSE: u8 = extended::MESSAGE_TYPE_BYTE_PARSE;
    pub const QUERY: u8 = simplequery::MESSAGE_TYPE_BYTE_QUERY;
    pub const SYNC: u8 = extended::MESSAGE_TYPE_BYTE_SYNC;
    pub const TERMINATE: u8 = terminate::MESSAGE_TYPE_BYTE_TERMINATE;
}

impl Frame {
    pub const HEADER_BYTES: usize = 5;

    /// The length of the first message in `input`, once all of it is there.
    pub fn measure(input: &[u8]) -> Result<Option<usize>> {
        use tag::*;
        let Some([tag, length @ ..]) = input.first_chunk::<{ Self::HEADER_BYTES }>() else {
            return Ok(None);
        };
        let limit = match *tag {
            QUERY | PARSE | BIND | COPY_DATA | FUNCTION_CALL => MAX_MESSAGE_BYTES,
            DESCRIBE | EXECUTE | CLOSE | FLUSH | SYNC | COPY_DONE | COPY_FAIL | TERMINATE => {
                MAX_SMALL_MESSAGE_BYTES
            }
            _ => return Err(violation(format!("invalid frontend message type {tag}"))),
        };
        let length = u32::from_be_bytes(*length) as usize;
        if !(4..=limit).contains(&length) {
            let error = violation("invalid message length");
            return Err(error.with_detail(format!(
                "The limit for this type of message is {limit} bytes."
            )));
        }
        Ok((input.len() > length).then_some(length + 1))
    }

    pub fn decode(&self) -> Result<Request<'_>> {
        let mut body = Reader(&self.body);
        let request = match self.tag {
            tag::QUERY => Request::Query(body.string()?),
            tag::PARSE => Request::Parse {
                name: body.string()?,
                text: body.string()?,
                types: body.list(Reader::parameter_type)?,
            },
            tag::BIND => Request::Bind(body.bind()?),
            tag::DESCRIBE => Request::Describe(body.target("DESCRIBE")?, body.string()?),
            tag::EXECUTE => Request::Execute {
                portal: body.string()?,
                limit: u64::try_from(body.int()?).ok().filter(|limit| *limit > 0),
            },
            tag::CLOSE => Request::Close(body.target("CLOSE")?, body.string()?),
            tag::FLUSH => Request::Flush,
            tag::SYNC => Request::Sync,
            tag::FUNCTION_CALL => Request::FunctionCall(Call {
                function: u32::from_be_bytes(body.array()?),
                argument_formats: body.list(Reader::format)?,
                arguments: body.list(Reader::value)?,
                result_format: body.format()?,
            }),
            other => return Err(violation(format!("unexpected message type {other}"))),
        };
        match body.0 {
            [] => Ok(request),
            _ => Err(violation("invalid message format")),
        }
    }
}

pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn string(&mut self) -> Result<&'a [u8]> {
        let length =
            memchr::memchr(0, self.0).ok_or_else(|| violation("invalid string in message"))?;
        Ok(&self.bytes(length + 1)?[..length])
    }

    pub fn int(&mut self) -> Result<i32> {
        self.array().map(i32::from_be_bytes)
    }

    fn bytes(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(cut_short)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.bytes(N)?.try_into().map_err(|_| cut_short())
    }

    fn list<T, List: FromIterator<T>>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<List> {
        (0..u16::from_be_bytes(self.array()?))
            .map(|_| item(self))
            .collect()
    }

    fn bind(&mut self) -> Result<Bind<'a>> {
        let portal = self.string()?;
        let mut number = 0;
        let parameter = |body: &mut Self| {
            number += 1;
            body.value().map_err(|error| {
                error.with_context(parameter_place(&String::from_utf8_lossy(portal), number))
            })
        };
        Ok(Bind {
            portal,
            statement: self.string()?,
            parameter_formats: self.list(Self::format)?,
            parameters: self.list(parameter)?,
            result_formats: self.list(Self::format)?,
        })
    }

    fn parameter_type(&mut self) -> Result<Type> {
        Ok(match u32::from_be_bytes(self.array()?) {
            0 => Type::UNKNOWN,
            oid => Type(oid),
        })
    }

    fn format(&mut self) -> Result<Format> {
        match i16::from_be_bytes(self.array()?) {
            0 => Ok(Format::Text),
            1 => Ok(Format::Binary),
            code => Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "unsupported format code: {code}"
            )),
        }
    }

    fn value(&mut self) -> Result<Option<&'a [u8]>> {
        match self.int()? {
            -1 => Ok(None),
            length => self
                .bytes(usize::try_from(length).map_err(|_| cut_short())?)
                .map(Some),
        }
    }

    fn target(&mut self, message: &str) -> Result<Target> {
        match self.array()? {
            [b'S'] => Ok(Target::Statement),
            [b'P'] => Ok(Target::Portal),
            [other] => Err(violation(format!(
                "invalid {message} message subtype {other}"
            ))),
        }
    }
}

pub(crate) fn violation(message: impl Into<String>) -> SqlError {
    SqlError::new(SqlState::PROTOCOL_VIOLATION, message)
}

fn cut_short() -> SqlError {
    violation("insufficient data left in message")
}

#[cfg(test)]
mod tests {
    use bytes::BytesMut;
    use pgwire::messages::{Message, extendedquery};
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn garbage_is_a_request_or_a_protocol_error(
            tag in select(b"QPBDECHSFXdcf".to_vec()),
            body in vec(prop_oneof![Just(0), 0..3u8, Just(255), any::<u8>()], 0..24),
        ) {
            if let Ok(Some(length)) = Frame::measure(&[&[tag], &body[..]].concat()) {
                prop_assert!((Frame::HEADER_BYTES..=body.len() + 1).contains(&length));
            }
            let frame = Frame { tag, body: body.into() };
            if let Err(error) = frame.decode() {
                prop_assert!(matches!(error.code.as_str(), "08P01" | "22023"));
            }
        }

        #[test]
        fn a_bind_decodes_whole_and_no_part_of_it_does(
            name in "[a-z]{1,5}",
            values in vec(proptest::option::of(vec(any::<u8>(), 0..5)), 0..12),
        ) {
            let parameters = values.iter().map(|value| value.clone().map(Bytes::from)).collect();
            let mut body = BytesMut::new();
            let message = extendedquery::Bind::new(None, Some(name.clone()), vec![1], parameters, vec![0, 1]);
            message.encode_body(&mut body).unwrap();
            let frame = Frame { tag: tag::BIND, body: body.freeze() };

            let Ok(Request::Bind(bind)) = frame.decode() else { panic!("not a bind") };
            prop_assert_eq!(bind.statement, name.as_bytes());
            prop_assert!(bind.parameters.iter().copied().eq(values.iter().map(Option::as_deref)));
            prop_assert_eq!(&bind.result_formats[..], [Format::Text, Format::Binary]);
            for length in 0..frame.body.len() {
                let part = Frame { tag: tag::BIND, body: frame.body.slice(..length) };
                prop_assert_eq!(part.decode().unwrap_err().code, SqlState::PROTOCOL_VIOLATION);
            }
        }
    }
}
