//! Signs each request to an API with HMAC-SHA256, afresh for every redirect and retry.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use urlopener::{Handler, HandlerExt, ProxyHandler, Request, Result, RetryHandler, build_opener, on_send};
use urlopener_examples::{Received, Reply, Server};

const KEY: &[u8] = b"shared with the server";

fn signer() -> impl Handler {
    let sent = AtomicU64::new(0);
    on_send(move |req| {
        let nonce = sent.fetch_add(1, Ordering::Relaxed).to_string();
        let signature = sign(req.method().as_str(), &req.selector(), &nonce, &req.body().to_bytes()?);
        req.add_header("X-Nonce", nonce)?;
        req.add_sensitive_header("X-Signature", signature)
    })
}

fn sign(method: &str, target: &str, nonce: &str, body: &[u8]) -> String {
    let mut mac = Hmac::<Sha256>::new_from_slice(KEY).expect("HMAC takes a key of any length");
    mac.update(format!("{method}\n{target}\n{nonce}\n").as_bytes());
    mac.update(body);
    mac.finalize().into_bytes().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn main() -> Result<()> {
    let storage = Server::start(|req| {
        println!("storage: {} {}, signed: {}", req.method, req.target, req.header("X-Signature").is_some());
        Reply::ok("stored")
    })?;
    let api = start_api(storage.url("/receipt"))?;

    let signer = signer().only_for(api.url("/"))?;
    let retries = RetryHandler::new().with_backoff(Duration::from_millis(10), Duration::from_secs(1));
    let opener = build_opener((signer, retries, ProxyHandler::none()));

    let resp = opener.open(Request::put(api.url("/v1/report"))?.with_body("42 sold"))?;
    println!("result: {}", resp.text()?);
    Ok(())
}

/// An API that refuses a wrong signature or a used nonce. It redirects within itself, is busy once,
/// and then redirects to `receipt`.
fn start_api(receipt: String) -> std::io::Result<Server> {
    let nonces = Mutex::new(HashSet::new());
    Server::start(move |req: &Received| {
        let mut nonces = nonces.lock().unwrap();
        let nonce = req.header("X-Nonce").unwrap_or_default();
        let expected = sign(&req.method, &req.target, nonce, req.body.as_bytes());
        let valid = req.header("X-Signature") == Some(&expected) && nonces.insert(nonce.to_owned());
        println!("api: {} {} {:?}, nonce {nonce}, valid: {valid}", req.method, req.target, req.body);
        match req.target.as_str() {
            _ if !valid => Reply::new(403),
            "/v1/report" => Reply::redirect(307, "/v2/report"),
            _ if nonces.len() == 2 => Reply::new(503),
            _ => Reply::redirect(303, &receipt),
        }
    })
}
