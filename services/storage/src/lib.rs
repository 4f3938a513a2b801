//! Serves reads at any recent time from multi-version rows.
