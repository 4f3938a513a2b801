//! One client's SQL state: transaction, settings, prepared statements and portals.
