//! Laws of arithmetic, across the border between small and big numbers, and the limits.

use proptest::prelude::*;

use super::*;
use crate::arbitrary::{finite_numeric, seeded};

#[test]
fn the_limits_are_exact() {
    assert!(
        Numeric::parse("9e131071")
            .unwrap()
            .times(&Numeric::from_int(2))
            .is_err()
    );
    assert!(
        Numeric::parse("4e131071")
            .unwrap()
            .times(&Numeric::from_int(2))
            .is_ok()
    );
    assert!(Numeric::parse("1e131072").is_err());
    assert!(Numeric::parse("1e-16383").is_ok());
    assert!(Numeric::parse("1e-16384").is_err());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn subtraction_undoes_addition(left in finite_numeric(), right in finite_numeric()) {
        let sum = left.plus(&right).unwrap();
        prop_assert_eq!(sum.scale(), left.scale().max(right.scale()));
        prop_assert_eq!(sum.cmp(&left), right.sign().cmp(&0));
        prop_assert_eq!(sum.minus(&right).unwrap(), left);
    }

    #[test]
    fn quotient_and_remainder_make_the_dividend(
        dividend in finite_numeric(),
        divisor in finite_numeric(),
    ) {
        prop_assume!(!divisor.is_zero());
        let whole = dividend.whole_quotient(&divisor).unwrap().times(&divisor).unwrap();
        let remainder = dividend.remainder(&divisor).unwrap();
        prop_assert!(remainder.abs() < divisor.abs());
        prop_assert_eq!(whole.plus(&remainder).unwrap(), dividend);
    }

    #[test]
    fn rounding_down_and_up_enclose_a_number(number in finite_numeric(), scale in -3..25) {
        let round = |rounding| number.round(scale, rounding).unwrap();
        let (down, up) = (round(Rounding::Down), round(Rounding::Up));
        prop_assert!(down <= number && number <= up);
        prop_assert!([down, up].contains(&round(Rounding::Nearest)));
    }
}
