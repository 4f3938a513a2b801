//! Passwords and TLS, as libpq and tokio-postgres see them, with certificates made by OpenSSL.

use std::path::PathBuf;
use std::process::Command;

use dsql_e2e::wire::Wire;
use dsql_e2e::{Cluster, Dsql, Endpoint, run, wait_until};
use tempfile::TempDir;

const TLS_REQUEST: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];

const RSA: &[&str] = &["-newkey", "rsa:2048"];
const ELLIPTIC: &[&str] = &["-newkey", "ec", "-pkeyopt", "group:P-384", "-sha384"];
const EDWARDS: &[&str] = &["-newkey", "ed25519"];

struct Files(TempDir);

impl Files {
    fn with_password(contents: impl AsRef<[u8]>) -> Self {
        let files = Self(tempfile::tempdir().unwrap());
        files.replace("password", contents);
        files
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn replace(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path("draft"), contents).unwrap();
        std::fs::rename(self.path("draft"), self.path(name)).unwrap();
    }

    /// Makes `NAME.crt` and `NAME.key`, for 127.0.0.1.
    fn make_certificate(&self, name: &str, algorithm: &[&str]) {
        run(Command::new("openssl")
            .current_dir(self.0.path())
            .args(["req", "-x509", "-nodes", "-subj", "/CN=test"])
            .args(["-addext", "subjectAltName=IP:127.0.0.1"])
            .args(["-out", &format!("{name}.crt")])
            .args(["-keyout", &format!("{name}.key")])
            .args(algorithm));
    }

    fn serve_with(&self, name: &str) {
        for extension in ["crt", "key"] {
            let source = PathBuf::from(self.path(name)).with_extension(extension);
            self.replace(&format!("tls.{extension}"), std::fs::read(source).unwrap());
        }
    }

    fn flags(&self) -> [String; 3] {
        [
            format!("--admin-password-file={}", self.path("password")),
            format!("--tls-cert={}", self.path("tls.crt")),
            format!("--tls-key={}", self.path("tls.key")),
        ]
    }

    fn verified_by(&self, name: &str) -> String {
        let authority = self.path(&format!("{name}.crt"));
        format!("sslmode=verify-full sslrootcert={authority}")
    }
}

fn words(flags: &[String]) -> Vec<&str> {
    flags.iter().map(String::as_str).collect()
}

/// Takes connection settings such as `sslmode=require`, and gives psql's complaint.
fn log_in(endpoint: &Endpoint, settings: &str) -> Result<(), String> {
    let mut psql = endpoint.tool("psql");
    psql.args(["-XwAtc", "SELECT length(repeat('x', 3))", settings]);
    let output = psql.output().unwrap();
    match &output.stdout[..] {
        b"3\n" => Ok(()),
        _ => Err(String::from_utf8_lossy(&output.stderr).into()),
    }
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, String>, reason: &str) {
    let message = outcome.unwrap_err();
    assert!(message.contains(reason), "{message}");
}

#[test]
fn every_client_needs_the_password() {
    // As a Windows editor saves it, with a letter that normalisation changes.
    let files = Files::with_password("\u{feff}ﬁne wörd\r\n");
    let server = Dsql::start(&words(&files.flags()[..1]));
    let endpoint = server.endpoint();
    for mode in ["sslmode=disable", "sslmode=require channel_binding=require"] {
        let attempt = |settings| log_in(endpoint, &format!("{mode} {settings}"));
        assert_eq!(attempt("password='ﬁne wörd'"), Ok(()));
        assert_refused(attempt(""), "no password supplied");
        assert_refused(attempt("password=fine"), "authentication failed");
        assert_refused(
            attempt("user=other password='ﬁne wörd'"),
            "password authentication failed for user \"other\"",
        );
    }
    let mut config: postgres::Config = endpoint.url().parse().unwrap();
    assert!(config.password("ﬁne wörd").connect(postgres::NoTls).is_ok());
    let error = config.password("no").connect(postgres::NoTls).err();
    assert_eq!(error.unwrap().code().unwrap().code(), "28P01");
    assert!(!server.log().contains("wörd"));
}

#[test]
fn a_query_in_place_of_the_password_is_not_run() {
    let files = Files::with_password("secret");
    let server = Dsql::start(&words(&files.flags()[..1]));
    let mut wire = Wire::open(server.endpoint()).unwrap();
    wire.send_startup(&[("user", "admin"), ("database", "postgres")])
        .unwrap();
    wire.send(b'Q', b"SELECT 1\0").unwrap();
    let tags = std::iter::from_fn(|| wire.receive().ok()).map(|message| message.tag);
    assert_eq!(tags.collect::<Vec<_>>(), b"RE");
}

#[test]
fn bytes_sent_ahead_of_the_handshake_are_refused() {
    let mut wire = Wire::open(dsql_e2e::shared_dsql()).unwrap();
    wire.send_raw(&[TLS_REQUEST, TLS_REQUEST].concat()).unwrap();
    let answer = wire.receive().unwrap();
    assert!(String::from_utf8_lossy(&answer.body).contains("unencrypted data"));
}

#[test]
fn the_certificate_and_the_password_change_with_no_restart() {
    let files = Files::with_password("first\n");
    for (name, algorithm) in [("rsa", RSA), ("elliptic", ELLIPTIC), ("edwards", EDWARDS)] {
        files.make_certificate(name, algorithm);
    }
    files.serve_with("rsa");
    let server = Dsql::start(&words(&files.flags()));
    let attempt = |name, settings| {
        let settings = format!("{} {settings}", files.verified_by(name));
        log_in(server.endpoint(), &settings)
    };
    let bound = "password=first channel_binding=require";
    assert_eq!(attempt("rsa", bound), Ok(()));
    assert_refused(attempt("elliptic", bound), "certificate verify failed");

    files.replace("tls.key", "half written");
    files.replace("password", "");
    wait_until("both changes are turned down", || {
        server.log().matches("keeping the old").count() == 2
    });
    assert_eq!(attempt("rsa", bound), Ok(()));

    files.serve_with("elliptic");
    wait_until("it is renewed", || attempt("elliptic", bound).is_ok());
    files.serve_with("edwards");
    files.replace("password", "second");
    wait_until("both change", || {
        attempt("edwards", "password=second").is_ok()
    });
    assert_refused(
        attempt("edwards", "password=first"),
        "authentication failed",
    );
}

#[test]
fn unusable_files_stop_the_start_and_are_named() {
    let files = Files::with_password("secret");
    files.make_certificate("tls", ELLIPTIC);
    files.make_certificate("other", ELLIPTIC);
    let start = |flags: &[&str]| {
        let mut server = Dsql::stopped(flags);
        server.try_restart(server.command())
    };
    let other_key = std::fs::read(files.path("other.key")).unwrap();
    let faults: [(&str, &[u8], &str); 6] = [
        ("password", b"\nsecret", "is empty"),
        ("password", b"s\0e\0c\0", "not text in UTF-8"),
        ("password", b"s\xe9cret", "not text in UTF-8"),
        ("tls.key", &other_key, "not the certificate's"),
        ("tls.key", b"", "no private key"),
        ("tls.crt", b"", "no certificate"),
    ];
    for (name, contents, reason) in faults {
        files.replace(name, contents);
        let outcome = start(&words(&files.flags()));
        assert_refused(outcome.clone(), reason);
        assert_refused(outcome, &files.path(name));
    }
    assert_refused(start(&words(&files.flags()[1..2])), "--tls-key");

    let mut server = Dsql::stopped(&[]);
    let mut exposed = Command::new(dsql_e2e::dsql_binary());
    exposed
        .env_clear()
        .args(["dev", "--listen", "0.0.0.0:0", "--data-dir"]);
    exposed.arg(server.data_dir());
    assert_refused(server.try_restart(exposed), "--admin-password-file");
}

#[test]
fn a_cluster_asks_at_its_gateways_and_at_each_query_processor() {
    let files = Files::with_password("secret");
    files.make_certificate("tls", ELLIPTIC);
    let cluster = Cluster::start(&words(&files.flags()));
    cluster.wait_until_whole();
    let processors = cluster.with_role("qp").into_iter().map(|it| it.endpoint());
    for endpoint in processors.chain([cluster.endpoint().clone()]) {
        let settings = files.verified_by("tls") + " password=secret channel_binding=require";
        assert_eq!(log_in(&endpoint, &settings), Ok(()));
        assert_refused(log_in(&endpoint, ""), "no password supplied");
    }
}

#[test]
fn a_role_logs_in_with_its_own_settings() {
    dsql_e2e::assert_same_as_postgres(|database| {
        database.connect().execute(&format!(
            "CREATE ROLE visitor LOGIN; CREATE ROLE no_visitor;
             ALTER DATABASE {0} SET app.first = 'database';
             ALTER DATABASE {0} SET app.second = 'database';
             ALTER ROLE visitor SET app.second = 'role';
             ALTER ROLE visitor SET app.third = 'role';
             ALTER ROLE visitor IN DATABASE {0} SET app.third = 'both'",
            database.database
        ));
        let shown = run(database.tool("psql").args([
            "-XAtc",
            "RESET ALL; SELECT session_user; SHOW is_superuser; SHOW app.first; SHOW app.second; SHOW app.third",
            "user=visitor",
        ]));
        assert_refused(
            log_in(database, "user=no_visitor"),
            "not permitted to log in",
        );
        shown
    });
}
