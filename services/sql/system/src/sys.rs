//! The `sys` schema, which shows what PostgreSQL has no relation for.

use dsql_catalog::{Job, SYS};
use dsql_types::datetime::from_clock;
use dsql_types::{Result, Value};

use crate::addresses::PG_CLASS;
use crate::definition::{Builder, Definition};
use crate::{SessionFacts, View};

pub(crate) fn definitions() -> Vec<Definition> {
    let mut definitions = vec![jobs()];
    definitions.extend(crate::shards::definitions());
    definitions
}

/// Has the columns of Aurora DSQL's view.
fn jobs() -> Definition {
    Builder::view(13_100, "jobs", jobs_of_database)
        .in_schema(SYS)
        .text("job_id", "text", |job| &job.id)
        .text("status", "text", |job| job.status.as_str())
        .column("details", "text", |job| job.details.clone())
        .text("job_type", "text", |job| job.kind.as_str())
        .constant("class_id", "oid", PG_CLASS)
        .column("object_id", "oid", |job| job.index)
        .text("object_name", "text", |job| &job.name)
        .column("start_time", "timestamptz", |job| {
            Value::Timestamp(from_clock(job.started))
        })
        .column("update_time", "timestamptz", |job| {
            Value::Timestamp(from_clock(job.updated))
        })
        .finish()
}

fn jobs_of_database(view: View, session: &dyn SessionFacts) -> Result<Vec<Job>> {
    let mut jobs = session.jobs()?;
    jobs.retain(|job| job.database == view.namespace.database);
    Ok(jobs)
}
