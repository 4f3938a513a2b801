//! The text of `real` and `double precision`.

use std::borrow::Cow;
use std::str::FromStr;

use num_bigint::BigInt;
use num_traits::FromPrimitive;

use super::{invalid_syntax, trim_space};
use crate::numeric::Digits;
use crate::{Result, Type, sql_error};

pub(super) trait Float: ryu::Float + FromStr + Into<f64> + Copy {
    /// The decimal digits that always survive a round trip through the type.
    const DIGITS: i32;
    const MANTISSA_BITS: u32;
    fn neighbours(self) -> [Self; 2];
}

macro_rules! impl_float {
    ($($type:ident)*) => {$(
        impl Float for $type {
            const DIGITS: i32 = $type::DIGITS as i32;
            const MANTISSA_BITS: u32 = $type::MANTISSA_DIGITS;

            fn neighbours(self) -> [Self; 2] {
                [self.next_down(), self.next_up()]
            }
        }
    )*};
}
impl_float!(f32 f64);

pub(super) fn parse<F: Float>(text: &str, ty: Type) -> Result<F> {
    let trimmed = trim_space(text);
    let (decimal, exponent_mark) = match hexadecimal(trimmed) {
        Some(decimal) => (Cow::Owned(decimal), b'p'),
        None => (Cow::Borrowed(trimmed), b'e'),
    };
    let value: F = decimal.parse().map_err(|_| invalid_syntax(ty, text))?;
    let wide: f64 = value.into();
    let mut mantissa = trimmed
        .bytes()
        .take_while(|byte| !byte.eq_ignore_ascii_case(&exponent_mark));
    let counts = |byte: u8| match exponent_mark {
        b'p' => byte != b'0' && byte.is_ascii_hexdigit(),
        _ => matches!(byte, b'1'..=b'9'),
    };
    if (wide == 0.0 || wide.is_infinite()) && mantissa.any(counts) {
        return Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "\"{trimmed}\" is out of range for type {ty}"
        ));
    }
    Ok(value)
}

/// Rewrites C's `0x1.8p3` as a decimal of exactly the same value.
fn hexadecimal(text: &str) -> Option<String> {
    /// No float needs more digits, and past this exponent all overflow or underflow.
    const MAX_DIGITS: usize = 1000;
    const MAX_EXPONENT: i64 = 8000;
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let number = unsigned.strip_prefix('0')?.strip_prefix(['x', 'X'])?;
    let (mantissa, exponent) = number.split_once(['p', 'P']).unwrap_or((number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    if digits.len() > MAX_DIGITS || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return None;
    }
    let digits = BigInt::parse_bytes(digits.as_bytes(), 16)?;
    let exponent = exponent.parse::<i64>().ok()?;
    let twos = exponent.clamp(-MAX_EXPONENT, MAX_EXPONENT) - 4 * fraction.len() as i64;
    let sign = &text[..text.len() - unsigned.len()];
    Some(match twos {
        0.. => format!("{sign}{}", digits << twos),
        _ => format!(
            "{sign}{}e{twos}",
            digits * BigInt::from(5).pow(-twos as u32)
        ),
    })
}

/// With `extra_digits` above zero, the shortest text that reads back as the same float.
pub(super) fn write<F: Float>(value: F, extra_digits: i32, out: &mut Vec<u8>) {
    let wide: f64 = value.into();
    if wide.is_nan() {
        return out.extend_from_slice(b"NaN");
    }
    if wide.is_sign_negative() {
        out.push(b'-');
    }
    if wide.is_infinite() {
        out.extend_from_slice(b"Infinity");
    } else if wide == 0.0 {
        out.push(b'0');
    } else if extra_digits > 0 {
        shortest(value).write(F::DIGITS, out);
    } else {
        let count = (F::DIGITS + extra_digits).max(1);
        Scientific::rounded(wide, count as usize).write(count, out);
    }
}

fn shortest<F: Float>(value: F) -> Scientific {
    let wide: f64 = value.into();
    let mut candidate = Scientific::read(ryu::Buffer::new().format_finite(value));
    // PostgreSQL passes over a decimal that lies exactly halfway to the next float. Only floats
    // with no fraction have one that is short enough to matter.
    if wide.abs() >= (1_u64 << F::MANTISSA_BITS) as f64 {
        let mut count = candidate.length;
        while candidate.is_halfway(value) || !candidate.reads_as(value) {
            candidate = Scientific::rounded(wide, count);
            count += 1;
        }
    }
    candidate
}

/// An absolute value, as `0.digits * 10^point`.
struct Scientific {
    digits: [u8; 32],
    length: usize,
    point: i32,
}

impl Scientific {
    fn rounded(value: f64, count: usize) -> Self {
        Self::read(&format!("{value:.*e}", count - 1))
    }

    /// From what Rust writes for a finite float other than zero.
    fn read(text: &str) -> Self {
        let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
        let mantissa = mantissa.trim_start_matches('-');
        let whole = mantissa.find('.').unwrap_or(mantissa.len());
        let mut number = Self {
            digits: [0; 32],
            length: 0,
            point: whole as i32 + exponent.parse().unwrap_or(0),
        };
        for digit in mantissa.trim_end_matches(['0', '.']).bytes() {
            match digit {
                b'.' => {}
                b'0' if number.length == 0 => number.point -= 1,
                _ => {
                    number.digits[number.length] = digit;
                    number.length += 1;
                }
            }
        }
        number
    }

    fn significant(&self) -> &[u8] {
        &self.digits[..self.length]
    }

    fn reads_as<F: Float>(&self, value: F) -> bool {
        let digits = String::from_utf8_lossy(self.significant());
        let read = format!("0.{digits}e{}", self.point).parse::<F>();
        read.is_ok_and(|read| read.into() == value.into().abs())
    }

    fn is_halfway<F: Float>(&self, value: F) -> bool {
        let exact = |float: F| BigInt::from_f64(float.into().abs());
        let (Ok(zeros), Some(digits), Some(center)) = (
            u32::try_from(self.point - self.length as i32),
            BigInt::parse_bytes(self.significant(), 10),
            exact(value),
        ) else {
            return false;
        };
        let mirrored = digits * BigInt::from(10).pow(zeros) * 2 - center;
        value.neighbours().map(exact).contains(&Some(mirrored))
    }

    /// As C's `%g`: with an exponent when it is small, or has more than `limit` whole digits.
    fn write(&self, limit: i32, out: &mut Vec<u8>) {
        let exponent = self.point - 1;
        let plain = (-4..limit).contains(&exponent);
        let digits = Digits {
            significant: self.significant(),
            point: if plain { self.point } else { 1 },
        };
        digits.write(self.length as i32 - digits.point, out);
        if !plain {
            out.extend_from_slice(format!("e{exponent:+03}").as_bytes());
        }
    }
}
