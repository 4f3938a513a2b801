//! Tests of archivers and restores, against a model and on a store that can fail.

mod damage;
mod faulty_store;
mod history;
mod model;
mod races;
mod service;
mod world;
