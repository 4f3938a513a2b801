//! What the statements mean is tested against PostgreSQL, in `e2e/sql/routines`.

use dsql_types::{Result, SqlState};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::{Heading, Kind, Program, Query, Returns, parse};

const WORDS: &str = "begin end declare if then else elsif loop for foreach while in reverse by \
    case when exception others exit continue return next query raise using notice assert get \
    diagnostics execute into strict perform open fetch move close cursor select alias constant \
    a b c found 1 $1 'x%' \"é\" ; ; ; , . .. := = ( ) [ ] << >> % type int record # null";

fn parse_body(source: &str) -> Result<Program> {
    let heading = Heading {
        name: "f",
        given: &["a".into()],
        parameters: 1,
        returns: Returns::Set,
    };
    parse(source, &heading)
}

#[test]
fn a_name_means_the_innermost_variable_that_was_declared_before_it() {
    let source = "<<top>> DECLARE b int; BEGIN
                    DECLARE c int := b; b int; BEGIN SELECT 1 INTO b, top.b, f.a, $1; END;
                  END";
    let program = parse_body(source).unwrap();
    let default = program.variables[3].default.as_ref().unwrap();
    let slots = default.scope.matches(&["b"]).map(|(slot, _)| slot);
    assert_eq!(Vec::from_iter(slots), [2]);

    let Kind::Block(outer) = &program.body.kind else {
        panic!("no block")
    };
    let Kind::Block(inner) = &outer.body[0].kind else {
        panic!("no inner block")
    };
    let Kind::Run {
        query: Query::Static(sql),
        into: Some(into),
    } = &inner.body[0].kind
    else {
        panic!("no INTO")
    };
    assert_eq!((&*sql.text, inner.body[0].line), ("SELECT 1", 2));
    assert_eq!(
        Vec::from_iter(into.targets.iter().map(|target| target.slot)),
        [4, 2, 0, 0]
    );
}

#[test]
fn nesting_has_a_limit() {
    let source = "BEGIN ".repeat(201) + &"END; ".repeat(201);
    let thread = std::thread::Builder::new().stack_size(64 << 20);
    let parsing = thread.spawn(move || parse_body(&source).err().map(|error| error.code));
    assert_eq!(
        parsing.unwrap().join().unwrap(),
        Some(SqlState::STATEMENT_TOO_COMPLEX)
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(4000) })]

    #[test]
    fn any_words_give_a_program_or_the_users_error(
        words in prop::collection::vec(select(Vec::from_iter(WORDS.split_whitespace())), 0..8),
        in_declarations: bool,
    ) {
        let source = match in_declarations {
            true => format!("DECLARE b {}; BEGIN END", words.join(" ")),
            false => format!("DECLARE c CURSOR (b int) FOR SELECT b; BEGIN {}; END", words.join(" ")),
        };
        if let Err(error) = parse_body(&source) {
            prop_assert_ne!(error.code, SqlState::INTERNAL_ERROR, "{}", source);
        }
    }
}
