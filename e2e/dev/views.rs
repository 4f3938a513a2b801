//! A view's definition makes the same view in PostgreSQL, and races cannot leave a view broken.

use dsql_e2e::{postgres, shared_dsql};

const TABLES: &str = "
    CREATE SCHEMA shop;
    CREATE TYPE shop.mood AS ENUM ('sad', 'glad');
    CREATE TABLE shop.a (id int, x int);
    CREATE TABLE shop.b (id int, \"Odd one\" text);
    INSERT INTO shop.a VALUES (1, 10), (2, 20);
    INSERT INTO shop.b VALUES (1, 'one')";

const CHANGES: &str = "
    ALTER TABLE shop.a RENAME x TO renamed;
    ALTER TABLE shop.a RENAME TO c;
    ALTER TABLE shop.b ADD COLUMN x int";

#[test]
fn definitions_restore_into_postgres() {
    let views = [
        "AS SELECT * FROM a NATURAL JOIN b",
        "(p, \"q r\") AS SELECT x IS DISTINCT FROM 10, (ARRAY[id, x])[2] old FROM a",
        "(p) AS SELECT -x AS y, id FROM a ORDER BY y LIMIT 1",
        "(p, q) AS TABLE a",
        "(p) AS SELECT id FROM a UNION SELECT 5",
        "AS WITH c AS (SELECT 7 AS id) SELECT a.id, c.id AS other FROM a, c",
        "AS SELECT 'glad'::mood::text, 'b'::regclass::text AS b -- the end\n",
    ];
    let (mut ours, mut theirs) = (
        shared_dsql().fresh_database().connect(),
        postgres().fresh_database().connect(),
    );
    ours.execute(&format!("{TABLES}; SET search_path = shop"));
    for (number, view) in views.iter().enumerate() {
        ours.execute(&format!("CREATE VIEW public.v{number} {view}"));
    }
    ours.execute(&format!("{CHANGES}; SET search_path = ''"));
    theirs.execute(&format!("{TABLES}; {CHANGES}; SET search_path = ''"));
    for number in 0..views.len() {
        let definition = ours.value(&format!(
            "SELECT pg_get_viewdef('public.v{number}'::regclass)"
        ));
        theirs.execute(&format!("CREATE VIEW public.v{number} AS {definition}"));
        let query = format!("SELECT * FROM public.v{number} ORDER BY 1");
        assert_eq!(ours.execute(&query), theirs.execute(&query), "{definition}");
    }
}

#[test]
fn a_new_view_conflicts_with_a_change_that_would_break_it() {
    let view = "CREATE VIEW v AS SELECT x FROM t";
    for change in [
        "DROP TABLE t",
        "ALTER TABLE t DROP x",
        "ALTER TABLE t ALTER x TYPE text",
    ] {
        for (first, second) in [(view, change), (change, view)] {
            let database = shared_dsql().fresh_database();
            let (mut winner, mut loser) = (database.connect(), database.connect());
            winner.execute("CREATE TABLE t (id int, x int)");
            loser.execute(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {second}"));
            winner.execute(first);
            assert_eq!(
                loser.error("COMMIT").code(),
                "40001",
                "{first}, then {second}"
            );
        }
    }
}

#[test]
fn views_that_multiply_meet_a_limit() {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute("CREATE VIEW v0 AS SELECT 1 AS n");
    for level in 1..=40 {
        let below = level - 1;
        client.execute(&format!(
            "CREATE VIEW v{level} AS TABLE v{below} UNION ALL TABLE v{below}"
        ));
    }
    assert_eq!(client.value("SELECT count(*) FROM v4"), "16");
    assert_eq!(client.error("TABLE v40").code(), "54001");
}
