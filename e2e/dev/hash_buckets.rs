//! Tables and indexes that are spread over hash buckets behave like those that are not.

use dsql_e2e::{Client, shared_dsql};

/// A seeded xorshift generator.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0 % bound
    }

    fn statement(&mut self) -> String {
        let (a, b, c, n) = (
            self.below(12),
            self.below(300),
            self.below(40),
            self.below(30),
        );
        let way = ["", "DESC"][self.below(2) as usize];
        match self.below(20) {
            0 => format!("INSERT INTO t VALUES ({a}, {b}, {c}.0, 'u{n}')"),
            1 => format!(
                "INSERT INTO t SELECT {a}, n, n % 40, NULL FROM generate_series({b}, {b} + 60) n
                 ON CONFLICT (a, b) DO UPDATE SET c = NULL"
            ),
            2 => format!("UPDATE t SET c = {c}.00, u = 'u{n}' WHERE a = {a} AND b = {b}"),
            3 => format!("UPDATE t SET b = b + 1000 WHERE c = {c} AND a = {a}"),
            4 => format!("DELETE FROM t WHERE a = {a} AND b BETWEEN {b} AND {b} + {n}"),
            5 => format!("SELECT * FROM t WHERE a = {a} AND b IN ({b}, {c}, {n}) ORDER BY b {way}"),
            6 => format!("SELECT * FROM t WHERE a >= {a} ORDER BY a {way}, b {way} LIMIT {b}"),
            7 => {
                format!("SELECT * FROM t WHERE a IN ({a}, 3) AND b > {b} ORDER BY a {way}, b {way}")
            }
            8 => format!("SELECT * FROM t WHERE b % 41 = {c} ORDER BY a {way}, b {way} LIMIT 3"),
            9 => format!("SELECT * FROM t WHERE c = {c}.000"),
            10 => format!("SELECT * FROM t WHERE c < {c} ORDER BY c {way} LIMIT {n} OFFSET {a}"),
            11 => format!("SELECT min(b), max(b) FROM t WHERE a = {a}"),
            12 => "SELECT min(c), max(c), min(u), max(a) FROM t".into(),
            13 => format!("SELECT a, count(*), sum(b) FROM t WHERE b > {b} GROUP BY a ORDER BY a"),
            14 => format!("SELECT * FROM t WHERE u IN ('u{n}', 'u{c}') OR u = 'u{a}'"),
            15 => format!("SELECT count(*) FROM t x JOIN t y ON y.a = {a} AND y.b = x.b + {n}"),
            16 => format!("SELECT a, b FROM t WHERE c IS NULL AND a = {a} FOR UPDATE"),
            17 => format!(
                "SELECT u FROM t WHERE u LIKE 'u{}%' ORDER BY u {way}",
                n % 3
            ),
            18 => format!("INSERT INTO t VALUES ({a}, {b}, 1, 'u{n}') ON CONFLICT DO NOTHING"),
            _ => "SELECT * FROM t".into(),
        }
    }
}

fn connect() -> Client {
    shared_dsql().fresh_database().connect()
}

fn with_buckets(buckets: u32) -> Client {
    let mut client = connect();
    let with = format!("WITH (hash_buckets = {buckets})");
    client.execute(&format!(
        "CREATE TABLE t (a int, b int, c numeric, u text UNIQUE {with}, PRIMARY KEY (a, b)) {with};
         CREATE INDEX ON t (c DESC) {with}"
    ));
    client
}

#[test]
fn random_statements_give_what_they_give_without_buckets() {
    for (seed, buckets) in [(1, 2), (2, 8), (3, 256)] {
        let mut random = Random(0x9E37_79B9_7F4A_7C15 ^ seed);
        let mut clients = [with_buckets(1), with_buckets(buckets)];
        let mut run = |sql: &str| {
            let [plain, spread] = clients.each_mut().map(|client| client.query(sql));
            assert_eq!(plain, spread, "seed {seed}: {sql}");
            plain.is_ok()
        };
        for _ in 0..12 {
            run("BEGIN");
            for _ in 0..20 {
                run("SAVEPOINT s");
                if !run(&random.statement()) {
                    run("ROLLBACK TO s");
                }
            }
            assert!(run("COMMIT"));
            for _ in 0..10 {
                run(&random.statement());
            }
        }
    }
}

fn options(client: &mut Client, table: &str) -> String {
    client
        .value(&format!(
            "SELECT string_agg(relname || ':' || coalesce(reloptions[1], ''), ' ' ORDER BY relname)
         FROM pg_class WHERE relname LIKE '{table}%' AND relnamespace = 'public'::regnamespace"
        ))
        .replace("hash_buckets=", "")
}

#[test]
fn buckets_last_through_every_change_of_the_table() {
    let client = &mut connect();
    client.execute(
        "CREATE TABLE t WITH (hash_buckets = 4) AS SELECT n AS id, n AS v FROM generate_series(1, 300) n",
    );
    let job = client.value("CREATE INDEX ASYNC t_v ON t (v) WITH (hash_buckets = 3)");
    assert_eq!(
        client.value(&format!("SELECT sys.wait_for_job('{job}')")),
        "t"
    );
    for (change, expected) in [
        ("ALTER TABLE t ADD PRIMARY KEY (id)", "t:4 t_pkey:4 t_v:3"),
        ("ALTER TABLE t ALTER v TYPE numeric", "t:4 t_pkey:4 t_v:3"),
        (
            "ALTER TABLE t SET (hash_buckets = 16)",
            "t:16 t_pkey:16 t_v:3",
        ),
        (
            "ALTER INDEX t_v SET (hash_buckets = 5)",
            "t:16 t_pkey:16 t_v:5",
        ),
        ("ALTER TABLE t DROP CONSTRAINT t_pkey", "t:16 t_v:5"),
        ("ALTER TABLE t RESET (hash_buckets)", "t: t_v:5"),
        (
            "ALTER TABLE t ADD PRIMARY KEY (id) WITH (hash_buckets = 2)",
            "t:2 t_pkey:2 t_v:5",
        ),
        (
            "ALTER INDEX t_pkey SET (hash_buckets = 7)",
            "t:7 t_pkey:7 t_v:5",
        ),
        (
            "TRUNCATE t; INSERT INTO t SELECT n, n FROM generate_series(1, 300) n",
            "t:7 t_pkey:7 t_v:5",
        ),
    ] {
        client.execute(change);
        assert_eq!(options(client, "t"), expected, "{change}");
        let figures = "SELECT count(*), min(v), max(v), (SELECT id FROM t WHERE v = 77),
                       (SELECT v FROM t WHERE id = 78), (SELECT count(id) FROM t WHERE v > 0) FROM t";
        assert_eq!(client.value(figures), "300|1|300|77|78|300", "{change}");
    }
    client.execute("CREATE TABLE copy (LIKE t INCLUDING INDEXES); CREATE TABLE bare (LIKE t)");
    assert_eq!(options(client, "copy"), "copy:7 copy_pkey:7 copy_v_idx:5");
    assert_eq!(options(client, "bare"), "bare:");
    assert_eq!(
        client.value("SELECT pg_get_indexdef('t_v'::regclass)"),
        "CREATE INDEX t_v ON public.t USING btree (v) WITH (hash_buckets='5')"
    );
}

#[test]
fn a_whole_key_reads_one_bucket_and_a_range_reads_all() {
    let client = &mut with_buckets(8);
    for (query, merges) in [
        ("WHERE a = 1 AND b = 2", false),
        ("WHERE a = 1 AND b IN (2, 3)", false),
        ("WHERE c = 5", false),
        ("WHERE a = 1", true),
        ("ORDER BY a DESC, b DESC LIMIT 1", true),
    ] {
        let plan = client
            .rows(&format!("EXPLAIN SELECT * FROM t {query}"))
            .join("\n");
        assert_eq!(plan.contains("Merged Buckets: 8"), merges, "{plan}");
        assert!(!plan.contains("Sort"), "{plan}");
    }
}

#[test]
fn equal_keys_conflict_and_are_named() {
    let database = shared_dsql().fresh_database();
    let mut clients = [database.connect(), database.connect()];
    clients[0].execute("CREATE TABLE t (id numeric PRIMARY KEY) WITH (hash_buckets = 64)");
    for (client, id) in clients.iter_mut().zip(["42.0", "42.00"]) {
        client.execute(&format!("BEGIN; INSERT INTO t VALUES ({id})"));
    }
    clients[0].execute("COMMIT");
    let error = clients[1].error("COMMIT");
    assert!(
        error.detail().contains("key (id)=(42) of table \"t\""),
        "{error}"
    );
    assert_eq!(
        clients[1].error("INSERT INTO t VALUES (42)").code(),
        "23505"
    );
}

#[test]
fn a_number_of_buckets_that_cannot_be_is_refused() {
    let client = &mut connect();
    for definition in [
        "(id int) WITH (hash_buckets = 0)",
        "(id int) WITH (hash_buckets = 257)",
        "(id int) WITH (hash_buckets)",
        "(id int) WITH (toast.hash_buckets = 2)",
        "(id int PRIMARY KEY WITH (hash_buckets = 4)) WITH (hash_buckets = 8)",
    ] {
        let error = client.error(&format!("CREATE TABLE t {definition}"));
        assert_eq!(error.code(), "22023", "{definition}: {error}");
    }
}
