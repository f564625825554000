//! Compresses what is sent to one API: once for each call, and before any handler signs it.

use std::io::Read;

use flate2::Compression;
use flate2::read::GzEncoder;
use urlopener::{Handler, HandlerExt, MockHandler, ProxyHandler, Request, Result, build_opener, on_call};

pub(crate) fn gzip_uploads() -> impl Handler {
    on_call(|req, next| {
        // A reader cannot be looked at and still be sent, so it goes as it is.
        if !req.body().is_none() && req.body().is_replayable() && !req.has_header("Content-Encoding") {
            let mut packed = Vec::new();
            GzEncoder::new(&*req.body().to_bytes()?, Compression::default()).read_to_end(&mut packed)?;
            req.set_body(packed); // The request keeps its Content-Type.
            req.add_header("Content-Encoding", "gzip")?;
        }
        next.proceed(req)
    })
}

pub(crate) fn main() -> Result<()> {
    let api = MockHandler::new();
    api.post("/metrics").reply(204);
    let opener =
        build_opener((gzip_uploads().only_for("https://api.test")?, api.clone(), ProxyHandler::none()));

    opener.open(Request::post("https://api.test/metrics")?.with_json(&vec![0; 1000]))?;
    let sent = api.last_request();
    println!("{} in {} bytes", sent.header("Content-Type").unwrap_or_default(), sent.body().len());
    Ok(())
}
