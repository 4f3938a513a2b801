//! `/healthz`, `/readyz`, `/metrics`, and a plain status page at `/`.

use std::sync::Arc;

use anyhow::{Context, Result};
use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::net::TcpListener;

/// What a process says about itself.
pub trait Status: Send + Sync {
    /// Why it should not be sent work, if it should not.
    fn unready(&self) -> Option<String>;

    fn summary(&self) -> String;

    /// Brings gauges up to date, just before the metrics are read.
    fn measure(&self);
}

/// Serves on the current runtime for as long as that lasts.
pub async fn start(address: &str, status: Arc<dyn Status>) -> Result<()> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("could not listen for HTTP on {address}"))?;
    tracing::info!("status and metrics at http://{}/", listener.local_addr()?);
    let router = Router::new()
        .route(
            "/",
            get(async |status: State<Arc<dyn Status>>| status.summary()),
        )
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .with_state(status);
    tokio::spawn(axum::serve(listener, router).into_future());
    Ok(())
}

async fn readiness(status: State<Arc<dyn Status>>) -> (StatusCode, String) {
    match status.unready() {
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"),
        None => (StatusCode::OK, "ok\n".into()),
    }
}

async fn metrics(status: State<Arc<dyn Status>>) -> impl IntoResponse {
    status.measure();
    match prometheus::TextEncoder::new().encode_to_string(&prometheus::gather()) {
        Ok(text) => Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    }
}
