//! Compressed bodies on real connections.

use std::io::{BufRead, Write};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

use crate::{FORMATS, gzip, prose};

fn opener() -> Opener {
    default_builder().handler(ProxyHandler::none()).timeout(Duration::from_secs(8)).build()
}

fn chunked_gzip() -> Reply {
    Reply::status(200).header("Transfer-Encoding", "chunked").header("Content-Encoding", "gzip")
}

#[test]
fn every_format_is_decoded_with_deflate_both_wrapped_and_raw() {
    let (plain, opener) = (prose(400_000), opener());
    let server = Server::replying(
        FORMATS.map(|(label, encode)| Reply::ok(encode(&plain)).header("Content-Encoding", label)),
    );
    for (label, _) in FORMATS {
        assert!(opener.open(server.url("/")).unwrap().bytes().unwrap() == plain, "{label}");
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn a_chunked_gzip_reply_to_head_is_empty_at_once_and_keeps_its_connection() {
    let (server, opener) = (Server::replying([chunked_gzip(), Reply::ok("next")]), opener());
    assert_eq!(opener.open(Request::head(server.url("/"))).unwrap().bytes().unwrap(), b"");
    assert_eq!(opener.open(server.url("/")).unwrap().text().unwrap(), "next");
    assert_eq!(server.connections(), 1);
}

#[test]
fn the_framing_is_read_to_its_end_after_the_last_compressed_byte() {
    let late_end = chunked_gzip().chunk(gzip(b"plain")).pause(Duration::from_millis(50)).chunk("");
    let (server, opener) = (Server::replying([late_end.clone(), late_end]), opener());
    for _ in 0..2 {
        assert_eq!(opener.open(server.url("/")).unwrap().text().unwrap(), "plain");
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn trailers_outlive_the_decoder() {
    let server = Server::replying([chunked_gzip().chunk(gzip(b"plain")).send("0\r\nX-Sum: 5\r\n\r\n")]);
    let mut resp = opener().open(server.url("/")).unwrap();
    assert_eq!(resp.buffer().unwrap(), b"plain");
    assert_eq!(resp.trailers().unwrap()["x-sum"], "5");
}

#[test]
fn a_flushed_line_is_read_before_the_rest_comes() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(b"first event\n").and_then(|()| encoder.flush()).unwrap();
    let server = Server::replying([chunked_gzip().chunk(encoder.get_ref()).stall()]);
    assert_eq!(opener().open(server.url("/")).unwrap().lines().next().unwrap().unwrap(), "first event");
}

#[test]
fn a_failure_of_the_transfer_keeps_its_kind() {
    let encoded = gzip(&prose(10_000));
    let half = || chunked_gzip().chunk(&encoded[..encoded.len() / 2]);
    for (reply, kind) in [
        (half().close(), ErrorKind::IncompleteBody),
        (chunked_gzip().chunk(&encoded).close(), ErrorKind::IncompleteBody),
        (half().stall(), ErrorKind::Timeout),
    ] {
        let server = Server::replying([reply]);
        let req = Request::get(server.url("/")).unwrap().with_idle_timeout(Duration::from_secs(1));
        assert_eq!(opener().open(req).and_then(Response::bytes).unwrap_err().kind(), kind);
    }
}

#[test]
fn a_finished_stream_needs_no_closing_alert_but_a_cut_or_reset_one_is_an_error() {
    let (authority, plain) = (Authority::new(), prose(20_000));
    for backend in [TlsBackend::Native, TlsBackend::Rustls] {
        let tls = TlsConfig::builder().backend(backend).ca_pem(authority.pem()).build().unwrap();
        let opener = opener().to_builder().extension(tls).build();
        for (label, encode) in FORMATS {
            let encoded = encode(&plain);
            let read = |reply: Reply| {
                let reply = reply.header("Content-Encoding", label);
                let server = Server::builder().tls(authority.server_config()).replying([reply]);
                opener.open(server.url("/")).and_then(Response::bytes).map_err(|error| error.kind())
            };
            let unframed = |body: &[u8]| Reply::ok(body).unframed();
            assert!(read(unframed(&encoded).close_without_notify()).unwrap() == plain, "{label}");
            for reply in [
                unframed(&encoded[..encoded.len() - 1]).close_without_notify(),
                unframed(b"").close_without_notify(),
                unframed(&encoded).header("Content-Length", "99999").close_without_notify(),
            ] {
                assert_eq!(read(reply), Err(ErrorKind::IncompleteBody), "{label}");
            }
            assert!(read(unframed(&encoded).reset()).is_err(), "{label}");
        }
    }
}

#[test]
fn a_finished_stream_needs_no_closing_alert_behind_a_cache_or_a_handler_that_read_it_first() {
    let authority = Authority::new();
    let reply =
        Reply::ok(gzip(b"plain")).header("Content-Encoding", "gzip").header("Cache-Control", "max-age=99");
    let server = Server::builder()
        .tls(authority.server_config())
        .serve(move |_| reply.clone().unframed().close_without_notify());
    let builder =
        || opener().to_builder().extension(TlsConfig::builder().ca_pem(authority.pem()).build().unwrap());
    let peek = on_response(|_, mut resp| {
        assert_eq!(resp.buffer().unwrap_err().kind(), ErrorKind::IncompleteBody);
        Ok(resp)
    });
    let beneath_the_decoder = peek.with_order(order::DECOMPRESS - 1);
    for builder in
        [builder().handler(HttpCacheHandler::new(MemoryStore::new())), builder().handler(beneath_the_decoder)]
    {
        assert_eq!(builder.build().open(server.url("/")).unwrap().text().unwrap(), "plain");
    }
}
