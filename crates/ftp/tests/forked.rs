//! After a `fork`, a kept session stays the parent's.
//!
//! This is one test in a program of its own, since a child gets the locks and sockets of every test
//! that runs beside it.

#![cfg(target_os = "linux")]

use std::net::TcpListener;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use fork::{Fork, fork, waitpid};
use urlopener::*;
use urlopener_testkit::Server;

#[test]
fn a_child_neither_uses_nor_ends_its_parents_session() {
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
    let opener = build_opener((ProxyHandler::none(), CacheFtpHandler::new()));
    get(&opener, "before");
    match fork().unwrap() {
        Fork::Child => {
            let failed = catch_unwind(AssertUnwindSafe(move || get(&opener, "child"))).is_err();
            std::process::exit(failed.into())
        }
        Fork::Parent(child) => assert_eq!(waitpid(child).unwrap(), 0, "the child failed"),
    }
    get(&opener, "after");
    let heard = heard.lock().unwrap();
    let on_first = heard.iter().filter(|(ordinal, _)| *ordinal == 0).map(|(_, line)| line);
    let on_first: Vec<_> = on_first.filter(|line| line.starts_with("RETR") || *line == "QUIT").collect();
    assert_eq!(on_first, ["RETR before", "RETR after"]);
}
