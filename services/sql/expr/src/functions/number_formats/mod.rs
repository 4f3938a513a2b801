//! `to_char` of numbers, and `to_number`, under the C locale.

mod digits;
mod pattern;
mod reading;
mod writing;

use dsql_types::{Result, Value};
use pattern::Pattern;

use super::Registry;
use super::types::*;
use crate::Body::Pure;

pub(super) fn register(registry: &mut Registry) {
    for ty in [INT4, INT8, NUMERIC, FLOAT4, FLOAT8] {
        registry
            .function("to_char", &[ty, TEXT], TEXT, Pure(to_char))
            .stable();
    }
    registry
        .function("to_number", &[TEXT; 2], NUMERIC, Pure(to_number))
        .stable();
}

fn to_char(args: &[Value]) -> Result<Value> {
    let pattern = Pattern::parse(args[1].as_str()?)?;
    Ok(Value::text(match pattern.scientific {
        true => digits::scientific(&args[0], &pattern)?,
        false => writing::write(&args[0], pattern)?,
    }))
}

fn to_number(args: &[Value]) -> Result<Value> {
    match args[1].as_str()? {
        "" => Ok(Value::Null),
        template => {
            reading::read(args[0].as_str()?, &Pattern::parse(template)?).map(Value::Numeric)
        }
    }
}

#[cfg(test)]
mod tests {
    use dsql_types::{Numeric, SqlState};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(15),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_number_reads_back_by_its_own_pattern(
            cents in -99_999_999..99_999_999_i128,
            // With both FM and a group separator, PostgreSQL loses digits too.
            template in r"S999,999\.99|999G999\.99|(FM)?(999999D99S|000000\.00MI|999999\.99PR)",
        ) {
            let number = Value::Numeric(Numeric::from_scaled(cents, 2));
            let written = to_char(&[number.clone(), Value::text(&*template)]).unwrap();
            prop_assert_eq!(to_number(&[written, Value::text(template)]).unwrap(), number);
        }

        #[test]
        fn any_pattern_gives_a_result_or_a_users_error(
            template in r#"(9|0|\.|,|S|V|é|"|\\|FM|MI|PR|RN|th|EEEE|L){0,6}"#,
            number in proptest::num::f64::ANY,
            text in "[-+ <0-9.,é]{0,6}",
        ) {
            let template = Value::text(template);
            let written = to_char(&[Value::Float8(number), template.clone()]);
            for outcome in [written, to_number(&[Value::text(text), template])] {
                prop_assert_ne!(outcome.err().map(|error| error.code), Some(SqlState::INTERNAL_ERROR));
            }
        }
    }
}
