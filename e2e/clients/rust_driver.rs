//! tokio-postgres, which prepares every statement and sends every value in binary.

use std::error::Error;
use std::pin::pin;
use std::time::Duration;

use dsql_e2e::assert_same_as_postgres;
use futures::future::join_all;
use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::types::private::BytesMut;
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, NoTls, Row, connect};

type Failure = Box<dyn Error + Send + Sync>;

/// What a story saw.
type Seen = Result<Vec<String>, Failure>;

/// A value of any type, in its binary form.
#[derive(Debug)]
struct Raw(Vec<u8>);

impl FromSql<'_> for Raw {
    fn from_sql(_: &Type, bytes: &[u8]) -> Result<Self, Failure> {
        Ok(Self(bytes.into()))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

impl ToSql for Raw {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Failure> {
        out.extend_from_slice(&self.0);
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

#[track_caller]
fn compare(story: impl AsyncFn(&mut Client) -> Seen) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    assert_same_as_postgres(|database| {
        database.connect().execute(include_str!("samples.sql"));
        runtime.block_on(async {
            let (mut client, connection) = connect(&database.url(), NoTls).await.unwrap();
            tokio::spawn(connection);
            story(&mut client).await.unwrap()
        })
    });
}

fn raw_values(row: &Row) -> Vec<Option<Raw>> {
    (0..row.len()).map(|column| row.get(column)).collect()
}

#[test]
fn every_type_is_read_and_written_in_binary() {
    compare(async |client| {
        let select = client.prepare("SELECT * FROM samples ORDER BY id").await?;
        let rows = client.query(&select, &[]).await?;
        let rows: Vec<_> = rows.iter().map(raw_values).collect();
        let mut seen = Vec::new();
        for (index, column) in select.columns().iter().enumerate() {
            seen.push(format!("{} {}", column.name(), column.type_()));
            // An array holds the OID of its elements, which for a user's type differs by server.
            if !matches!(column.type_().name(), "_mood" | "_pair") {
                seen.extend(rows.iter().map(|row| format!("{:?}", row[index])));
            }
        }

        let types: Vec<_> = select
            .columns()
            .iter()
            .map(|it| it.type_().clone())
            .collect();
        let holes: Vec<_> = (1..=types.len()).map(|it| format!("${it}")).collect();
        let insert = format!("INSERT INTO copies VALUES ({})", holes.join(", "));
        for row in &rows {
            client.execute_raw(&insert, row).await?;
        }
        let sink = client.copy_in("COPY copies FROM STDIN BINARY").await?;
        let mut writer = pin!(BinaryCopyInWriter::new(sink, &types));
        for row in &rows {
            writer.as_mut().write_raw(row).await?;
        }
        seen.push(writer.finish().await?.to_string());
        let copies = "SELECT copies::text FROM copies ORDER BY id";
        seen.extend(
            client
                .query(copies, &[])
                .await?
                .iter()
                .map(|row| row.get(0)),
        );
        Ok(seen)
    });
}

#[test]
fn each_error_of_a_pipeline_has_its_fields() {
    compare(async |client| {
        let statements = include_str!("faults.sql").lines();
        let outcomes = join_all(statements.map(|statement| client.execute(statement, &[]))).await;
        let describe = |outcome: Result<u64, tokio_postgres::Error>| {
            let error = outcome.unwrap_err();
            let error = error.as_db_error().unwrap();
            let place = (error.position(), error.where_());
            let names = [error.table(), error.column(), error.constraint()];
            format!("{:?} {error} {place:?} {names:?}", error.code())
        };
        Ok(outcomes.into_iter().map(describe).collect())
    });
}

#[test]
fn a_portal_gives_parts_and_a_statement_is_cancelled() {
    compare(async |client| {
        let mut seen = Vec::new();
        let transaction = client.transaction().await?;
        let series = "SELECT generate_series(1, $1::integer)";
        let portal = transaction.bind(series, &[&5]).await?;
        for _ in 0..3 {
            let rows = transaction.query_portal(&portal, 2).await?;
            let numbers: Vec<i32> = rows.iter().map(|row| row.get(0)).collect();
            seen.push(format!("{numbers:?}"));
        }
        transaction.commit().await?;

        let sleep = client.prepare("SELECT pg_sleep(100)").await?;
        let mut sleeping = pin!(client.execute(&sleep, &[]));
        let outcome = loop {
            match tokio::time::timeout(Duration::from_millis(50), &mut sleeping).await {
                Ok(outcome) => break outcome,
                Err(_) => client.cancel_token().cancel_query(NoTls).await?,
            }
        };
        seen.push(format!("{:?}", outcome.unwrap_err().code()));
        Ok(seen)
    });
}
