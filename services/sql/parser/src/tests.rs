//! Errors, the ASYNC rewrite, and the limits, which are tried on a real fiber's stack.

use dsql_types::SqlState;
use futures::FutureExt;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Parses, clones and drops on a fiber, and gives the number of statements.
fn parse_on_fiber(sql: String) -> Result<usize, SqlState> {
    let work = move || parse(&sql).map(|statements| statements.to_vec().len());
    let outcome = dsql_fiber::run(work).now_or_never().unwrap().unwrap();
    outcome.map_err(|error| error.code)
}

fn nested(before: &str, middle: &str, after: &str, depth: usize) -> String {
    format!(
        "select {}{middle}{}",
        before.repeat(depth),
        after.repeat(depth)
    )
}

#[test]
fn an_error_points_at_a_byte_offset() {
    let error = parse("select 'é', from t").unwrap_err();
    assert_eq!(error.message, "syntax error at or near \"from\"");
    assert_eq!(
        (error.code, error.offset),
        (SqlState::SYNTAX_ERROR, Some(13))
    );
    assert_eq!(parse("select (").unwrap_err().offset, Some(8));
    assert_eq!(parse("select async, 'a").unwrap_err().offset, Some(14));
}

#[test]
fn errors_keep_their_codes() {
    for (sql, code) in [
        ("select 1::float(99)", "22023"),
        ("select E'\\xff'", "22021"),
        ("select E'\\u12'", "22025"),
        ("select '\0'", "22021"),
        ("select U&'\\061'", "42601"),
        ("select unique (select 1)", "0A000"),
        ("select 1 limit 1, 2", "42601"),
        ("select 1 'not supported'", "42601"),
    ] {
        assert_eq!(parse(sql).unwrap_err().code.as_str(), code, "{sql}");
    }
}

#[test]
fn async_is_noted_for_its_own_statement() {
    let sql = "create index \"async\" on t (a); CREATE UNIQUE INDEX /**/ ASYNC i ON t (a);\
               select async from t; create index async on t (a)";
    let statements = parse(sql).unwrap();
    let flags: Vec<_> = statements.iter().map(|s| s.asynchronous).collect();
    assert_eq!(flags, [false, true, false, true]);
    assert_eq!(&sql[statements[2].span.clone()], "select async from t");
    let Node::IndexStmt(index) = &statements[1].node else {
        panic!("not an index");
    };
    let location = index.relation.as_ref().unwrap().location as usize;
    assert!(index.idxname == "i" && sql[location..].starts_with("t (a);select"));
}

#[test]
fn a_type_name_is_nothing_more() {
    let name = parse_type_name("varchar(9)[] -- note").unwrap();
    assert_eq!((name.typmods.len(), name.array_bounds.len()), (1, 1));
    for text in [
        "",
        "int), (1",
        "int) where (true",
        "int)::numeric(1",
        "setof int",
    ] {
        assert_eq!(
            parse_type_name(text).unwrap_err().code,
            SqlState::SYNTAX_ERROR
        );
    }
}

#[test]
fn wide_statements_are_accepted() {
    for sql in [
        format!("select 1 in (1{})", ", 1".repeat(50_000)),
        format!("select a = 1{}", " or a = 1".repeat(20_000)),
        format!("select '{}'", "x".repeat(5 << 20)),
        format!("update t set (a{0}) = (a{0})", ", a".repeat(50)),
    ] {
        assert_eq!(parse_on_fiber(sql), Ok(1));
    }
}

#[test]
fn the_nesting_limit_is_the_stated_one() {
    for (before, after, levels) in [
        ("", " + 1", 1),
        ("", "::int", 1),
        ("abs(", ")", 1),
        ("(select ", ")", 3),
    ] {
        let statement = |depth| nested(before, "1", after, depth / levels);
        assert_eq!(parse_on_fiber(statement(MAX_DEPTH - 10)), Ok(1), "{after}");
        let refused = parse_on_fiber(statement(MAX_DEPTH));
        assert_eq!(refused, Err(SqlState::STATEMENT_TOO_COMPLEX), "{after}");
    }
    let unions = nested("", "1", " union select 1", 2 * MAX_DEPTH - 20);
    assert_eq!(parse_on_fiber(unions), Ok(1));
}

#[test]
fn endless_nesting_is_refused() {
    let order_by = |link: &str| format!("(select 1 order by 1{}) order by 1", link.repeat(400_000));
    for sql in [
        nested("", "1", "+1", 200_000),
        nested("(", "1", ")", 200_000),
        nested("not ", "true", "", 20_000),
        nested("", "1", " union select 1, 2", 200_000),
        order_by("+1"),
        order_by("+case when t.end or b then 1 end"),
        nested(
            "1 from (with w as (update t set (a, b) = (select ",
            "1",
            ")) table w) s",
            40,
        ),
    ] {
        assert_eq!(parse_on_fiber(sql), Err(SqlState::STATEMENT_TOO_COMPLEX));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_text_gives_a_tree_or_an_error_inside_it(
        sql in "(select|update|create index async|case|end|set|[(),;'\"é1.$ ]| ){0,24}"
    ) {
        if let Err(error) = parse(&sql) {
            prop_assert_ne!(error.code, SqlState::INTERNAL_ERROR);
            prop_assert!(sql.is_char_boundary(error.offset.unwrap_or(0)));
        }
    }
}
