//! The real servers, seen from curl and plain sockets.
#![cfg(target_os = "linux")]

use std::io::ErrorKind;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use urlopener_testkit::real::{Apache, FtpMode, Nginx, Redis, Vsftpd};
use urlopener_testkit::{Conn, noise};

#[track_caller]
fn curl(args: &[&str]) -> Vec<u8> {
    let output =
        Command::new("curl").args(["-q", "-fsS", "-m20", "--noproxy", "*"]).args(args).output().unwrap();
    assert!(output.status.success(), "curl {args:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

#[test]
#[ignore = "needs nginx and curl"]
fn nginx_serves_and_stores() {
    let nginx = Nginx::start();
    let data = noise(100_000);
    nginx.root().write("dir/a.bin", &data);
    assert!(curl(&[&nginx.url("/dir/a.bin")]) == data);
    let source = nginx.root().path().join("dir/a.bin");
    curl(&["--cacert", text(nginx.authority().path()), "-T", text(&source), &nginx.https_url("/uploads/b")]);
    assert!(nginx.root().read("uploads/b") == data);

    let addr = nginx.addr();
    drop(nginx);
    assert!(TcpStream::connect(addr).is_err());
    assert!(!source.exists());
}

#[test]
#[ignore = "needs nginx"]
#[should_panic(expected = "unknown directive")]
fn a_server_that_cannot_start_says_why() {
    Nginx::start_with("nonsense;");
}

#[test]
#[ignore = "needs apache2 and curl"]
fn apache_authenticates_and_logs() {
    let apache = Apache::start();
    apache.root().write("a", "hello");
    let login = format!("{}:{}", Apache::USER, Apache::PASSWORD);
    assert_eq!(curl(&[&apache.url("/a")]), b"hello");
    assert_eq!(curl(&["--anyauth", "-u", &login, &apache.url("/basic/a")]), b"hello");
    assert_eq!(curl(&["--anyauth", "-u", &login, &apache.url("/digest/a")]), b"hello");

    let log = apache.access_log(5);
    assert_eq!(log.len(), 5);
    assert_eq!(log.iter().filter(|line| line.status == 401 && line.authorization.is_none()).count(), 2);
    let digest = log.iter().find(|line| line.status == 200 && line.request == "GET /digest/a HTTP/1.1");
    assert!(digest.unwrap().authorization.as_ref().unwrap().starts_with("Digest username=\"alice\""));
}

#[test]
#[ignore = "needs vsftpd and curl"]
fn vsftpd_transfers_in_every_mode() {
    for (mode, flag) in [
        (FtpMode::Plain, "--no-ssl"),
        (FtpMode::ExplicitTls, "--ssl-reqd"),
        (FtpMode::ImplicitTls, "--ssl-reqd"),
    ] {
        let ftp = Vsftpd::start(mode);
        let data = noise(100_000);
        ftp.root().write("dir/a.bin", &data);
        let ca = text(ftp.authority().path());
        assert!(curl(&[flag, "--cacert", ca, &ftp.url("/dir/a.bin")]) == data);
        let source = ftp.root().path().join("dir/a.bin");
        curl(&[flag, "--cacert", ca, "-T", text(&source), &ftp.url("/uploads/b")]);
        assert!(ftp.root().read("uploads/b") == data);
        assert!(ftp.log().contains("RETR a.bin"));
    }
}

#[test]
#[ignore = "needs vsftpd"]
fn dropping_a_server_ends_its_children() {
    let ftp = Vsftpd::start(FtpMode::Plain);
    let mut session = Conn::from(TcpStream::connect(ftp.addr()).unwrap());
    for (command, code) in [("", "220"), ("USER anonymous\r\n", "331"), ("PASS x\r\n", "230")] {
        session.send(command).unwrap();
        assert!(session.line().unwrap().starts_with(code));
    }
    drop(ftp);
    session.drain().unwrap();
}

#[test]
#[ignore = "needs redis-server"]
fn redis_stops_and_restarts() {
    let mut redis = Redis::start();
    let count = |redis: &Redis| {
        let mut conn = Conn::from(TcpStream::connect(redis.addr())?);
        conn.send("INCR visits\r\n")?;
        conn.line()
    };
    assert_eq!(count(&redis).unwrap(), ":1");
    assert_eq!(count(&redis).unwrap(), ":2");
    redis.stop();
    assert_eq!(count(&redis).unwrap_err().kind(), ErrorKind::ConnectionRefused);
    redis.restart();
    assert_eq!(count(&redis).unwrap(), ":1");
}
