//! The server's certificate and the administrator's password.
//!
//! Both come from files that are read again when they change, so that renewing a certificate or
//! changing the password needs no restart. Connections that are open go on as they were.

mod certificate;
mod scram;
mod watched;

use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use dsql_session::Verifier;

use self::certificate::Certificate;
pub(crate) use self::scram::authenticate;
use self::watched::Watched;

const RELOAD_INTERVAL: Duration = Duration::from_secs(1);

pub struct Security {
    certificate: Watched<Certificate>,
    /// With none, every client is trusted.
    password: Option<Watched<Verifier>>,
}

/// Names the file and what is wrong with it, and never quotes its contents.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct SecurityError(String);

impl Security {
    /// With no files for a certificate and its key, it makes a self-signed one.
    pub fn load(
        password_file: Option<&Path>,
        certificate_and_key: Option<[&Path; 2]>,
    ) -> Result<Self, SecurityError> {
        let certificate = match certificate_and_key {
            Some(paths) => Watched::load("certificate", &paths, |files| {
                Certificate::from_pem(&files[0], &files[1])
            }),
            None => Watched::load("certificate", &[], |_| Certificate::self_signed()),
        };
        let load_password =
            |path| Watched::load("password", &[path], |files| read_password(&files[0]));
        Ok(Self {
            certificate: certificate?,
            password: password_file.map(load_password).transpose()?,
        })
    }

    pub fn asks_for_password(&self) -> bool {
        self.password.is_some()
    }

    pub(crate) fn certificate(&self) -> Arc<Certificate> {
        self.certificate.current()
    }

    pub(crate) async fn keep_current(self: Arc<Self>) -> Infallible {
        loop {
            tokio::time::sleep(RELOAD_INTERVAL).await;
            let security = Arc::clone(&self);
            let reloading = tokio::task::spawn_blocking(move || {
                security.certificate.reload();
                security.password.iter().for_each(Watched::reload);
            });
            if let Err(error) = reloading.await {
                tracing::error!(%error, "could not look for a new certificate or password");
            }
        }
    }
}

/// The password is the first line, as for PostgreSQL's `initdb --pwfile`.
fn read_password(text: &str) -> Result<Verifier, String> {
    match text.split(['\r', '\n']).next() {
        None | Some("") => Err("its first line, the password, is empty".into()),
        Some(password) => {
            if password.trim() != password {
                tracing::warn!("the password starts or ends with white space, which is part of it");
            }
            Ok(Verifier::new(password, secret_bytes()?))
        }
    }
}

/// Unlike the seeded source that services are given, this one cannot be predicted.
fn secret_bytes<const LENGTH: usize>() -> Result<[u8; LENGTH], String> {
    let mut bytes = [0; LENGTH];
    let source = rustls::crypto::aws_lc_rs::default_provider().secure_random;
    match source.fill(&mut bytes) {
        Ok(()) => Ok(bytes),
        Err(_) => Err("the system gave no random bytes".into()),
    }
}
