//! Any file is read or refused, and whatever was recorded replays.

#![no_main]

use urlopener_core::{ErrorKind, Opener, Request, Response, on_scheme};
use urlopener_fuzz::assert_printable;
use urlopener_har::{HarRecorder, Recording};

const TYPES: [&str; 4] =
    ["application/json", "application/x-www-form-urlencoded", "multipart/form-data", "text/event-stream"];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let req = Request::post("https://a.test/?q=1").unwrap();
    match Recording::parse(data) {
        Ok(mut file) => drop(file.answer(&req, b"a=1").map(|reply| reply.and_then(Response::bytes))),
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::InvalidConfig);
            assert_printable(&error);
        }
    }

    let recorder = HarRecorder::new();
    let echo = on_scheme("https", |req| Ok(Response::for_request(req, req.body().clone())));
    let opener = Opener::builder().handler((recorder.clone(), echo)).build();
    let req = req.with_header("Content-Type", TYPES[data.len() % TYPES.len()]).with_body(data);
    assert_eq!(opener.open(req.clone()).unwrap().bytes().unwrap(), data);
    let mut file = Recording::parse(&recorder.to_bytes()).unwrap();
    file.answer(&req, data).unwrap().unwrap().bytes().unwrap();
});
