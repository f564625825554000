//! `Expect: 100-continue`, and replies that come while a body is being sent.

use std::io::{self, BufRead, Read};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Conn, Reply, Server};

use crate::support::*;

/// More than the buffers of two sockets hold.
const LARGE: u64 = 24 << 20;
const HOUR: Duration = Duration::from_secs(3600);

fn large_body() -> Body {
    vec![7; LARGE as usize].into()
}

/// Waits for `100 Continue` for ever, or until the test fails.
fn asking_first() -> Opener {
    let options = HttpOptions::new().with_expect_continue_above(3).with_continue_timeout(HOUR);
    direct().extension(options).timeout(Duration::from_secs(20)).build()
}

/// Answers at once, and sends back each piece of the body as it comes.
fn echo(conn: &mut Conn) -> io::Result<()> {
    let size = conn.read_head()?.header("content-length").unwrap().to_owned();
    conn.reply(Reply::status(200).header("Content-Length", &size))?;
    let mut left: usize = size.parse().unwrap();
    while left > 0 {
        let piece = conn.read_bytes(left.min(64 << 10))?;
        conn.send(&piece)?;
        left -= piece.len();
    }
    Ok(())
}

#[test]
fn only_a_body_that_is_large_or_of_unknown_size_asks_first_unless_the_caller_does() {
    let (server, opener) = (ok_server(), asking_first());
    let asking = || to(&server).with_header("Expect", "100-Continue");
    let piped = Body::from_reader(&b"c"[..]);
    for req in [
        to(&server).with_body("abc"),
        to(&server).with_body("abcd"),
        to(&server).with_body(piped),
        asking().with_body("d"),
        asking(),
    ] {
        fetch(&opener, req).unwrap();
    }
    let seen: Vec<_> =
        server.requests().iter().map(|seen| (seen.header_all("expect").len(), seen.body_len)).collect();
    assert_eq!(seen, [(0, 3), (1, 4), (1, 1), (1, 1), (0, 0)]);
    assert_eq!(server.connections(), 1);
}

#[test]
fn the_body_is_held_back_until_100_and_no_other_interim_response_releases_it() {
    let server = Server::raw(|conn| {
        let mut request = conn.read_head()?;
        conn.reply(Reply::status(103))?;
        conn.socket()?.set_read_timeout(Some(Duration::from_millis(100)))?;
        assert!(conn.fill_buf().is_err(), "the body came unasked");
        conn.socket()?.set_read_timeout(None)?;
        conn.reply(Reply::status(100))?;
        conn.read_body(&mut request)?;
        conn.reply(Reply::ok(request.body))
    });
    assert_eq!(fetch(&asking_first(), to(&server).with_body("body")).unwrap(), "body");
}

#[test]
fn the_body_is_sent_anyway_to_a_server_that_ignores_expect() {
    let script = |conn: &mut Conn| {
        let mut request = conn.read_head()?;
        conn.read_body(&mut request)?;
        conn.reply(Reply::ok(request.body_len.to_string()))
    };
    on_every_transport(script, |opener, server| {
        let brief = HttpOptions::new().with_continue_timeout(Duration::from_millis(50));
        let req = to(server).with_header("Expect", "100-continue").with_body("body").with_extension(brief);
        assert_eq!(fetch(opener, req).unwrap(), "4");
    });
}

#[test]
fn a_redirect_in_place_of_100_leaves_a_reader_unspent() {
    let end = Server::new(|request| Reply::ok(&request.body));
    let location = end.url("/");
    let start = Server::raw(move |conn| {
        conn.read_head().and_then(|_| conn.reply(Reply::redirect(307, &location).stall()))
    });
    let req = to(&start).with_body(Body::from_reader(&b"once"[..]));
    assert_eq!(fetch(&asking_first(), req).unwrap(), "once");
}

#[test]
fn a_success_in_place_of_100_gets_the_body_only_if_it_is_not_yet_whole() {
    let opener = asking_first();
    let satisfied =
        Server::raw(|conn| conn.read_head().and_then(|_| conn.reply(Reply::ok("have it").stall())));
    let body = Body::from_reader(io::empty());
    assert_eq!(fetch(&opener, to(&satisfied).with_body(body.clone())).unwrap(), "have it");
    assert!(body.check_unspent().is_ok());
    assert_eq!(opener.extension::<Pool>().unwrap().idle_count(), 0);

    let echoing = Server::raw(echo);
    assert_eq!(fetch(&opener, to(&echoing).with_body("body")).unwrap(), "body");
}

#[test]
fn a_stray_line_end_after_100_does_not_stop_the_upload() {
    let server = Server::builder().discard_bodies().raw(|conn| {
        let mut request = conn.read_head()?;
        conn.send("HTTP/1.1 100 Continue\r\n\r\n\r\n")?;
        conn.read_body(&mut request)?;
        conn.reply(Reply::ok(request.body_len.to_string()))
    });
    let body = Body::from_reader(io::repeat(7).take(1_000_000));
    assert_eq!(fetch(&asking_first(), to(&server).with_body(body)).unwrap(), "1000000");
}

fn is_refused(opener: &Opener, server: &Server) {
    for body in [large_body(), Body::from_reader(io::repeat(7).take(LARGE))] {
        let refusal = opener.open(to(server).with_body(body)).unwrap_err().into_response().unwrap();
        assert_eq!((refusal.status().as_u16(), &*refusal.text().unwrap()), (413, "too large"));
        assert_eq!(opener.extension::<Pool>().unwrap().idle_count(), 0);
    }
}

#[test]
fn a_refusal_is_reported_when_the_server_then_closes() {
    let script =
        |conn: &mut Conn| conn.read_head().and_then(|_| conn.reply(Reply::status(413).body("too large")));
    on_every_transport(script, is_refused);
}

#[test]
fn a_refusal_is_reported_when_the_server_neither_reads_nor_closes() {
    let script = |conn: &mut Conn| {
        conn.read_head()?;
        conn.reply(Reply::status(413).body("too large").delay(Duration::from_millis(150)).pause(HOUR))
    };
    on_every_transport(script, is_refused);
}

#[test]
fn a_close_during_an_upload_with_no_reply_is_a_lost_connection() {
    on_every_transport(
        |conn| conn.read_head().map(|_| conn.reset()),
        |opener, server| {
            fails(opener.open(to(server).with_body(large_body())), ErrorKind::ConnectionLost, "closed");
        },
    );
}

#[test]
fn an_echo_larger_than_the_sockets_buffers_does_not_deadlock() {
    let body = large_body();
    on_every_transport(echo, |opener, server| {
        let echoed = opener.open(to(server).with_body(body.clone())).unwrap().bytes().unwrap();
        assert!(Some(&*echoed) == body.as_bytes());
    });
}

#[test]
fn an_echo_that_may_not_be_held_names_the_limit() {
    let (server, opener) = (Server::raw(echo), direct().build());
    let req = || to(&server).with_body(Body::from_sized_reader(io::repeat(7), 1 << 30));
    fails(opener.open(req().with_max_buffered_size(2 << 20)), ErrorKind::TooLarge, "(max_buffered_size)");
    fails(opener.open(req().with_max_body_size(2 << 20)), ErrorKind::TooLarge, "(max_body_size)");
}

#[test]
fn a_reset_that_a_write_meets_does_not_let_a_cut_body_pass_for_whole() {
    let script = |conn: &mut Conn| {
        conn.read_head()?;
        conn.reply(Reply::ok("first half").unframed().pause(Duration::from_millis(300)).reset())
    };
    on_every_transport(script, |opener, server| {
        for body in [large_body(), Body::from_reader(io::repeat(7).take(LARGE))] {
            let kind = fetch(opener, to(server).with_body(body)).unwrap_err().kind();
            assert!(matches!(kind, ErrorKind::IncompleteBody | ErrorKind::ConnectionLost), "{kind:?}");
        }
    });
}

#[test]
fn a_tls_close_with_no_alert_during_an_upload_does_not_let_a_cut_body_pass_for_whole() {
    let authority = urlopener_testkit::Authority::new();
    let server = Server::builder().discard_bodies().tls(authority.server_config()).raw(|conn| {
        conn.read_head()?;
        conn.send("HTTP/1.1 200 OK\r\n\r\nfirst half")?;
        conn.socket()?.shutdown(std::net::Shutdown::Write)?;
        conn.pause(urlopener_testkit::PATIENCE)
    });
    for backend in BACKENDS {
        let opener = direct().extension(trusting(&authority, backend).build().unwrap()).build();
        let req = to(&server).with_body(Body::from_reader(io::repeat(7)));
        fails(fetch(&opener, req), ErrorKind::IncompleteBody, "after 10 bytes");
    }
}

#[test]
fn a_refusal_that_waits_for_the_upload_to_end_sees_our_side_close() {
    let script = |conn: &mut Conn| {
        conn.read_head()?;
        conn.reply(Reply::status(413).header("Content-Length", "9").send("too "))?;
        // Under TLS the end is an error, as no alert can follow half a record.
        let _ = conn.drain();
        conn.send("large")
    };
    on_every_transport(script, is_refused);
}

#[test]
fn a_chunked_reply_that_began_during_the_upload_goes_on_where_it_was() {
    let server = Server::builder().discard_bodies().raw(|conn| {
        let mut request = conn.read_head()?;
        let start = Reply::status(200).header("Transfer-Encoding", "chunked").chunk(vec![b'a'; 200_000]);
        conn.reply(start.send("4\r\nbb").pause(Duration::from_millis(250)))?;
        conn.read_body(&mut request)?;
        conn.send("cc\r\n0\r\nX-Sum: 1\r\n\r\n")?;
        conn.drain().map(drop)
    });
    let opener = direct().build();
    let mut resp = opener.open(to(&server).with_body(large_body())).unwrap();
    assert!(resp.buffer().unwrap() == ("a".repeat(200_000) + "bbcc").as_bytes());
    assert_eq!(resp.trailers().unwrap()["x-sum"], "1");
    assert_eq!(opener.extension::<Pool>().unwrap().idle_count(), 1);
}

#[test]
fn holding_an_early_reply_takes_little_more_memory_than_its_limit() {
    const LIMIT: u64 = 17 << 20;
    let (server, opener) = (Server::raw(echo), direct().build());
    let req = to(&server).with_body(Body::from_sized_reader(io::repeat(7), 1 << 30));
    let used = allocation_counter::measure(|| {
        fails(opener.open(req.with_max_buffered_size(LIMIT)), ErrorKind::TooLarge, "(max_buffered_size)");
    });
    assert!(used.bytes_max < LIMIT + (1 << 20), "{used:?}");
}

#[test]
fn a_forms_text_fields_leave_together_but_do_not_wait_for_a_reader() {
    let file = Part::new(Body::from_reader(&b"from the reader"[..]));
    let form = Multipart::new().with_text("a", "one").with_text("b", "two").with_part("file", file);
    let mut block = [0; 4096];
    let count = Body::from(form).open().unwrap().read(&mut block).unwrap();
    let first = String::from_utf8_lossy(&block[..count]);
    assert!(first.contains("one") && first.contains("two") && first.ends_with("\r\n\r\n"), "{first}");
    assert!(!first.contains("from the reader"));
}
