//! A database with one of everything, for the tools that read the catalog.

use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use dsql_e2e::{Endpoint, run};

pub fn psql(database: &Endpoint) -> Command {
    let mut psql = database.tool("psql");
    psql.args(["--no-psqlrc", "--set", "ON_ERROR_STOP=1"]);
    psql.env("PGCLIENTENCODING", "UTF8");
    psql
}

/// A fresh database on a server that has the sample's roles.
pub fn with_roles(server: &Endpoint) -> Endpoint {
    static CREATING: Mutex<()> = Mutex::new(());
    let _turn = CREATING.lock();
    let mut client = server.connect();
    if client.value("SELECT to_regrole('dump_owner') IS NULL") == "t" {
        client.execute("CREATE ROLE dump_owner; CREATE ROLE dump_reader");
    }
    server.fresh_database()
}

pub fn with_sample(server: &Endpoint) -> Endpoint {
    let database = with_roles(server);
    for script in ["schema.sql", "views.sql"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("clients/sample")
            .join(script);
        run(psql(&database).arg("--file").arg(path));
    }
    database
}

/// Shows the first lines that differ, since the whole texts are too long to read.
#[track_caller]
pub fn assert_same_text(of_postgres: &str, of_dsql: &str) {
    let pairs = of_postgres.lines().zip(of_dsql.lines());
    let alike = pairs.take_while(|(theirs, ours)| theirs == ours).count();
    let excerpt =
        |text: &str| Vec::from_iter(text.lines().skip(alike.saturating_sub(5)).take(15)).join("\n");
    assert!(
        of_postgres == of_dsql,
        "PostgreSQL gave\n{}\n\nbut dsql gave\n{}",
        excerpt(of_postgres),
        excerpt(of_dsql)
    );
}
