//! Exclusion constraints between transactions that overlap.

use super::race::Races;

const RACES: Races = Races(
    "CREATE EXTENSION btree_gist;
    CREATE TABLE stays (room int, nights int4range, EXCLUDE USING gist (room WITH =, nights WITH &&));
    INSERT INTO stays VALUES (1, '[10,12)'), (2, '[10,12)');
    CREATE TABLE plans (nights int4range);
    INSERT INTO plans VALUES ('[1,5)')",
);

#[test]
fn rows_that_clash_never_both_commit() {
    let insert = "INSERT INTO stays VALUES (1, '[1,5)')";
    RACES.assert_exclusive(insert, "INSERT INTO stays VALUES (1, '[4,6)')");
    RACES.assert_exclusive(insert, "UPDATE stays SET nights = '[4,6)' WHERE room = 1");
    RACES.assert_exclusive(
        "ALTER TABLE plans ADD EXCLUDE USING gist (nights WITH &&)",
        "INSERT INTO plans VALUES ('[4,6)')",
    );
}

#[test]
fn rows_whose_equal_keys_differ_or_are_null_do_not_conflict() {
    RACES.assert_compatible(
        "INSERT INTO stays VALUES (1, '[1,5)'), (NULL, '[1,5)')",
        "INSERT INTO stays VALUES (2, '[1,5)'), (NULL, '[1,5)')",
    );
}
