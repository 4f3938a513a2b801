//! PostgreSQL's protocol, one message at a time, with nothing hidden or interpreted.

use std::io::{self, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};

use crate::Endpoint;

const PROTOCOL_3_0: u32 = 3 << 16;

pub struct Wire {
    stream: BufReader<TcpStream>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub tag: u8,
    pub body: Vec<u8>,
}

impl Wire {
    /// Connects and sends nothing.
    pub fn open(endpoint: &Endpoint) -> io::Result<Self> {
        let mut addresses = endpoint.address.to_socket_addrs()?;
        let address = addresses.next().ok_or(io::ErrorKind::NotFound)?;
        let stream = TcpStream::connect_timeout(&address, endpoint.patience)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(endpoint.patience))?;
        Ok(Self {
            stream: BufReader::new(stream),
        })
    }

    pub fn send_startup(&mut self, parameters: &[(&str, &str)]) -> io::Result<()> {
        let mut body = PROTOCOL_3_0.to_be_bytes().to_vec();
        for (name, value) in parameters {
            body.extend(c_string(name));
            body.extend(c_string(value));
        }
        body.push(0);
        self.send_raw(&with_length(&body))
    }

    pub fn send(&mut self, tag: u8, body: &[u8]) -> io::Result<()> {
        self.send_raw(&[&[tag], &with_length(body)[..]].concat())
    }

    pub fn send_raw(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.get_mut().write_all(bytes)
    }

    pub fn receive(&mut self) -> io::Result<Message> {
        let mut header = [0; 5];
        self.stream.read_exact(&mut header)?;
        let [tag, length @ ..] = header;
        let mut body = vec![0; u32::from_be_bytes(length) as usize - 4];
        self.stream.read_exact(&mut body)?;
        Ok(Message { tag, body })
    }
}

pub fn c_string(text: &str) -> Vec<u8> {
    [text.as_bytes(), &[0]].concat()
}

fn with_length(body: &[u8]) -> Vec<u8> {
    let length = u32::try_from(body.len() + 4).expect("a message fits its length field");
    [&length.to_be_bytes(), body].concat()
}

/// Takes fields off the front of a message's body. A malformed message fails the test.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, count: usize) -> &'a [u8] {
        self.0.split_off(..count).expect("the message is cut short")
    }

    pub fn int16(&mut self) -> i16 {
        i16::from_be_bytes(self.bytes(2).try_into().unwrap())
    }

    pub fn int32(&mut self) -> i32 {
        i32::from_be_bytes(self.bytes(4).try_into().unwrap())
    }

    pub fn string(&mut self) -> String {
        let length = self.0.iter().position(|&byte| byte == 0);
        let text = self.bytes(length.expect("a string has no end"));
        self.bytes(1);
        String::from_utf8_lossy(text).into_owned()
    }

    /// Bytes behind their length, where a negative length is NULL.
    pub fn value(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.int32()).ok()?;
        Some(self.bytes(length))
    }
}
