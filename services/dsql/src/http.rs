//! Probes, metrics, the load, and the status as a page at `/` and as JSON.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use async_trait::async_trait;
use axum::extract::State;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::status::{LoadMeter, Overview, PAGE_FILES, Picture, Watcher};

/// Far more than the status of any cluster.
const MAX_RESPONSE_BYTES: u64 = 64 << 20;

/// The page loads nothing from elsewhere, and runs no script that is written into it.
const PAGE_POLICY: &str = "default-src 'self'; img-src data:; base-uri 'none'";

/// What a process says about itself, or about the processes that it runs.
#[async_trait]
pub trait Status: Send + Sync {
    async fn overview(&self) -> Overview;

    /// Only a process that stands for a whole database watches its heat.
    fn watcher(&self) -> Option<&Watcher> {
        None
    }
}

type Source = State<Arc<dyn Status>>;

/// Serves on the current runtime for as long as that lasts.
pub async fn start(address: &str, status: Arc<dyn Status>) -> Result<SocketAddr> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("could not listen for HTTP on {address}"))?;
    let address = listener.local_addr()?;
    tracing::info!("status and metrics at http://{address}/");
    let json = async |status: Source| Json(status.overview().await);
    let meter = LoadMeter::start();
    let mut router = Router::new()
        .route("/status", get(json))
        .route(
            "/heat",
            get(move |status, headers| heat(status, headers, address)),
        )
        .route("/load", get(move || std::future::ready(Json(meter.load()))))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics));
    for (path, kind, text) in PAGE_FILES {
        let headers = [(CONTENT_TYPE, kind), (CONTENT_SECURITY_POLICY, PAGE_POLICY)];
        router = router.route(path, get((headers, text)));
    }
    tokio::spawn(axum::serve(listener, router.with_state(status)).into_future());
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
    let overview = status.overview().await;
    let measuring = async {
        let text = tokio::task::spawn_blocking(move || overview.metrics()).await??;
        anyhow::Ok(text)
    };
    match measuring.await {
        Ok(text) => Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    }
}

async fn heat(status: Source, headers: HeaderMap, address: SocketAddr) -> Json<Option<Picture>> {
    Json(match status.watcher() {
        Some(watcher) => watcher.picture(may_show_keys(&headers, address)).await,
        None => None,
    })
}

/// Nobody is asked for a password here, so keys are only for this machine. The host's name is
/// checked too, since a web site may point a name of its own at the loopback address.
fn may_show_keys(headers: &HeaderMap, address: SocketAddr) -> bool {
    let is_local = |authority: Authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    };
    let named = (headers.get(HOST)).map(|host| Authority::try_from(host.as_bytes()));
    address.ip().is_loopback() && named.is_none_or(|host| host.is_ok_and(is_local))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_need_a_loopback_address_and_a_loopback_name() {
        let shows = |host: &str, address: &str| {
            let headers = HeaderMap::from_iter([(HOST, host.parse().unwrap())]);
            may_show_keys(&headers, address.parse().unwrap())
        };
        assert!(shows("localhost:8080", "127.0.0.1:80"));
        assert!(shows("[::1]:80", "[::1]:80"));
        assert!(!shows("localhost", "0.0.0.0:80"));
        assert!(!shows("localhost.example", "127.0.0.1:80"));
        assert!(!shows("", "127.0.0.1:80"));
    }
}
