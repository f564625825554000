//! Recording calls to real servers, and replaying files.

mod features;
mod files;
mod masking;
mod recording;
mod replaying;

use std::io::Write;

use serde_json::Value;
use urlopener::*;

fn opener(handlers: impl IntoHandlers) -> Opener {
    build_opener((ProxyHandler::none(), handlers))
}

fn entries(recorder: &HarRecorder) -> Vec<Value> {
    let file: Value = serde_json::from_slice(&recorder.to_bytes()).unwrap();
    file["log"]["entries"].as_array().unwrap().clone()
}

fn load(content: impl AsRef<[u8]>) -> Result<MockHandler> {
    let directory = tempfile::tempdir()?;
    std::fs::write(directory.path().join("calls.har"), content)?;
    MockHandler::from_har(directory.path().join("calls.har"))
}

fn replay(recorder: &HarRecorder) -> MockHandler {
    load(recorder.to_bytes()).unwrap()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}
