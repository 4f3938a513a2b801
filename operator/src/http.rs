//! The operator's own HTTP endpoints, and its questions to those of pods.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::names::HTTP_PORT;

/// A pod on a dead node never answers, though Kubernetes calls it ready for most of a minute.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);

/// Far more than a pod says of its readiness or its load.
const MAX_ANSWER_BYTES: u64 = 16 << 10;

/// A standby is ready too, or else an upgrade of the operator would wait for itself.
pub async fn serve(address: &str) -> Result<()> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("could not listen for HTTP on {address}"))?;
    let router = Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get("ok\n"))
        .route("/metrics", get(metrics));
    tokio::spawn(axum::serve(listener, router).into_future());
    Ok(())
}

async fn metrics() -> impl IntoResponse {
    match prometheus::TextEncoder::new().encode_to_string(&prometheus::gather()) {
        Ok(text) => Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    }
}

/// The body of a pod's answer, or else why it gave none or refused.
pub async fn ask(pod: IpAddr, path: &str) -> Result<String, String> {
    let exchange = async {
        let mut stream = TcpStream::connect((pod, HTTP_PORT)).await?;
        // In HTTP/1.0 the body is simply the rest of the stream.
        let request = format!("GET {path} HTTP/1.0\r\n\r\n");
        stream.write_all(request.as_bytes()).await?;
        let mut answer = String::new();
        stream
            .take(MAX_ANSWER_BYTES)
            .read_to_string(&mut answer)
            .await?;
        std::io::Result::Ok(answer)
    };
    let answer = tokio::time::timeout(ANSWER_TIMEOUT, exchange).await;
    let answer = answer.ok().and_then(Result::ok).unwrap_or_default();
    match answer.split_once("\r\n\r\n") {
        Some((head, body)) if head.starts_with("HTTP/1.0 200") => Ok(body.into()),
        Some((_, body)) => Err(body.trim().into()),
        None => Err("it does not answer the operator".into()),
    }
}
