//! SOCKS 4, 4a, 5 and 5h, against proxies that know each byte to expect.

use std::net::SocketAddr;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, DeadPort, Reply, Server};

use crate::tls::trusting;
use crate::{asked, fails, text, through};

/// What the client must send, and the answer to it.
type Step = (&'static [u8], &'static [u8]);

const GRANTED_4: &[u8] = b"\0\x5A\0\0\0\0\0\0";
const GRANTED_5: &[u8] = b"\x05\0\0\x01\0\0\0\0\0\0";
const NO_LOGIN: Step = (b"\x05\x01\0", b"\x05\0");
const ASKS_LOGIN: Step = (b"\x05\x02\0\x02", b"\x05\x02");
const ADDRESS_4: &[u8] = b"\x04\x01\0\x50\x7F\0\0\x09\0";
const NAME_5: &[u8] = b"\x05\x01\0\x03\x0Borigin.test\0\x50";

/// Plays the steps a byte at a time, then joins the client to `origin` or hangs up. It hangs up at
/// an unexpected byte too.
fn socks(steps: &[Step], origin: Option<&Server>) -> Server {
    let (steps, origin) = (steps.to_vec(), origin.map(Server::addr));
    Server::raw(move |conn| {
        for (expected, answer) in &steps {
            if conn.read_bytes(expected.len())? != *expected {
                return Ok(());
            }
            answer.iter().try_for_each(|byte| conn.send([*byte]))?;
        }
        origin.map_or(Ok(()), |origin| conn.tunnel(origin))
    })
}

/// `start` is the proxy's URL up to its address. The mapped addresses are only ever named to it.
fn opener(start: &str, proxy: &Server) -> Opener {
    let (v4, v6): (SocketAddr, SocketAddr) = ("127.0.0.9:80".parse().unwrap(), "[::1]:80".parse().unwrap());
    let hosts = HostMap::new().with_host("mapped.test", 80, v6).with_host("mapped.test", 80, v4);
    through(&format!("{start}{}", proxy.addr())).extension(hosts).build()
}

#[track_caller]
fn reaches(start: &str, host: &str, steps: &[Step]) {
    let origin = Server::new(|_| Reply::ok("relayed"));
    let proxy = socks(steps, Some(&origin));
    let opener = opener(start, &proxy);
    for _ in 0..2 {
        assert_eq!(text(&opener, format!("http://{host}/a")), "relayed");
    }
    assert_eq!(asked(&origin), ["GET /a", "GET /a"]);
    assert_eq!(origin.requests()[0].header("host"), Some(host));
    assert_eq!(origin.requests()[0].header("proxy-authorization"), None);
    assert_eq!(proxy.connections(), 1);
}

#[track_caller]
fn refused(start: &str, host: &str, steps: &[Step], kind: ErrorKind, cause: &str) {
    let error = fails(opener(start, &socks(steps, None)).open(format!("http://{host}/")), kind, cause);
    assert!(!format!("{error:?}").contains("hunter2"), "{error}");
}

#[test]
fn socks4_sends_an_ipv4_address_found_here_and_the_user_alone() {
    reaches("socks4://", "mapped.test", &[(ADDRESS_4, GRANTED_4)]);
    reaches("socks4://ann:hunter2@", "127.0.0.9", &[(b"\x04\x01\0\x50\x7F\0\0\x09ann\0", GRANTED_4)]);
}

#[test]
fn socks4a_leaves_a_name_to_the_proxy() {
    reaches("socks4a://", "origin.test", &[(b"\x04\x01\0\x50\0\0\0\x01\0origin.test\0", GRANTED_4)]);
    reaches("socks4a://", "127.0.0.9", &[(ADDRESS_4, GRANTED_4)]);
}

#[test]
fn socks5_sends_an_address_found_here() {
    reaches("socks5://", "mapped.test", &[NO_LOGIN, (b"\x05\x01\0\x01\x7F\0\0\x09\0\x50", GRANTED_5)]);
    let ipv6 = b"\x05\x01\0\x04\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x01\0\x50";
    reaches("socks5://", "[::1]", &[NO_LOGIN, (ipv6, GRANTED_5)]);
    refused("socks5://", "origin.test", &[], ErrorKind::NameNotFound, "origin.test");
}

#[test]
fn socks5h_leaves_a_name_to_the_proxy_and_takes_any_bound_address() {
    for granted in [GRANTED_5, b"\x05\0\0\x03\x04name\0\0", b"\x05\0\0\x04sixteen bytes...\0\0"] {
        reaches("socks5h://", "origin.test", &[NO_LOGIN, (NAME_5, granted)]);
    }
}

#[test]
fn socks5_sends_the_decoded_login_only_if_asked() {
    let login: Step = (b"\x01\x03ann\x04p@:\xE9", b"\x01\0");
    reaches("socks5h://ann:p%40:%E9@", "origin.test", &[ASKS_LOGIN, login, (NAME_5, GRANTED_5)]);
    reaches("socks5h://ann:hunter2@", "origin.test", &[(ASKS_LOGIN.0, b"\x05\0"), (NAME_5, GRANTED_5)]);
}

#[test]
fn a_failed_login_says_why() {
    let check =
        |start: &str, steps: &[Step], cause| refused(start, "origin.test", steps, ErrorKind::Proxy, cause);
    check(
        "socks5h://ann:hunter2@",
        &[ASKS_LOGIN, (b"\x01\x03ann\x07hunter2", b"\x01\x01")],
        "refused the user name",
    );
    check("socks5h://ann:hunter2@", &[(ASKS_LOGIN.0, b"\x05\xFF")], "does not accept");
    check("socks5h://", &[(NO_LOGIN.0, b"\x05\xFF")], "wants a login");
    check(&format!("socks5h://ann:{}@", "hunter2".repeat(40)), &[ASKS_LOGIN], "255 bytes");
    check("socks4a://a%00b@", &[], "NUL");
}

#[test]
fn a_refused_destination_says_why() {
    for (answer, kind, cause) in [
        (&b"\x05\x01"[..], ErrorKind::Proxy, "general failure"),
        (b"\x05\x02", ErrorKind::Proxy, "forbid"),
        (b"\x05\x04", ErrorKind::Connect, "unreachable"),
        (b"\x05\x05", ErrorKind::Connect, "refused"),
    ] {
        refused("socks5h://", "origin.test", &[NO_LOGIN, (NAME_5, answer)], kind, cause);
    }
    refused("socks4://", "127.0.0.9", &[(ADDRESS_4, b"\0\x5B\0\0\0\0\0\0")], ErrorKind::Proxy, "rejected");
    refused("socks4://", "[::1]", &[], ErrorKind::Proxy, "IPv6");
}

#[test]
fn garbage_is_an_error() {
    let (kind, cause) = (ErrorKind::Proxy, "version of SOCKS");
    refused("socks4://", "127.0.0.9", &[(ADDRESS_4, b"HTTP/1.1")], kind, cause);
    refused("socks5h://", "origin.test", &[(NO_LOGIN.0, b"HT")], kind, cause);
    refused("socks5h://", "origin.test", &[NO_LOGIN, (NAME_5, b"\x05\0\0\x09")], kind, cause);
}

#[test]
fn a_grant_cut_at_any_byte_is_an_error() {
    for cut in 0..GRANTED_4.len() {
        refused("socks4://", "127.0.0.9", &[(ADDRESS_4, &GRANTED_4[..cut])], ErrorKind::Proxy, "closed");
    }
    for cut in 0..GRANTED_5.len() {
        refused(
            "socks5h://",
            "origin.test",
            &[NO_LOGIN, (NAME_5, &GRANTED_5[..cut])],
            ErrorKind::Proxy,
            "closed",
        );
    }
}

#[test]
fn the_connect_timeout_covers_the_handshake() {
    let silent = DeadPort::silent();
    let opener = through(&format!("socks5h://{}", silent.addr())).connect_timeout(Duration::from_millis(100));
    fails(opener.build().open("http://origin.test/"), ErrorKind::Timeout, "connect_timeout");
}

#[test]
fn a_connection_is_not_shared_between_logins() {
    let origin = Server::new(|_| Reply::ok(""));
    let proxy = socks(&[(ASKS_LOGIN.0, b"\x05\0"), (NAME_5, GRANTED_5)], Some(&origin));
    let opener = opener("socks5h://", &proxy);
    for user in ["ann", "bob", "ann"] {
        let route: Proxy = format!("socks5h://{user}:pw@{}", proxy.addr()).parse().unwrap();
        text(&opener, Request::new("http://origin.test/").unwrap().with_proxy(route));
    }
    assert_eq!(origin.requests().iter().map(|req| req.connection).collect::<Vec<_>>(), [0, 1, 0]);
}

#[test]
fn https_and_gopher_pass_through() {
    let authority = Authority::new();
    let secure = Server::builder().tls(authority.server_config()).replying([Reply::ok("secure")]);
    let gopher = Server::raw(|conn| conn.line().and_then(|selector| conn.send(selector)));
    for (url, request, origin, body) in [
        ("https://origin.test/", &b"\x05\x01\0\x03\x0Borigin.test\x01\xBB"[..], secure, "secure"),
        ("gopher://origin.test/9hole", b"\x05\x01\0\x03\x0Borigin.test\0\x46", gopher, "hole"),
    ] {
        let proxy = socks(&[NO_LOGIN, (request, GRANTED_5)], Some(&origin));
        let builder = through(&format!("socks5h://{}", proxy.addr())).handler(GopherHandler::new());
        assert_eq!(text(&builder.extension(trusting(&authority, TlsBackend::Native)).build(), url), body);
    }
}

#[test]
fn ftp_opens_its_control_and_data_connections_through_the_proxy() {
    let data = Server::raw(|conn| conn.send("file"));
    let control = Server::raw(|conn| {
        conn.send("220 ready\r\n")?;
        while let Ok(line) = conn.line() {
            conn.send(match line.split(' ').next().unwrap_or_default() {
                "USER" => "230 in\r\n",
                "TYPE" => "200 set\r\n",
                "EPSV" => "229 passive (|||258|)\r\n",
                "RETR" => "150 sending\r\n226 sent\r\n",
                _ => "502 unknown\r\n",
            })?;
        }
        Ok(())
    });
    let (control_addr, data_addr) = (control.addr(), data.addr());
    let proxy = Server::raw(move |conn| {
        let origin = match conn.read_bytes(20)?.strip_suffix(b"\0\0\0\x01\0files.test\0") {
            Some([4, 1, 0, 21]) => control_addr,
            Some([4, 1, 1, 2]) => data_addr,
            _ => return Ok(()),
        };
        conn.send(GRANTED_4)?;
        conn.tunnel(origin)
    });
    assert_eq!(text(&opener("socks4a://", &proxy), "ftp://files.test/a"), "file");
    assert_eq!(proxy.connections(), 2);
}
