//! What `dsql dev` promises beyond the results of SQL: isolation, limits and durability.

mod activity;
mod conflicts;
mod durability;
mod exclusions;
mod foreign_keys;
mod hash_buckets;
mod isolation;
mod jobs;
mod limits;
mod locks;
mod plans;
mod race;
mod replay;
mod routines;
mod schema_races;
mod serializable;
mod shards;
mod statistics;
mod status_page;
mod temporary;
mod views;
mod violations;
