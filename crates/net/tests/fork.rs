//! After a `fork`, connections stay the parent's.
//!
//! This is one test in a program of its own, since a child gets the locks and sockets of every test
//! that runs beside it.

#![cfg(unix)]
#![allow(unsafe_code)]

use std::io::Read;
use std::net::TcpListener;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

/// Runs `act` on the child's copy of `value`, and gives the parent's back.
#[track_caller]
fn in_a_child<T>(value: T, act: impl FnOnce(T)) -> T {
    // SAFETY: the other threads are test servers, which share nothing but the allocator with the child.
    let pid = unsafe { libc::fork() };
    if pid == 0 {
        let failed = catch_unwind(AssertUnwindSafe(|| act(value))).is_err();
        // SAFETY: this only ends the process.
        unsafe { libc::_exit(failed.into()) }
    }
    let mut status = -1;
    // SAFETY: `status` is a place for one int.
    unsafe { libc::waitpid(pid, &mut status, 0) };
    assert_eq!(status, 0, "the child failed");
    value
}

fn direct() -> OpenerBuilder {
    default_builder().handler(ProxyHandler::none())
}

#[test]
fn a_child_neither_uses_nor_closes_its_parents_connections() {
    let authority = Authority::new();
    let echo = |req: &urlopener_testkit::Received| Reply::ok(&req.target);
    pooled(&Server::new(echo), direct().build());
    for backend in [TlsBackend::default(), TlsBackend::Rustls] {
        let tls = TlsConfig::builder().backend(backend).ca_pem(authority.pem()).build().unwrap();
        pooled(
            &Server::builder().tls(authority.server_config()).serve(echo),
            direct().extension(tls).build(),
        );
    }
    open_body();
    ftp_session();
}

fn pooled(server: &Server, opener: Opener) {
    let ask =
        |opener: &Opener, path| assert_eq!(opener.open(server.url(path)).unwrap().text().unwrap(), path);
    ask(&opener, "/before");
    let opener = in_a_child(opener, |opener| {
        assert_eq!(opener.extension::<Pool>().unwrap().idle_count(), 0);
        ask(&opener, "/child");
        ask(&in_a_child(opener, |opener| ask(&opener, "/grandchild")), "/child-again");
    });
    ask(&in_a_child(opener, drop), "/after");
    let connections: Vec<_> = server.requests().iter().map(|req| req.connection).collect();
    assert_eq!(connections, [0, 1, 2, 1, 0]);
}

/// Dropping a response would otherwise read the rest of a short body, to save the connection.
fn open_body() {
    let body = "x".repeat(40 << 10);
    let server = Server::replying([Reply::ok(&body)]);
    let resp = in_a_child(direct().build().open(server.url("/")).unwrap(), drop);
    let resp = in_a_child(resp, |mut resp| {
        let error = resp.read_to_end(&mut Vec::new()).unwrap_err();
        assert!(error.to_string().contains("forked"), "{error}");
    });
    assert!(resp.text().unwrap() == body);
}

fn ftp_session() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let noted = heard.clone();
    let server = Server::raw(move |conn| {
        let data = TcpListener::bind("127.0.0.1:0")?;
        conn.send("220 ready\r\n")?;
        loop {
            let line = conn.line()?;
            noted.lock().unwrap().push((conn.ordinal(), line.clone()));
            let reply = match line.split(' ').next().unwrap() {
                "USER" => "230 in".into(),
                "PWD" => "257 \"/\"".into(),
                "TYPE" | "CWD" => "200 ok".into(),
                "EPSV" => format!("229 (|||{}|)", data.local_addr()?.port()),
                "RETR" => {
                    conn.send("150 sending\r\n")?;
                    conn.accept_from(&data)?.send("file")?;
                    "226 done".into()
                }
                _ => "502 no".into(),
            };
            conn.send(reply + "\r\n")?;
        }
    });
    let get = |opener: &Opener, name| {
        assert_eq!(opener.open(format!("ftp://{}/{name}", server.addr())).unwrap().text().unwrap(), "file");
    };
    let opener = direct().handler(urlopener_ftp::CacheFtpHandler::new()).build();
    get(&opener, "before");
    let opener = in_a_child(opener, |opener| get(&opener, "child"));
    get(&opener, "after");
    let heard = heard.lock().unwrap();
    let on_first = heard.iter().filter(|(ordinal, _)| *ordinal == 0).map(|(_, line)| line);
    let on_first: Vec<_> = on_first.filter(|line| line.starts_with("RETR") || *line == "QUIT").collect();
    assert_eq!(on_first, ["RETR before", "RETR after"]);
}
