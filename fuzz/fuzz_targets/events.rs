//! Server-sent events read the same however the bytes are split, and stay within their bound.

#![no_main]

use std::io::{BufReader, Cursor};

use urlopener_core::{BodyReader, Response, Url};

const LIMIT: usize = 256;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let read = |piece| {
        let body = BodyReader::from_buf_read(BufReader::with_capacity(piece, Cursor::new(input.to_vec())));
        let events = Response::new(Url::parse("http://site.test/").unwrap(), body).events();
        events
            .with_max_event_size(LIMIT as u64)
            .map(|event| event.map_err(|error| error.kind()))
            .collect::<Vec<_>>()
    };
    let events = read(1);
    assert_eq!(events, read(4096));
    for event in events.into_iter().flatten() {
        // An invalid byte becomes three.
        assert!(event.data().len() <= 3 * LIMIT && !event.data().contains('\r'));
        assert!(
            !event.name().contains(['\r', '\n'])
                && !event.id().unwrap_or_default().contains(['\r', '\n', '\0'])
        );
    }
});
