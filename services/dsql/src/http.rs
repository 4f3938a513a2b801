//! `/healthz`, `/readyz`, `/metrics`, and the status as a page at `/` and as JSON at `/status`.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use async_trait::async_trait;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::status::Overview;

/// Far more than the status of any cluster.
const MAX_RESPONSE_BYTES: u64 = 64 << 20;

/// What a process says about itself, or about the processes that it runs.
#[async_trait]
pub trait Status: Send + Sync {
    async fn overview(&self) -> Overview;
}

type Source = State<Arc<dyn Status>>;

/// Serves on the current runtime for as long as that lasts.
pub async fn start(address: &str, status: Arc<dyn Status>) -> Result<SocketAddr> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("could not listen for HTTP on {address}"))?;
    let address = listener.local_addr()?;
    tracing::info!("status and metrics at http://{address}/");
    let page = async |status: Source| status.overview().await.to_string();
    let json = async |status: Source| Json(status.overview().await);
    let router = Router::new()
        .route("/", get(page))
        .route("/status", get(json))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .with_state(status);
    tokio::spawn(axum::serve(listener, router).into_future());
    Ok(address)
}

/// Asks another process for its status. It may never answer.
pub async fn fetch(address: &str) -> Result<Overview> {
    let mut stream = TcpStream::connect(address).await?;
    // In HTTP/1.0 the body is simply the rest of the stream.
    stream.write_all(b"GET /status HTTP/1.0\r\n\r\n").await?;
    let mut response = String::new();
    let mut stream = stream.take(MAX_RESPONSE_BYTES);
    stream.read_to_string(&mut response).await?;
    match response.split_once("\r\n\r\n") {
        Some((head, body)) if head.starts_with("HTTP/1.0 200") => Ok(serde_json::from_str(body)?),
        _ => bail!("the answer is not that of a dsql process"),
    }
}

async fn readiness(status: Source) -> (StatusCode, String) {
    match status.overview().await.unready {
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"),
        None => (StatusCode::OK, "ok\n".into()),
    }
}

async fn metrics(status: Source) -> impl IntoResponse {
    match status.overview().await.metrics() {
        Ok(text) => Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    }
}
