//! What must hold for every entry of the tables.

use super::*;

#[test]
fn every_cast_has_its_function() {
    for &(from, to) in REGISTRY.casts.keys() {
        assert!(crate::casts::find(from, to).is_some(), "{from} to {to}");
    }
}
