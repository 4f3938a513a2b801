//! What the server shows to a client that asks for TLS.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sha2::{Digest, Sha256, Sha384, Sha512};
use tokio_rustls::TlsAcceptor;
use x509_parser::oid_registry as algorithms;

/// The name of PostgreSQL's protocol in the TLS handshake.
const PROTOCOL_NAME: &[u8] = b"postgresql";

pub(crate) struct Certificate {
    pub acceptor: TlsAcceptor,
    /// The `tls-server-end-point` of RFC 5929, by which a client ties its password to this
    /// certificate. Not every signature algorithm has one.
    pub fingerprint: Option<Vec<u8>>,
}

impl Certificate {
    pub(super) fn from_pem(chain: &str, key: &str) -> Result<Self, String> {
        let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(chain.as_bytes()).collect();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).ok();
        Self::new(
            chain.ok_or("the first holds no certificate in PEM form")?,
            key.ok_or("the second holds no private key in PEM form, without a passphrase")?,
        )
    }

    /// It hides the traffic from those who only listen. No client can verify it.
    pub(super) fn self_signed() -> Result<Self, String> {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]);
        let made = made.map_err(|error| error.to_string())?;
        Self::new(vec![made.cert.into()], made.signing_key.into())
    }

    fn new(
        chain: Vec<CertificateDer<'static>>,
        key: PrivateKeyDer<'static>,
    ) -> Result<Self, String> {
        let fingerprint = fingerprint(&chain[0]);
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        let mut config = config.map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => "the key is not the certificate's".into(),
            other => other.to_string(),
        })?;
        config.alpn_protocols = vec![PROTOCOL_NAME.into()];
        // A resumed session would be tied to the certificate of an earlier one.
        config.session_storage = Arc::new(rustls::server::NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        Ok(Self {
            acceptor: Arc::new(config).into(),
            fingerprint,
        })
    }
}

/// Hashes with the function that the certificate was signed with, but no weaker than SHA-256.
fn fingerprint(certificate: &[u8]) -> Option<Vec<u8>> {
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let algorithm = parsed.signature_algorithm.oid();
    let by_sha256 = [
        algorithms::OID_PKCS1_SHA1WITHRSA,
        algorithms::OID_PKCS1_SHA256WITHRSA,
        algorithms::OID_SIG_ECDSA_WITH_SHA256,
    ];
    let by_sha384 = [
        algorithms::OID_PKCS1_SHA384WITHRSA,
        algorithms::OID_SIG_ECDSA_WITH_SHA384,
    ];
    let by_sha512 = [
        algorithms::OID_PKCS1_SHA512WITHRSA,
        algorithms::OID_SIG_ECDSA_WITH_SHA512,
    ];
    if by_sha256.contains(algorithm) {
        Some(Sha256::digest(certificate).to_vec())
    } else if by_sha384.contains(algorithm) {
        Some(Sha384::digest(certificate).to_vec())
    } else if by_sha512.contains(algorithm) {
        Some(Sha512::digest(certificate).to_vec())
    } else {
        None
    }
}
