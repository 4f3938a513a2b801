//! Tests of a whole host, between a crossbar and an archive that one in-memory model backs.

mod heat;
mod lifecycle;
mod memory;
mod model;
mod reads;
mod world;
