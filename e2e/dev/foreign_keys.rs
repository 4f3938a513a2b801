//! Foreign keys between transactions that overlap, in `COPY`, and the words of their errors.

use dsql_e2e::assert_same_as_postgres;

use super::race::Races;

const TABLES: &str = "
    CREATE TABLE parent (id int PRIMARY KEY, code text UNIQUE, note text);
    CREATE TABLE child (id int REFERENCES parent, code text REFERENCES parent (code));
    CREATE TABLE follower (id int REFERENCES parent ON DELETE CASCADE INITIALLY DEFERRED);
    CREATE TABLE seats (place int UNIQUE DEFERRABLE);
    CREATE TABLE lone (id int PRIMARY KEY);
    CREATE TABLE loose (id int);
    INSERT INTO parent VALUES (1, 'a'), (2, 'b');
    INSERT INTO child VALUES (2, NULL);
    INSERT INTO lone VALUES (1), (2);
    INSERT INTO loose VALUES (1);
    CREATE TABLE unverified (id int);
    INSERT INTO unverified VALUES (2);
    ALTER TABLE unverified ADD CONSTRAINT later FOREIGN KEY (id) REFERENCES parent NOT VALID";

const RACES: Races = Races(TABLES);

#[test]
fn a_new_child_conflicts_with_the_loss_of_its_parent_key() {
    let delete = "DELETE FROM parent WHERE id = 1";
    RACES.assert_exclusive("INSERT INTO child VALUES (1)", delete);
    RACES.assert_exclusive("UPDATE child SET id = 1", delete);
    RACES.assert_exclusive("INSERT INTO follower VALUES (1)", delete);
    RACES.assert_exclusive(
        "INSERT INTO child VALUES (1)",
        "UPDATE parent SET id = 3 WHERE id = 1",
    );
    RACES.assert_exclusive(
        "INSERT INTO child VALUES (NULL, 'a')",
        "UPDATE parent SET code = 'c' WHERE id = 1",
    );
}

#[test]
fn checks_conflict_neither_with_each_other_nor_with_other_changes_of_the_parent() {
    let insert = "INSERT INTO child VALUES (1)";
    RACES.assert_compatible(insert, insert);
    RACES.assert_compatible(
        insert,
        "UPDATE parent SET note = 'new', id = id, code = 'c' WHERE id = 1",
    );
    RACES.assert_compatible(
        "INSERT INTO child VALUES (2)",
        "DELETE FROM parent WHERE id = 1",
    );
    RACES.assert_compatible(
        "INSERT INTO child VALUES (2); SAVEPOINT a; INSERT INTO child VALUES (1); ROLLBACK TO a",
        "DELETE FROM parent WHERE id = 1",
    );
}

#[test]
fn adding_a_key_conflicts_with_writes_that_would_break_it() {
    let add = "ALTER TABLE loose ADD FOREIGN KEY (id) REFERENCES lone";
    let in_two_steps =
        "ALTER TABLE loose ADD CONSTRAINT k FOREIGN KEY (id) REFERENCES lone NOT VALID;
                        ALTER TABLE loose VALIDATE CONSTRAINT k";
    for add in [add, in_two_steps] {
        RACES.assert_exclusive(add, "INSERT INTO loose VALUES (9)");
        RACES.assert_exclusive(add, "DELETE FROM lone WHERE id = 1");
    }
    RACES.assert_exclusive(add, "DROP TABLE lone");
    RACES.assert_exclusive(add, "TRUNCATE lone");
}

#[test]
fn a_new_table_conflicts_only_with_writes_to_the_parents_that_it_uses() {
    let create = "CREATE TABLE fresh (id int REFERENCES lone); INSERT INTO fresh VALUES (1)";
    RACES.assert_exclusive(create, "DELETE FROM lone WHERE id = 1");
    assert_eq!(RACES.race("DELETE FROM lone WHERE id = 2", create), None);
}

#[test]
fn a_key_can_be_added_and_validated_while_others_write() {
    let add = "ALTER TABLE loose ADD FOREIGN KEY (id) REFERENCES lone NOT VALID";
    assert_eq!(
        RACES.race(
            "INSERT INTO loose VALUES (2); INSERT INTO lone VALUES (3)",
            add
        ),
        None
    );
    assert_eq!(
        RACES.race(add, "DELETE FROM lone").as_deref(),
        Some("40001")
    );
    let writes = "INSERT INTO parent VALUES (3); INSERT INTO unverified VALUES (3)";
    assert_eq!(
        RACES.race(writes, "ALTER TABLE unverified VALIDATE CONSTRAINT later"),
        None
    );
}

#[test]
fn rewriting_the_values_of_a_key_conflicts_with_writes_to_the_other_table() {
    RACES.assert_exclusive(
        "ALTER TABLE parent ALTER code TYPE text USING upper(code)",
        "INSERT INTO child VALUES (NULL, 'a')",
    );
    RACES.assert_exclusive(
        "ALTER TABLE child ALTER id TYPE int USING id - 1",
        "DELETE FROM parent WHERE id = 1",
    );
}

#[test]
fn a_value_of_a_deferrable_key_is_taken_once() {
    RACES.assert_exclusive(
        "INSERT INTO seats VALUES (1)",
        "INSERT INTO seats VALUES (1)",
    );
    RACES.assert_compatible(
        "INSERT INTO seats VALUES (1), (NULL)",
        "INSERT INTO seats VALUES (2), (NULL)",
    );
}

#[test]
fn copy_checks_its_rows_once_it_has_them_all() {
    assert_same_as_postgres(|database| {
        let mut client = database.connect();
        client.execute("CREATE TABLE chain (id int PRIMARY KEY, next int REFERENCES chain)");
        let lines: String = (1..5000).map(|id| format!("{id}\t{}\n", id + 1)).collect();
        let broken = client
            .copy_in("COPY chain FROM STDIN", lines.as_bytes())
            .unwrap_err();
        let whole = lines + "5000\t1\n";
        client
            .copy_in("COPY chain FROM STDIN", whole.as_bytes())
            .unwrap();
        (
            broken.detail().to_owned(),
            client.value("SELECT count(*) FROM chain"),
        )
    });
}

#[test]
fn violations_of_keys_carry_the_message_detail_and_names() {
    assert_same_as_postgres(|database| {
        let mut client = database.connect();
        client.execute(TABLES);
        [
            "INSERT INTO child VALUES (1, 'a'), (1, 'x'), (7, 'a')",
            "INSERT INTO follower VALUES (7)",
            "DELETE FROM parent",
            "INSERT INTO seats VALUES (1), (1)",
            "ALTER TABLE lone ADD FOREIGN KEY (id) REFERENCES seats (place)",
            "INSERT INTO loose VALUES (7); ALTER TABLE loose ADD FOREIGN KEY (id) REFERENCES lone",
            "ALTER TABLE loose ADD FOREIGN KEY (id) REFERENCES parent (code)",
            "DROP TABLE parent",
            "ALTER TABLE parent DROP CONSTRAINT parent_code_key",
            "ALTER TABLE parent DROP COLUMN code",
            "TRUNCATE parent",
        ]
        .map(|sql| {
            let error = client.error(sql);
            ['C', 'M', 'D', 'H', 's', 't', 'c', 'n'].map(|letter| error.field(letter).to_owned())
        })
    });
}
