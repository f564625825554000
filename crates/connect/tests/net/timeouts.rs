//! Each timeout holds in each phase. Every server here would outlast the limit many times over.

use std::io::{self, Read};
use std::sync::Mutex;
use std::sync::mpsc::channel;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, DeadPort, PATIENCE, Reply, Server};

use crate::support::*;

const LIMIT: Duration = Duration::from_millis(200);
const GAP: Duration = Duration::from_millis(20);

/// Both the connect timeout and the whole-open timeout end what `url` leads to.
#[track_caller]
fn connecting_ends(builder: OpenerBuilder, url: &str, phase: Phase) {
    for (builder, setting) in
        [(builder.clone().connect_timeout(LIMIT), "(connect_timeout)"), (builder.timeout(LIMIT), "(timeout)")]
    {
        let error = builder.build().open(url).unwrap_err();
        assert_eq!(error.phase(), Some(phase), "{error}");
        fails(Err::<(), _>(error), ErrorKind::Timeout, setting);
    }
}

#[test]
fn a_lookup_that_hangs_is_left_behind() {
    let (_hold, release) = channel::<()>();
    let release = Mutex::new(release);
    let stuck = Resolver::new(move |_, _| {
        Err(io::Error::other(release.lock().unwrap().recv_timeout(PATIENCE).unwrap_err()))
    });
    connecting_ends(direct().extension(stuck), "http://origin.test/", Phase::Lookup);
}

#[test]
fn a_connection_that_is_never_accepted_times_out() {
    let dead = DeadPort::hanging();
    connecting_ends(direct(), &dead.url("/"), Phase::Connect);
}

#[test]
fn a_handshake_that_is_silent_or_drips_times_out() {
    let silent = DeadPort::silent();
    // The header of a 4 KiB handshake record, and then that record.
    let dripping = Server::raw(|conn| conn.reply(Reply::raw([22, 3, 3, 16, 0]).drip([2; 4096], GAP)));
    for backend in BACKENDS {
        let builder = direct().extension(trusting(&Authority::new(), backend).build().unwrap());
        // The first handshake loads the roots, which is not what is timed here.
        let refusing = DeadPort::refusing();
        builder.clone().build().open(format!("https://{}/", refusing.addr())).unwrap_err();
        for address in [silent.addr(), dripping.addr()] {
            connecting_ends(builder.clone(), &format!("https://{address}/"), Phase::Tls);
        }
    }
}

#[test]
fn a_proxy_that_is_silent_times_out_in_the_tunnel() {
    let silent = DeadPort::silent();
    for scheme in ["http", "socks5h"] {
        let proxy = ProxyHandler::all(format!("{scheme}://{}", silent.addr()).parse().unwrap());
        let builder = default_builder().handler(proxy);
        connecting_ends(builder, "https://origin.test/", Phase::Tunnel);
    }
}

#[test]
fn the_idle_timeout_ends_a_silence_before_the_head_or_inside_the_body() {
    let opener = direct().idle_timeout(LIMIT).build();
    for (reply, phase) in
        [(Reply::nothing(), Phase::FirstByte), (Reply::ok("some").header("Content-Length", "9"), Phase::Body)]
    {
        let server = Server::replying([reply.stall()]);
        let error = fetch(&opener, to(&server)).unwrap_err();
        assert_eq!(error.phase(), Some(phase), "{error}");
        fails(Err::<(), _>(error), ErrorKind::Timeout, "no progress for 200ms (idle_timeout)");
    }
}

#[test]
fn an_upload_that_is_not_read_times_out() {
    let deaf = DeadPort::silent();
    let req =
        || Request::put(deaf.url("/")).unwrap().with_body(Body::from_reader(io::repeat(0).take(1 << 30)));
    fails(
        direct().idle_timeout(LIMIT).build().open(req()),
        ErrorKind::Timeout,
        "sending the request: no progress",
    );
    fails(direct().timeout(LIMIT).build().open(req()), ErrorKind::Timeout, "(timeout)");
}

/// The system takes the whole body at once, and is still sending it long after the idle timeout.
#[test]
#[cfg(any(target_os = "linux", target_vendor = "apple"))]
fn an_upload_that_the_peer_is_still_reading_is_not_idle() {
    use std::io::Write;

    const BLOCKS: usize = 50;
    let server = Server::raw(|conn| {
        conn.socket()?.set_recv_buffer_size(64 << 10)?;
        for _ in 0..BLOCKS {
            conn.read_bytes(32 << 10)?;
            conn.pause(GAP * 5)?;
        }
        conn.send("stored")
    });
    let upload = |finish: fn(&mut net::Connection) -> io::Result<()>| {
        let req = to(&server).with_idle_timeout(LIMIT * 10);
        let mut conn = net::Dialer::new(&req).connect().unwrap();
        conn.write_all(&vec![7; BLOCKS * (32 << 10)]).unwrap();
        finish(&mut conn).unwrap();
        assert_eq!(io::read_to_string(conn).unwrap(), "stored");
    };
    std::thread::scope(|scope| {
        scope.spawn(|| upload(|_| Ok(())));
        // The rest takes a fraction of the time that the whole does.
        upload(|conn| conn.wait_until_sent().map(|()| conn.end_within(LIMIT * 15)));
    });
}

#[test]
#[cfg(any(target_os = "linux", target_vendor = "apple"))]
fn a_send_queue_that_does_not_drain_is_idle() {
    let deaf = DeadPort::silent();
    let req = Request::new(deaf.url("/")).unwrap().with_idle_timeout(LIMIT * 5);
    let mut conn = net::Dialer::new(&req).connect().unwrap();
    while conn.write_briefly(&[7; 64 << 10]).unwrap() > 0 {}
    fails(
        conn.wait_until_sent().map_err(Error::from),
        ErrorKind::Timeout,
        "sending the request: no progress",
    );
    fails(conn.read_more().map_err(Error::from), ErrorKind::Timeout, "waiting for the reply: no progress");
}

#[test]
fn a_custom_stream_obeys_the_timeouts_too() {
    let opener = direct().extension(Wrapped::connector()).idle_timeout(LIMIT).build();
    let deaf = DeadPort::silent();
    let upload =
        Request::put(deaf.url("/")).unwrap().with_body(Body::from_reader(io::repeat(0).take(1 << 30)));
    for (req, phase) in [(Request::new(deaf.url("/")).unwrap(), Phase::FirstByte), (upload, Phase::Send)] {
        let error = opener.open(req).unwrap_err();
        assert_eq!((error.kind(), error.phase()), (ErrorKind::Timeout, Some(phase)), "{error}");
    }
}

#[test]
fn the_whole_open_timeout_ends_a_drip_in_any_part_of_a_reply() {
    let authority = Authority::new();
    let chunked = || Reply::status(200).header("Transfer-Encoding", "chunked");
    for start in
        [Reply::raw("HTTP/1.1 200 "), Reply::status(200).unframed(), chunked(), chunked().send("0\r\nX: ")]
    {
        let reply = start.drip([b'1'; 1000], GAP).close();
        let plain = Server::replying([reply.clone()]);
        fails(fetch(&direct().timeout(LIMIT).build(), to(&plain)), ErrorKind::Timeout, "(timeout)");
        for backend in BACKENDS {
            let server = Server::builder().tls(authority.server_config()).replying([reply.clone()]);
            let opener = direct().extension(trusting(&authority, backend).build().unwrap()).timeout(LIMIT);
            fails(fetch(&opener.build(), to(&server)), ErrorKind::Timeout, "(timeout)");
        }
    }
}

#[test]
fn a_timeout_in_read_is_timed_out_and_is_never_followed_by_a_clean_end() {
    let server = Server::replying([Reply::status(200).unframed().stall()]);
    let mut resp = direct().build().open(to(&server).with_idle_timeout(LIMIT * 5)).unwrap();
    for _ in 0..2 {
        assert_eq!(resp.read(&mut [0]).unwrap_err().kind(), io::ErrorKind::TimedOut);
    }
}

#[test]
fn one_deadline_spans_all_redirects() {
    let server = Server::new(|_| Reply::redirect(302, "/again").delay(LIMIT / 3));
    fails(direct().timeout(LIMIT).build().open(to(&server)), ErrorKind::Timeout, "(timeout)");
}

#[test]
fn neither_the_idle_nor_the_connect_timeout_ends_a_transfer_that_is_moving() {
    let server = Server::replying([Reply::status(200).unframed().drip([b'x'; 70], GAP).close()]);
    let opener = direct().idle_timeout(LIMIT * 5).connect_timeout(LIMIT * 5).build();
    assert_eq!(fetch(&opener, to(&server)).unwrap().len(), 70);
}

#[test]
fn each_request_brings_its_own_timeouts_to_a_pooled_connection() {
    let second = Duration::from_secs(1);
    let server = Server::replying([
        Reply::ok("quick"),
        Reply::ok("slow").delay(second + LIMIT),
        Reply::nothing().stall(),
    ]);
    let opener = direct().build();
    fetch(&opener, to(&server).with_timeout(second).with_idle_timeout(second)).unwrap();
    assert_eq!(fetch(&opener, to(&server)).unwrap(), "slow");
    fails(fetch(&opener, to(&server).with_idle_timeout(LIMIT)), ErrorKind::Timeout, "200ms");
    assert_eq!(connections(&server), [0; 3]);
}

#[test]
fn the_longest_and_the_shortest_timeouts_are_usable() {
    let server = Server::replying([Reply::ok("ok"), Reply::nothing().stall()]);
    let max = Duration::MAX;
    let opener = direct().timeout(max).connect_timeout(max).idle_timeout(max).build();
    assert_eq!(fetch(&opener, to(&server)).unwrap(), "ok");
    fails(opener.open(to(&server).with_idle_timeout(Duration::ZERO)), ErrorKind::Timeout, "idle_timeout");
}
