//! The describe commands of stock psql print what they print on PostgreSQL.

use dsql_e2e::{Endpoint, assert_same_as_postgres, run};

const SCHEMA: &str = r#"
    CREATE SCHEMA annex;
    CREATE TABLE annex.notes (body text);
    CREATE SEQUENCE tickets AS smallint START 10 INCREMENT -1 MINVALUE 1 MAXVALUE 10 CYCLE;
    CREATE TABLE orders (
        id serial PRIMARY KEY,
        gone int,
        number bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
        "Customer" varchar(30) NOT NULL DEFAULT 'nobody' CHECK ("Customer" <> ''),
        total numeric(9, 2) DEFAULT 0 CHECK (total >= 0 AND total < 1000.5),
        placed timestamptz(3) DEFAULT CURRENT_TIMESTAMP
    );
    ALTER TABLE orders DROP COLUMN gone;
    CREATE INDEX by_customer ON orders (lower("Customer"), placed DESC) INCLUDE (total)
        WHERE total > 0;
"#;

fn psql(database: &Endpoint, command: &str) -> String {
    let mut psql = database.tool("psql");
    run(psql.args(["-X", "-v", "ON_ERROR_STOP=1", "-c", command]))
}

fn assert_described_alike(commands: &[&str]) {
    assert_same_as_postgres(|database| {
        database.connect().execute(SCHEMA);
        let outputs = commands.iter().map(|command| psql(database, command));
        let text: String = outputs.collect();
        text.lines().map(String::from).collect::<Vec<_>>()
    });
}

#[test]
fn lists_relations() {
    assert_described_alike(&[r"\d", r"\dt", r"\dt annex.*", r"\di", r"\ds", r"\dp"]);
}

#[test]
fn describes_tables() {
    assert_described_alike(&[r"\d orders", r"\d+ orders", r"\d annex.notes"]);
}

#[test]
fn describes_indexes_and_sequences() {
    assert_described_alike(&[
        r"\d orders_pkey",
        r"\d+ by_customer",
        r"\d tickets",
        r"\d orders_id_seq",
        r"\d orders_number_seq",
    ]);
}

/// The patterns leave out other tests' databases, and dsql's own schema `sys`.
#[test]
fn lists_databases_schemas_and_roles() {
    assert_described_alike(&[
        r"\l (postgres|template*)",
        r"\dn (public|annex)",
        r"\du",
        r"\db",
    ]);
}

#[test]
fn lists_nothing_of_what_was_never_created() {
    assert_described_alike(&[r"\df", r"\dT", r"\dv", r"\dm", r"\dy", r"\dRp"]);
}

#[test]
fn leaves_unknown_sizes_blank() {
    let database = dsql_e2e::shared_dsql().fresh_database();
    database.connect().execute(SCHEMA);
    for (command, size_column) in [(r"\l+ postgres", 8), (r"\dt+ orders", 6)] {
        let row = run(database.tool("psql").args(["-XAt", "-c", command]));
        assert_eq!(row.split('|').nth(size_column), Some(""), "{row}");
    }
}
