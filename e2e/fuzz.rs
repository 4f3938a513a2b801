//! The fuzzer's quick set, and checks that its judge excuses only what SQL leaves open.

use dsql_e2e::fuzz::{Fault, Fuzzer, Leeway, Tally, Verdict, judge, script};
use dsql_e2e::{Dsql, Reply, ServerError, postgres};

const INT4: i32 = 23;
const NUMERIC: i32 = 1700;

#[test]
fn the_first_seeds_agree_with_postgres() {
    // A server of its own, since it moves boundaries.
    let server = Dsql::start(&[]);
    let fuzzer = Fuzzer::new(postgres(), server.endpoint());
    let mut tally = Tally::default();
    for seed in 0..16 {
        if let Err(finding) = fuzzer.run(seed, &mut tally) {
            panic!("\n{}", fuzzer.shrink(finding));
        }
    }
    // A generator whose statements fail or find nothing would agree with any server.
    let all = tally.statements();
    assert!(tally.compared() > all * 98 / 100, "{tally}");
    assert!(tally.count(Verdict::SameRows) > all * 2 / 5, "{tally}");
    assert!(tally.count(Verdict::SameError) < all / 10, "{tally}");
    for share in [
        tally.with_indexes,
        tally.with_splits,
        tally.without_pushdown,
    ] {
        assert!((all / 3..all * 2 / 3).contains(&share), "{tally}");
    }
}

#[test]
fn a_seed_always_gives_the_same_script() {
    assert_eq!(script(5), script(5));
    assert_ne!(script(5), script(13));
}

fn column(ty: i32, values: &[&str]) -> Result<Reply, ServerError> {
    Ok(Reply {
        columns: Some(vec![("c0".into(), ty)]),
        rows: values.iter().map(|it| vec![Some((*it).into())]).collect(),
        tag: format!("SELECT {}", values.len()),
    })
}

fn error(code: &str) -> Result<Reply, ServerError> {
    Err(ServerError([('C', code.into())].into()))
}

#[test]
fn rows_may_differ_only_in_an_order_that_was_not_asked_for() {
    let (any_order, expected) = (Leeway::default(), column(INT4, &["1", "1", "2"]));
    let sorted = Leeway {
        sorted_by: vec![0],
        ..Leeway::default()
    };
    let verdict = |leeway, ty, values: &[&str]| judge(leeway, &expected, &column(ty, values));
    assert!(verdict(&any_order, INT4, &["2", "1", "1"]).is_ok());
    assert_eq!(verdict(&sorted, INT4, &["2", "1", "1"]), Err(Fault::Order));
    assert_eq!(
        verdict(&any_order, INT4, &["1", "2", "2"]),
        Err(Fault::Rows)
    );
    assert_eq!(
        verdict(&any_order, NUMERIC, &["1", "1", "2"]),
        Err(Fault::Columns)
    );
}

#[test]
fn a_scale_may_differ_only_where_the_query_picks_among_equal_values() {
    let picks = Leeway {
        picks_among_equals: true,
        ..Leeway::default()
    };
    let expected = column(NUMERIC, &["10.0"]);
    let verdict = |leeway: &Leeway, value| judge(leeway, &expected, &column(NUMERIC, &[value]));
    assert!(verdict(&picks, "10").is_ok());
    assert_eq!(verdict(&picks, "1"), Err(Fault::Rows));
    assert_eq!(verdict(&Leeway::default(), "10"), Err(Fault::Rows));
}

#[test]
fn only_an_error_that_the_statement_can_raise_and_a_plan_can_avoid_is_excused() {
    let mut divides = Leeway {
        errors: ["22012"].into(),
        ..Leeway::default()
    };
    let rows = column(INT4, &[]);
    let excused = judge(&divides, &rows, &error("22012"));
    assert!(excused.is_ok_and(|verdict| !verdict.is_compared()));
    for code in ["22003", "0A000", "57014", "XX000", "08006"] {
        assert!(judge(&divides, &rows, &error(code)).is_err(), "{code}");
        assert!(
            judge(&divides, &error("22012"), &error(code)).is_err(),
            "{code}"
        );
    }
    assert!(judge(&Leeway::default(), &error("22012"), &rows).is_err());
    divides.evaluates_all = true;
    assert!(judge(&divides, &error("22012"), &rows).is_err());
}
