//! Spells a number out before its pattern lays it out: in decimals, in Roman numerals, or with
//! an exponent.

use dsql_types::{Numeric, Result, Rounding, Value};

use super::pattern::Pattern;

/// The longest Roman numeral.
pub(super) const ROMAN_WIDTH: usize = 15;

fn exact(value: &Value) -> Option<Numeric> {
    match value {
        Value::Int(number) => Some(Numeric::from_int((*number).into())),
        other => other.as_numeric().ok().cloned(),
    }
}

/// The number with its sign, rounded to the pattern. A float loses the decimals that its type
/// cannot vouch for, and the pattern loses their places.
pub(super) fn decimal(value: &Value, pattern: &mut Pattern) -> Result<String> {
    pattern.whole += pattern.shifted;
    if let Some(number) = exact(value) {
        let shifted = number.times(&Numeric::parse(&format!("1e{}", pattern.shifted))?)?;
        return Ok(shifted
            .round(pattern.decimals as i32, Rounding::Nearest)?
            .to_string());
    }
    let shifted = value.as_float()? * 10_f64.powi(pattern.shifted as i32);
    let (shifted, trusted) = match value {
        Value::Float4(_) => (f64::from(shifted as f32), f32::DIGITS),
        _ => (shifted, f64::DIGITS),
    };
    let spell = |number: f64, decimals| format!("{number:.decimals$}").replace("inf", "Infinity");
    let room = (trusted as usize).saturating_sub(spell(shifted.abs(), 0).len());
    pattern.decimals = pattern.decimals.min(room);
    Ok(spell(shifted, pattern.decimals))
}

pub(super) fn roman(value: &Value) -> Result<String> {
    const NUMERALS: [(i128, &str); 13] = [
        (1000, "M"),
        (900, "CM"),
        (500, "D"),
        (400, "CD"),
        (100, "C"),
        (90, "XC"),
        (50, "L"),
        (40, "XL"),
        (10, "X"),
        (9, "IX"),
        (5, "V"),
        (4, "IV"),
        (1, "I"),
    ];
    let mut rest = match exact(value) {
        Some(number) => number.to_int().unwrap_or(0),
        None => value.as_float()?.round_ties_even() as i128,
    };
    if !(1..4000).contains(&rest) {
        return Ok("#".repeat(ROMAN_WIDTH));
    }
    let mut numeral = String::new();
    for (worth, letters) in NUMERALS {
        numeral += &letters.repeat((rest / worth) as usize);
        rest %= worth;
    }
    Ok(numeral)
}

pub(super) fn scientific(value: &Value, pattern: &Pattern) -> Result<String> {
    let decimals = pattern.decimals;
    let (mantissa, exponent) = match (exact(value), value.as_float()) {
        (Some(number), _) if number.is_finite() => {
            let exponent = exponent_of(&number);
            let mantissa = Numeric::parse(&format!("{number}e{}", -exponent));
            // Moving the point of a number with many digits can leave too many decimals.
            let mantissa = mantissa.or_else(|_| {
                let leading = number.round(decimals as i32 - exponent, Rounding::Nearest)?;
                leading.divided_by(&Numeric::parse(&format!("1e{exponent}"))?)
            })?;
            (
                mantissa
                    .round(decimals as i32, Rounding::Nearest)?
                    .to_string(),
                exponent,
            )
        }
        (None, Ok(number)) if number.is_finite() => {
            let spelled = format!("{number:.decimals$e}");
            let (mantissa, exponent) = spelled.split_once('e').unwrap_or_default();
            (mantissa.to_owned(), exponent.parse().unwrap_or(0))
        }
        _ => {
            return Ok(format!(
                " {}.{}",
                "#".repeat(pattern.whole),
                "#".repeat(decimals + 4)
            ));
        }
    };
    let padding = if mantissa.starts_with('-') { "" } else { " " };
    Ok(format!("{padding}{mantissa}e{exponent:+03}"))
}

/// The power of ten of a finite number's first digit.
fn exponent_of(number: &Numeric) -> i32 {
    let spelled = number.abs().to_string();
    let point = spelled.find('.').unwrap_or(spelled.len()) as i32;
    match spelled
        .find(|digit| matches!(digit, '1'..='9'))
        .map(|first| first as i32)
    {
        Some(first) if first < point => point - first - 1,
        Some(first) => point - first,
        None => 0,
    }
}
