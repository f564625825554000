//! Heads and trailers in both directions, and what a response tells of itself.

use std::time::Duration;

use urlopener::*;
use urlopener_testkit::LogCapture;
use urlopener_testkit::http2::{HEADERS, Peer, header_frames};

use crate::support::*;

#[test]
fn a_callers_host_becomes_the_authority_and_hop_by_hop_headers_are_dropped() {
    on_every_transport(&[], echo, |opener, server| {
        let headers = [
            ("Host", "other.test:8"),
            ("Connection", "close, X-Hop, TE"),
            ("X-Hop", "1"),
            ("Keep-Alive", "5"),
            ("Proxy-Connection", "keep-alive"),
            ("Proxy-Authorization", "s3cret"),
            ("TE", "gzip, trailers"),
            ("Transfer-Encoding", "chunked"),
            ("X-Kept", " 2 "),
        ];
        together(THREADS, |_| {
            let req = to(server, "/a?b='c'#d").with_headers(headers).with_body("+");
            assert_eq!(fetch(opener, req).unwrap(), "/a?b='c'+");
        });
        for seen in server.requests() {
            let mut names = Vec::from_iter(seen.headers.iter().map(|(name, _)| &**name));
            names.sort();
            let expected =
                ":authority :method :path :scheme accept accept-encoding content-type te user-agent x-kept";
            assert_eq!(names.join(" "), expected);
            let values = [":authority", "te", "x-kept"].map(|name| seen.header(name).unwrap());
            assert_eq!(values, ["other.test:8", "trailers", "2"]);
        }
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn interim_responses_are_passed_over_and_trailers_come_at_the_end() {
    let script = |peer: &mut Peer<'_>| loop {
        let (stream, request) = peer.next_request()?;
        peer.head(stream, 103, &[("link", "</a>")])?;
        peer.head(stream, 200, &[])?;
        peer.data(stream, "body", false)?;
        peer.conn.send(header_frames(stream, &[("x-sum", &request.target)], true))?;
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |thread| {
            let mut resp = opener.open(to(server, &format!("/{thread}"))).unwrap();
            assert_eq!(resp.buffer().unwrap(), b"body");
            assert_eq!(resp.trailers().unwrap()["x-sum"], format!("/{thread}"));
            assert!(resp.headers().is_empty());
        });
    });
}

#[test]
fn a_flood_of_interim_responses_is_bounded() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_head()?;
        peer.conn.send(header_frames(stream, &[(":status", "102")], false).repeat(40_000))?;
        linger(peer)
    });
    fails(
        builder(TlsBackend::Rustls).build().open(to(&server, "/")),
        ErrorKind::TooLarge,
        "max_interim_responses",
    );
}

/// `/head/COUNT/SIZE` and `/trailers/COUNT/SIZE` get that many fields of that size.
fn send_fields(peer: &mut Peer<'_>) -> std::io::Result<()> {
    loop {
        let (stream, request) = peer.next_request()?;
        let [_, place, count, size] = request.target.split('/').collect::<Vec<_>>()[..] else {
            unreachable!()
        };
        let value = "v".repeat(size.parse().unwrap());
        let fields = vec![("x", &*value); count.parse().unwrap()];
        if place == "head" {
            peer.reply(stream, 200, &fields, "")?;
        } else {
            peer.head(stream, 200, &[])?;
            peer.conn.send(header_frames(stream, &fields, true))?;
        }
    }
}

#[test]
fn a_head_or_trailers_over_the_limits_fail_alone() {
    on_every_transport(&[], send_fields, |opener, server| {
        together(4, |thread| {
            let get =
                |rest| fetch(opener, to(server, &format!("/{}/{rest}", ["head", "trailers"][thread % 2])));
            fails(get("1001/1"), ErrorKind::TooLarge, "max_fields");
            fails(get("1/262140"), ErrorKind::TooLarge, "max_head_size");
            get("1000/1").and(get("1/262139")).unwrap();
        });
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn a_head_of_any_greater_size_is_too_large_unless_the_limit_is_raised() {
    let (server, opener) = (serve(&[], send_fields), builder(TlsBackend::Rustls).build());
    for rest in ["1/1200000", "1/3000000", "100/13000", "40000/1", "200000/1"] {
        fails(opener.open(to(&server, &format!("/head/{rest}"))), ErrorKind::TooLarge, "max_head_size");
    }
    let raised = ReplyLimits::new().with_max_head_size(2 << 20);
    opener.open(to(&server, "/head/100/13000").with_extension(raised)).unwrap();
}

#[test]
fn a_malformed_head_fails_its_stream_alone() {
    let script = |peer: &mut Peer<'_>| loop {
        match peer.next_request()? {
            (stream, request) if request.target == "/fine" => peer.reply(stream, 200, &[], "fine")?,
            (stream, _) => peer.conn.send(header_frames(stream, &[("x-status", "none")], true))?,
        }
    };
    on_every_transport(&[], script, |opener, server| {
        together(THREADS, |_| {
            fails(opener.open(to(server, "/")), ErrorKind::MalformedReply, "rules of HTTP/2");
            assert_eq!(fetch(opener, to(server, "/fine")).unwrap(), "fine");
        });
        assert_eq!(server.connections(), 1);
    });
}

#[test]
fn head_204_and_304_have_no_body_whatever_their_length_says() {
    let server = serve(&[], |peer| {
        loop {
            let (stream, request) = peer.next_request()?;
            peer.reply(stream, request.target[1..].parse().unwrap(), &[("content-length", "9")], "")?;
        }
    });
    let opener = builder(TlsBackend::Rustls).build();
    for (method, path) in [("HEAD", "/200"), ("GET", "/204"), ("GET", "/304")] {
        assert_eq!(fetch(&opener, to(&server, path).with_method(method).with_any_status()).unwrap(), "");
    }
}

#[test]
fn redirects_cookies_decoding_and_the_cache_work_unchanged() {
    let server = serve(&[], |peer| {
        loop {
            match peer.next_request()? {
                (stream, request) if request.header("cookie") == Some("a=1") => {
                    let fields = [("content-encoding", "deflate"), ("cache-control", "max-age=99")];
                    peer.reply(stream, 200, &fields, b"\xCB\xC8\x04\x00")?;
                }
                (stream, _) => {
                    peer.reply(stream, 302, &[("location", "/end"), ("set-cookie", "a=1")], "moved")?
                }
            }
        }
    });
    let handlers = (HttpCookieProcessor::new(CookieJar::new()), HttpCacheHandler::new(MemoryStore::new()));
    let opener = builder(TlsBackend::Rustls).handler(handlers).build();
    for path in ["/", "/end"] {
        assert_eq!(fetch(&opener, to(&server, path)).unwrap(), "hi");
    }
    fails(fetch(&opener, to(&server, "/other").with_max_body_size(1)), ErrorKind::TooLarge, "max_body_size");
    assert_eq!((server.request_count(), server.connections()), (3, 1));
}

#[test]
fn each_response_tells_its_peer_and_only_the_first_the_cost_of_connecting() {
    const DELAY: Duration = Duration::from_millis(30);
    let server = serve(&[], |peer| {
        loop {
            let (stream, _) = peer.next_request()?;
            peer.conn.pause(DELAY)?;
            peer.reply(stream, 200, &[], "")?;
        }
    });
    for backend in BACKENDS {
        let opener = builder(backend).build();
        let responses = together(4, |_| opener.open(to(&server, "/")).unwrap());
        for resp in &responses {
            assert_eq!(resp.remote_addr(), Some(server.addr()));
            assert!(resp.tls().unwrap().is_verified() && resp.peer_certificate().is_some());
            assert!(resp.timings().first_byte().unwrap() >= DELAY);
            assert_eq!(resp.timings().connect().is_some(), resp.timings().tls().is_some());
        }
        assert_eq!(responses.iter().filter(|resp| resp.timings().connect().is_some()).count(), 1);
    }
}

#[test]
fn heads_are_logged_without_secrets() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_request()?;
        peer.reply(stream, 200, &[("set-cookie", "id=s3cret")], "s3cret")?;
        linger(peer)
    });
    let logs = LogCapture::start();
    let req = to(&server, "/a?api_key=s3cret").with_header("Authorization", "Bearer s3cret");
    fetch(&builder(TlsBackend::Rustls).build(), req.with_sensitive_header("X-Odd", "s3cret")).unwrap();
    let text = logs.text();
    for line in [
        "> GET /a?api_key=*** HTTP/2",
        "> authorization: ***",
        "> x-odd: ***",
        "< HTTP/2 200",
        "< set-cookie: ***",
    ] {
        assert!(text.contains(line), "no {line:?} in {text}");
    }
    assert!(!text.contains("s3cret"), "{text}");
}

#[test]
fn trailers_of_any_greater_size_are_too_large_and_never_lose_a_field_in_silence() {
    let (server, opener) = (serve(&[], send_fields), builder(TlsBackend::Rustls).build());
    for rest in ["1/1200000", "100/13000"] {
        fails(
            fetch(&opener, to(&server, &format!("/trailers/{rest}"))),
            ErrorKind::TooLarge,
            "max_head_size",
        );
    }
}

#[test]
fn white_space_around_a_responses_value_is_dropped_as_in_http_1() {
    let server = serve(&[], |peer| {
        let (stream, _) = peer.next_request()?;
        peer.reply(stream, 200, &[("etag", " \"a b\"\t"), ("set-cookie", "a=1 ")], "")?;
        linger(peer)
    });
    let resp = builder(TlsBackend::Rustls).build().open(to(&server, "/")).unwrap();
    assert_eq!([&resp.headers()["etag"], &resp.headers()["set-cookie"]], ["\"a b\"", "a=1"]);
    assert!(resp.headers()["set-cookie"].is_sensitive());
}

#[test]
fn a_secret_is_never_shortened_by_having_been_sent_before() {
    let server = urlopener_testkit::Server::raw(|conn| {
        let peer = Peer::accept(conn, &[])?;
        loop {
            let header = peer.conn.read_bytes(9)?;
            let size = u32::from_be_bytes([0, header[0], header[1], header[2]]);
            peer.conn.read_bytes(size as usize)?;
            if header[3] == HEADERS {
                let fields = [(":status", "200"), ("size", &*size.to_string())];
                peer.conn.send(header_frames(header[8].into(), &fields, true))?;
            }
        }
    });
    let (opener, value) = (builder(TlsBackend::Rustls).build(), "x".repeat(500));
    let is_sent_twice = |req: Request| {
        opener.open(req.clone()).unwrap();
        opener.open(req).unwrap().headers()["size"].to_str().unwrap().parse::<u32>().unwrap() > 300
    };
    assert!(!is_sent_twice(to(&server, "/").with_header("X-Odd", &value)));
    assert!(is_sent_twice(to(&server, "/").with_sensitive_header("X-Odd", &value)));
    for name in ["Authorization", "Cookie"] {
        assert!(is_sent_twice(to(&server, "/").with_header(name, &value)));
    }
}
