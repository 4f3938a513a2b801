//! The describe commands of stock psql print what they print on PostgreSQL.

use std::sync::LazyLock;

use dsql_e2e::{Endpoint, postgres, run, shared_dsql};

use super::sample::{assert_same_text, psql, with_sample};

/// On PostgreSQL and on dsql. No test changes them.
static SAMPLES: LazyLock<[Endpoint; 2]> =
    LazyLock::new(|| [postgres(), shared_dsql()].map(with_sample));

/// `commands` has one on each line.
fn assert_described_alike(commands: &str) {
    assert_alike_in(&SAMPLES, commands);
}

fn assert_alike_in(databases: &[Endpoint; 2], commands: &str) {
    let [theirs, ours] = databases.each_ref().map(|database| {
        let mut psql = psql(database);
        for command in commands.trim().lines() {
            psql.args(["--command", command.trim()]);
        }
        run(psql.arg("--echo-all"))
    });
    assert_same_text(&theirs, &ours);
}

#[test]
fn lists_relations() {
    assert_described_alike(
        r"\d
          \dt shop.*
          \di shop.*
          \ds shop.*
          \dv forms.*
          \dm shop.*",
    );
}

#[test]
fn describes_tables() {
    assert_described_alike(
        r#"\d shop.customers
           \d+ shop.customers
           \d+ shop.orders
           \d+ shop.lines
           \d+ "Odd ""Place""".*
           \d+ scratch
           \d+ bookings
           \d+ every_type
           \d+ no_columns"#,
    );
}

#[test]
fn describes_indexes_and_sequences() {
    assert_described_alike(
        r"\d+ shop.by_*
          \d shop.*_key
          \d shop.*_pkey
          \d+ shop.tickets
          \d shop.*_seq",
    );
}

#[test]
fn describes_views() {
    assert_described_alike(
        r"\d+ shop.glad
          \d+ shop.counts
          \d+ never_filled
          \d+ forms.*
          \sv shop.glad
          \sv+ a_summary",
    );
}

#[test]
fn describes_routines() {
    assert_described_alike(
        r"\df+ shop.(is_code|by_mood|pay|spent|stamp)
          \df+ pairs
          \df pairs integer
          \df uuid_generate_v4
          \dfp shop.*
          \dft
          \sf shop.spent
          \sf shop.pay
          \sf shop.by_mood
          \sf+ pairs(int)",
    );
}

#[test]
fn describes_types() {
    assert_described_alike(
        r"\dT+ (address|cheap|price|empty_enum)
          \da public.max
          \dT+ shop.*
          \dD
          \dD+ shop.*
          \d+ address
          \dC real",
    );
}

#[test]
fn lists_privileges_and_comments() {
    assert_described_alike(
        r"\dp
          \dp shop.*
          \ddp
          \dd shop.*
          \dn+",
    );
}

/// The patterns leave out what other tests have made on the same servers.
#[test]
fn lists_what_the_server_has() {
    assert_described_alike(
        r"\l (postgres|template*)
          \du+ (admin|dump_*)
          \db
          \dx
          \dx+ plpgsql
          \dA
          \dAc btree integer
          \dL
          \dOS (C|POSIX|default|ucs_basic)
          \dconfig+ statement_timeout",
    );
}

#[test]
fn lists_nothing_of_what_was_never_created() {
    let kinds = "d df dT do da dc dO dy dE dP dX dl des det deu dew dRp dRs";
    let commands = kinds.split(' ').map(|kind| format!("\\{kind}\n"));
    let empty = [postgres(), shared_dsql()].map(Endpoint::fresh_database);
    assert_alike_in(&empty, &commands.collect::<String>());
}

#[test]
fn leaves_unknown_sizes_blank() {
    for (command, size_column) in [(r"\l+ postgres", 8), (r"\dt+ shop.orders", 6)] {
        let row = run(psql(&SAMPLES[1]).args(["-At", "-c", command]));
        assert_eq!(row.split('|').nth(size_column), Some(""), "{row}");
    }
}

#[test]
fn shows_the_schema_sys_only_while_it_is_on_the_search_path() {
    let listing = |path: &str| {
        let set = format!("SET search_path = {path}");
        run(psql(&SAMPLES[1]).args(["-qAt", "-c", &set, "-c", r"\dn sys"]))
    };
    assert_eq!(listing("public"), "");
    assert_eq!(listing("public, sys"), "sys|admin\n");
}
