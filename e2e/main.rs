//! The end-to-end tests, in one binary so that they link once and share their servers.

mod archive;
mod clients;
mod cluster;
mod dev;
mod fuzz;
mod monitoring;
