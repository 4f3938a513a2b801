//! The values of `inet` and `cidr`: an IPv4 or IPv6 address, and the length of its prefix.

use std::cmp::Ordering;
use std::net::{Ipv4Addr, Ipv6Addr};

use crate::text::invalid_syntax;
use crate::{Result, Type, sql_error};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Network {
    /// An IPv4 address takes the first four.
    octets: [u8; 16],
    prefix: u8,
    is_v6: bool,
}

impl Network {
    /// `None` unless the address has 4 or 16 bytes, and the prefix fits it.
    pub fn new(address: &[u8], prefix: u8) -> Option<Self> {
        if !matches!(address.len(), 4 | 16) || usize::from(prefix) > 8 * address.len() {
            return None;
        }
        let mut octets = [0; 16];
        octets[..address.len()].copy_from_slice(address);
        Some(Self {
            octets,
            prefix,
            is_v6: address.len() == 16,
        })
    }

    /// The bits of an address of its family.
    pub fn width(self) -> u8 {
        if self.is_v6 { 128 } else { 32 }
    }

    pub fn prefix(self) -> u8 {
        self.prefix
    }

    pub fn octets(&self) -> &[u8] {
        &self.octets[..usize::from(self.width() / 8)]
    }

    pub fn address(self) -> u128 {
        u128::from_be_bytes(self.octets) >> (128 - self.width())
    }

    /// Bits beyond the family's width are dropped.
    pub fn with_address(self, address: u128) -> Self {
        let octets = (address << (128 - self.width())).to_be_bytes();
        Self { octets, ..self }
    }

    /// A prefix longer than the address covers all of it.
    pub fn with_prefix(self, prefix: u8) -> Self {
        let prefix = prefix.min(self.width());
        Self { prefix, ..self }
    }

    /// The bits that follow the prefix.
    pub fn host_mask(self) -> u128 {
        let shift = 128 - self.width() + self.prefix;
        u128::MAX.checked_shr(shift.into()).unwrap_or(0)
    }

    /// With zeros after the prefix, as a `cidr` has them.
    pub fn masked(self) -> Self {
        self.with_address(self.address() & !self.host_mask())
    }

    fn sort_key(self) -> (bool, [u8; 16], u8, [u8; 16]) {
        (self.is_v6, self.masked().octets, self.prefix, self.octets)
    }

    pub(crate) fn parse(text: &str, ty: Type) -> Result<Self> {
        let network = read(text, ty == Type::CIDR).ok_or_else(|| invalid_syntax(ty, text))?;
        if ty == Type::CIDR && network != network.masked() {
            let error = sql_error!(
                INVALID_TEXT_REPRESENTATION,
                "invalid cidr value: \"{text}\""
            );
            return Err(error.with_detail("Value has bits set to right of mask."));
        }
        Ok(network)
    }

    /// The address alone.
    pub fn host(self) -> String {
        let last_four = Ipv4Addr::from_bits(self.address() as u32);
        match self.address() {
            _ if !self.is_v6 => last_four.to_string(),
            0x1_0000..=0xFFFF_FFFF => format!("::{last_four}"),
            address => Ipv6Addr::from_bits(address).to_string(),
        }
    }

    /// An `inet` leaves out a prefix that covers the whole address.
    pub fn spelled(self, ty: Type) -> String {
        if ty == Type::INET && self.prefix == self.width() {
            return self.host();
        }
        format!("{}/{}", self.host(), self.prefix)
    }
}

impl Ord for Network {
    fn cmp(&self, other: &Self) -> Ordering {
        self.sort_key().cmp(&other.sort_key())
    }
}

impl PartialOrd for Network {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

fn read(text: &str, is_cidr: bool) -> Option<Network> {
    let (address, prefix) = match text.split_once('/') {
        Some((address, prefix)) => (address, Some(decimal(prefix)?)),
        None => (text, None),
    };
    if address.contains(':') {
        let address: Ipv6Addr = address.parse().ok()?;
        return Network::new(&address.octets(), prefix.unwrap_or(128));
    }
    let parts = address.splitn(4, '.').map(decimal);
    let mut octets: Vec<u8> = parts.collect::<Option<_>>()?;
    let given = octets.len() as u8;
    let prefix = match prefix {
        Some(prefix) if is_cidr || prefix / 8 <= given => prefix,
        None if is_cidr => classful_prefix(octets[0], given),
        None if given == 4 => 32,
        _ => return None,
    };
    octets.resize(4, 0);
    Network::new(&octets, prefix)
}

fn decimal(digits: &str) -> Option<u8> {
    let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|_| is_plain)
}

/// The prefix of the address's old class, widened to the `given` octets.
fn classful_prefix(first: u8, given: u8) -> u8 {
    let by_class = match first {
        224 if given == 1 => return 4,
        ..128 | 224..240 => 8,
        128..192 => 16,
        192..224 => 24,
        240.. => 32,
    };
    by_class.max(8 * given)
}
