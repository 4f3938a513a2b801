//! The start of a connection.

use super::*;

/// Opens a connection with `parameters`, and gives the replies to `sql` or the refusal.
fn log_in(endpoint: &Endpoint, parameters: &[(&str, &str)], sql: &str) -> Vec<String> {
    let mut wire = Wire::open(endpoint).unwrap();
    let usual = [("user", "admin"), ("database", endpoint.database.as_str())];
    wire.send_startup(&[&usual, parameters].concat()).unwrap();
    let mut lines = Vec::new();
    while let Ok(reply) = wire.receive() {
        lines.push(show(&reply));
        if reply.tag == b'Z' {
            wire.send_raw(&[query(sql), message(b'X', &[])].concat())
                .unwrap();
            lines.extend(read_to_end(&mut wire));
        }
    }
    lines.retain(|line| !line.starts_with("S server_version"));
    lines
}

#[test]
fn settings_given_at_login_apply_and_are_what_reset_returns_to() {
    let parameters = [
        (
            "options",
            r"-c search_path=a,\ b --work-mem=8MB -cmy.own=1 -c TimeZone=Asia/Tokyo",
        ),
        ("timezone", "Europe/Oslo"),
        ("application_name", "story"),
    ];
    let sql = "SET work_mem = 100; RESET ALL; SHOW search_path; SHOW work_mem; SHOW my.own";
    compare_lines(|endpoint| log_in(endpoint, &parameters, sql));
}

#[test]
fn a_login_is_refused_with_its_reason() {
    for parameter in [
        ("user", "nobody"),
        ("user", ""),
        ("database", "missing"),
        ("database", "template0"),
        ("colour", "red"),
        ("work_mem", "lots"),
        ("options", "-c work_mem"),
    ] {
        compare_lines(|endpoint| log_in(endpoint, &[parameter], ""));
    }
}

#[test]
fn unknown_protocol_extensions_are_named() {
    compare_lines(|endpoint| log_in(endpoint, &[("_pq_.novelty", "on")], ""));
}
