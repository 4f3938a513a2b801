//! A broken constraint is reported with every field that PostgreSQL gives, since drivers use them.

use dsql_e2e::{assert_same_as_postgres, shared_dsql};

#[test]
fn violations_carry_the_message_detail_and_names() {
    assert_same_as_postgres(|database| {
        let mut client = database.connect();
        client.execute(
            r#"CREATE TABLE parts (
                   id int, gone int, "Size" int NOT NULL, name text, PRIMARY KEY (id, "Size"),
                   CONSTRAINT second CHECK (id < 100), CONSTRAINT first CHECK (id < 200));
               ALTER TABLE parts DROP COLUMN gone;
               CREATE UNIQUE INDEX ON parts (lower(name), (id % 2)) NULLS NOT DISTINCT;
               INSERT INTO parts VALUES (1, 1, 'bolt'), (2, 2, NULL)"#,
        );
        [
            "INSERT INTO parts VALUES (300, NULL, repeat('é', 40) || 'x')",
            "INSERT INTO parts VALUES (300, 1, NULL)",
            "UPDATE parts SET id = 150 WHERE id = 1",
            "INSERT INTO parts VALUES (1, 1, 'bolt')",
            "INSERT INTO parts VALUES (3, 1, 'BOLT')",
            "INSERT INTO parts VALUES (4, 1, NULL)",
            r#"INSERT INTO parts VALUES (1, 1), (1, 1)
               ON CONFLICT (id, "Size") DO UPDATE SET name = 'nut'"#,
        ]
        .map(|sql| {
            let error = client.error(sql);
            ['C', 'M', 'D', 'H', 's', 't', 'c', 'n'].map(|letter| error.field(letter).to_owned())
        })
    });
}

#[test]
fn a_key_that_is_too_long_names_its_index_and_the_limit() {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute("CREATE TABLE words (word text UNIQUE)");
    client.execute("INSERT INTO words VALUES (repeat('x', 8000))");
    let error = client.error("INSERT INTO words VALUES (repeat('x', 8200))");
    assert_eq!(error.code(), "54000");
    let expected = "exceeds maximum 8192 for index \"words_word_key\"";
    assert!(error.message().contains(expected), "{error}");
}
