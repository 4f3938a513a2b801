//! What a client of the Service sees.

use std::io::{Read, Write};
use std::net::TcpStream;

use anyhow::ensure;
use dsql_e2e::{Endpoint, run};

use crate::harness::{Database, Pod, World, eventually, persist};

const CANCEL_REQUEST: [u8; 8] = [0, 0, 0, 16, 4, 210, 22, 46];

fn endpoint_of(database: Database, processor: &Pod) -> Endpoint {
    Endpoint {
        address: format!("{}:5432", processor.ip.unwrap()),
        ..database.endpoint()
    }
}

/// The Service may give the request to any pod, so it is sent to one that certainly is wrong.
pub fn a_cancel_request_finds_its_query_on_another_pod(world: &World) {
    let (shop, _) = world.shop();
    let processors = shop.pods_of("qp");
    let mut client = endpoint_of(shop, &processors[0]).connect();
    let other = endpoint_of(shop, &processors[1]).address;
    let request = [&CANCEL_REQUEST, &client.cancel_key[..]].concat();
    let query = std::thread::spawn(move || client.error("SELECT pg_sleep(1000)"));
    // A request that comes before the query has begun does nothing.
    eventually("the query is cancelled", || {
        let mut stream = TcpStream::connect(&other)?;
        stream.write_all(&request)?;
        ensure!(stream.read(&mut [0])? == 0 && query.is_finished());
        Ok(())
    });
    assert_eq!(query.join().unwrap().code(), "57014");
}

pub fn a_pod_that_stops_lets_its_transactions_finish(world: &World) {
    let (shop, load) = world.shop();
    let processor = &shop.pods_of("qp")[0];
    let endpoint = endpoint_of(shop, processor);
    let (mut busy, mut idle) = (endpoint.connect(), endpoint.connect());
    persist(&endpoint, "CREATE TABLE IF NOT EXISTS farewells (id int)");
    busy.execute("BEGIN; INSERT INTO farewells VALUES (1)");

    run(&mut shop.kubectl(&["delete", "pod", &processor.name, "--wait=false"]));
    assert_eq!(idle.finish().unwrap_err().code(), "57P01");
    // On a busy machine another adjudicator may take over meanwhile, which is a conflict.
    let outcome = busy.query("COMMIT");
    if let Err(error) = &outcome {
        assert_eq!(error.code(), "40001", "{error}");
    }
    assert_eq!(busy.finish().unwrap_err().code(), "57P01");

    shop.wait_until_settled();
    let survivor = endpoint_of(shop, &shop.pods_of("qp")[0]);
    let stored = persist(&survivor, "SELECT * FROM farewells").rows;
    assert_eq!(stored.len(), usize::from(outcome.is_ok()));
    load.audit();
}
