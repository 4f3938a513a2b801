//! Signatures of the window functions. The executor has their bodies.

use super::Registry;
use super::types::{ANYCOMPATIBLE, ANYELEMENT, FLOAT8, INT4, INT8};
use crate::Body;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WindowFunction {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumulativeDistribution,
    Tile,
    Lag,
    Lead,
    FirstValue,
    LastValue,
    NthValue,
}

pub(super) fn register(registry: &mut Registry) {
    use WindowFunction::*;

    let mut add = |name, args: &[_], returns, function| {
        let body = Body::Window(function);
        registry.function(name, args, returns, body).takes_nulls();
    };
    add("row_number", &[], INT8, RowNumber);
    add("rank", &[], INT8, Rank);
    add("dense_rank", &[], INT8, DenseRank);
    add("percent_rank", &[], FLOAT8, PercentRank);
    add("cume_dist", &[], FLOAT8, CumulativeDistribution);
    add("ntile", &[INT4], INT4, Tile);
    for (name, function) in [("lag", Lag), ("lead", Lead)] {
        add(name, &[ANYELEMENT], ANYELEMENT, function);
        add(name, &[ANYELEMENT, INT4], ANYELEMENT, function);
        add(
            name,
            &[ANYCOMPATIBLE, INT4, ANYCOMPATIBLE],
            ANYCOMPATIBLE,
            function,
        );
    }
    add("first_value", &[ANYELEMENT], ANYELEMENT, FirstValue);
    add("last_value", &[ANYELEMENT], ANYELEMENT, LastValue);
    add("nth_value", &[ANYELEMENT, INT4], ANYELEMENT, NthValue);
}
