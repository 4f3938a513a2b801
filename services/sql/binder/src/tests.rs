//! What the SQL stories cannot compare with PostgreSQL: our refusals and limits, the wording and
//! position of errors, the types of parameters, and which statements share a plan.

use dsql_catalog::{Catalog, Column, PG_CATALOG};
use dsql_parser::Shape;
use dsql_types::{Formats, SqlError};
use futures::FutureExt;

use super::*;

/// Runs `work` on a fiber, with a catalog that has the system relation `t (id bigint, name text)`.
fn with_statement<T: 'static>(
    sql: &str,
    work: impl FnOnce(&str, &Node, Context) -> T + 'static,
) -> T {
    let sql = sql.to_owned();
    let fiber = dsql_fiber::run(move || {
        let (catalog, formats) = (Catalog::new(vec![table()]), Formats::default());
        let namespace = Namespace {
            temporary: None,
            catalog: &catalog,
            database: 5,
            search_path: &[],
        };
        let io = Io {
            formats: &formats,
            names: &(),
        };
        let parsed = dsql_parser::parse(&sql).unwrap();
        work(
            &sql,
            &parsed[0].node,
            Context {
                namespace,
                io,
                variables: None,
                pushdown: true,
            },
        )
    });
    fiber.now_or_never().unwrap().unwrap()
}

fn table() -> Table {
    let column = |(name, ty): (&str, Type)| Column {
        visible: !name.is_empty(),
        ..Column::new(name, ty, Modifier::NONE)
    };
    let columns = [("", Type::INT8), ("id", Type::INT8), ("name", Type::TEXT)];
    Table {
        columns: columns.map(column).into(),
        ..Table::new(100, PG_CATALOG, "t")
    }
}

/// The types of the parameters. The plan is cloned too, which recurses with no checks.
fn parameters(sql: &str) -> Result<Vec<Type>> {
    with_statement(sql, |_, node, context| {
        let bound = bind(node, Parameters::Declared(&[]), context)?;
        Ok(bound.statement.clone().parameters)
    })
}

fn error(sql: &str) -> SqlError {
    parameters(sql).expect_err(sql)
}

fn lifted_types(sql: &str) -> Option<Vec<Type>> {
    with_statement(sql, |sql, node, context| {
        let (bound, _) = bind_lifted(node, &Shape::of(sql).unwrap(), context)?;
        Some(bound.statement.parameters)
    })
}

#[test]
fn parameters_take_the_types_of_their_places() {
    let sql = "select $1, $2::varchar(3) from t where id in ($3, 1) and id = any ($4) limit $5";
    let bigints = Type::INT8.array().unwrap();
    let expected = [Type::TEXT, Type::VARCHAR, Type::INT8, bigints, Type::INT8];
    assert_eq!(parameters(sql).unwrap(), expected);
    assert_eq!(error("select $65536").code.as_str(), "42P02");
}

#[test]
fn errors_point_at_their_cause() {
    for (sql, rest) in [
        ("select id + name from t", "+ name from t"),
        ("select id + 'x' from t", "'x' from t"),
        ("select 1 from t where id + 1", "id + 1"),
        ("select true::date", "::date"),
        (
            "select max(id), 1 + id from t where id > 0",
            "id from t where id > 0",
        ),
        ("select 1 union select true", "true"),
        ("select 1 from t join u on true", "u on true"),
    ] {
        assert_eq!(&sql[error(sql).offset.unwrap()..], rest);
    }
}

#[test]
fn errors_suggest_what_was_meant() {
    for (sql, suggestion) in [
        ("select nam from t", "the column \"t.name\"."),
        ("select t.id from t x", "the table alias \"x\"."),
    ] {
        let expected = format!("Perhaps you meant to reference {suggestion}");
        assert_eq!(error(sql).hint, Some(expected));
    }
}

#[test]
fn what_only_postgresql_has_is_refused_as_a_feature() {
    for sql in [
        "select '1'::xml",
        "select null::xml[]",
        "select ts_headline('a', 'b')",
        "select box '0,0,1,1' # box '0,0,2,2'",
        "select point(1, 2) * point(3, 4)",
        "select ctid from t",
        "with recursive r (n) as (select 1 union all select n from r where not seen) \
         cycle n set seen using path table r",
        "select ((array[row(1)])[1]).f1",
        "select from pg_largeobject",
        "select from t tablesample system (1) repeatable (1)",
        "select 'a' collate \"en_US\"",
        "delete from t",
    ] {
        assert_eq!(error(sql).code.as_str(), "0A000", "{sql}");
    }
}

#[test]
fn a_relative_time_keeps_a_plan_out_of_the_cache() {
    let cacheable = |sql| {
        with_statement(sql, |_, node, context| {
            bind(node, Parameters::None, context).unwrap().cacheable
        })
    };
    assert!(cacheable("select 'now', date '2024-01-01', now()"));
    assert!(!cacheable("select timestamp 'NOW'"));
    assert!(!cacheable("select '{tomorrow}'::date[]"));
}

#[test]
fn literals_and_what_follows_from_them_become_parameters() {
    let types = lifted_types("select name from t where id = '1' or id > 2 + 3000000000");
    assert_eq!(
        types.unwrap(),
        [Type::INT8, Type::INT4, Type::INT8, Type::INT8]
    );
}

#[test]
fn literals_that_could_change_the_meaning_are_not_lifted() {
    for sql in [
        "select -(1)",
        "select null::varchar (1)",
        "select ('1')::interval day",
        "select id + 1 from t group by id + 1",
        "select random() * 2 order by random() * 2",
        "select random() * 2, random() * 2 group by 1",
        "select sum(random() * 2) from t group by id order by sum(random() * 2)",
        "select distinct (select id + 1), (select id + 1) from t",
        "select from t where 1 = 0 and id / 0 > 1",
    ] {
        assert_eq!(lifted_types(sql), None, "{sql}");
    }
}

#[test]
fn the_deepest_statements_fit_on_the_stack() {
    let row = |last: &str| format!("({}{last})", "1, ".repeat(1600));
    let deep_sum = format!("1{}", " + 1".repeat(1400));
    for sql in [
        format!("select {} < {}", row(&deep_sum), row("1")),
        format!("select 1{}", " union select 1".repeat(2900)),
        format!("select {}1{}", "(select ".repeat(490), ")".repeat(490)),
        format!("select 1 in (1{})", ", 1".repeat(50_000)),
    ] {
        assert_eq!(parameters(&sql), Ok(Vec::new()));
    }
}

#[test]
fn plans_that_would_swell_are_refused() {
    let doubling = format!(
        "select {}true{}",
        "(".repeat(60),
        " between true and true)".repeat(60)
    );
    let tables: Vec<_> = (0..5000).map(|number| format!("t t{number}")).collect();
    for sql in [doubling, format!("select from {}", tables.join(", "))] {
        assert_eq!(error(&sql).code.as_str(), "54001");
    }
}
