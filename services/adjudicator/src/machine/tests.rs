//! Each race rule of the adjudicator.
