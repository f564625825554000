//! Logins, uploads and TLS over FTP.

use std::io::{self, Read};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use urlopener::{MockHandler, ProxyHandler, Request, build_opener};
use urlopener_testkit::{Authority, Conn, Reply, Server};

use crate::shell::Shell;

/// A server whose every file holds the name and password of the login.
struct Ftp {
    server: Server,
    /// Each upload, as `name=content`.
    stored: Arc<Mutex<Vec<String>>>,
}

impl Ftp {
    fn new(authority: Option<Authority>) -> Ftp {
        let stored = Arc::<Mutex<Vec<String>>>::default();
        let record = stored.clone();
        Ftp { server: Server::raw(move |conn| session(conn, authority.as_ref(), &record)), stored }
    }

    fn url(&self, path: &str) -> String {
        format!("ftp://{}{path}", self.server.addr())
    }
}

fn session(conn: &mut Conn, authority: Option<&Authority>, stored: &Mutex<Vec<String>>) -> io::Result<()> {
    let (listener, tls) = (TcpListener::bind("127.0.0.1:0")?, authority.map(Authority::server_config));
    let mut login = String::new();
    conn.send("220 ready\r\n")?;
    loop {
        let line = conn.line()?;
        let (command, argument) = line.split_once(' ').unwrap_or((&line, ""));
        match (command, &tls) {
            ("AUTH", Some(tls)) => {
                conn.send("234 go on\r\n")?;
                conn.start_tls(tls.clone())?;
            }
            ("PASS", _) if argument == "wrong" => conn.send("530 no\r\n")?,
            ("USER" | "PASS", _) => {
                login += &format!("{argument};");
                conn.send(if command == "USER" { "331 password\r\n" } else { "230 in\r\n" })?;
            }
            ("PWD", _) => conn.send("257 \"/\"\r\n")?,
            ("TYPE" | "CWD" | "PBSZ" | "PROT" | "NOOP", _) => conn.send("200 fine\r\n")?,
            ("EPSV", _) => conn.send(format!("229 (|||{}|)\r\n", listener.local_addr()?.port()))?,
            ("RETR" | "STOR" | "NLST", _) => {
                conn.send("150 open\r\n")?;
                let mut data = conn.accept_from(&listener)?;
                if let Some(tls) = &tls {
                    data.start_tls(tls.clone())?;
                    login += &format!("{:?}", data.tls().unwrap().handshake_kind().unwrap());
                }
                if command != "STOR" {
                    data.send(&login)?;
                } else {
                    let mut upload = format!("{argument}=");
                    data.read_to_string(&mut upload)?;
                    stored.lock().unwrap().push(upload);
                }
                data.close();
                conn.send("226 done\r\n")?;
            }
            _ => conn.send("502 unknown\r\n")?,
        }
    }
}

#[test]
fn the_flag_and_netrc_log_in_and_one_login_serves_several_urls() {
    let (shell, ftp) = (Shell::new(), Ftp::new(None));
    let url = ftp.url("/a");
    shell.run(&["-u", "ann:secret", &url, &url]).prints("ann;secret;ann;secret;");
    assert_eq!(ftp.server.connections(), 1);
    shell.write(".netrc", "default login bob password other");
    shell.run(&["--netrc", &url]).prints("bob;other;");
    shell.run(&["-u", "ann:wrong", &url]).fails(67, "530");
}

#[test]
fn a_server_that_a_redirect_names_gets_no_credentials() {
    let (shell, ftp) = (Shell::new(), Ftp::new(None));
    let server = Server::replying([Reply::redirect(302, ftp.url("/a"))]);
    shell.write(".netrc", "default login bob password other");
    let ran = shell.run(&["-u", "ann:secret", "--netrc", &server.url("/")]).succeeds();
    assert!(ran.stdout().starts_with("anonymous;"));
}

#[test]
fn files_and_standard_input_are_stored() {
    let (shell, ftp) = (Shell::new(), Ftp::new(None));
    shell.write("a;type=a", "file");
    shell.run_with_input(&["-T", "a;type=a", "-T", "-", &ftp.url("/"), &ftp.url("/b")], "piped").prints("");
    assert_eq!(*ftp.stored.lock().unwrap(), ["a;type=a=file", "b=piped"]);
}

#[test]
fn required_tls_resumes_its_session_and_is_never_given_up() {
    let (shell, authority) = (Shell::new(), Authority::new());
    shell.write("root.pem", authority.pem());
    let (secure, plain) = (Ftp::new(Some(authority)), Ftp::new(None));
    shell.run(&["--ssl-reqd", "--cacert", "root.pem", "-u", "a:b", &secure.url("/a")]).prints("a;b;Resumed");
    shell.run(&["--ssl-reqd", &secure.url("/a")]).fails(60, "certificate");
    shell.run(&["--ssl-reqd", &plain.url("/a")]).fails(35, "TLS is required");
}

#[test]
fn list_only_asks_for_names() {
    let ftp = Ftp::new(None);
    for path in ["", "/", "/pub/"] {
        let trace = Shell::new().run(&["-lv", &ftp.url(path)]).exits(0).stderr();
        assert!(trace.contains("NLST"), "{trace}");
    }
}

#[test]
fn a_har_file_has_ftp_transfers_without_the_password_and_replays() {
    let (shell, ftp) = (Shell::new(), Ftp::new(None));
    let url = ftp.url("/up").replace("//", "//ann:s3cret@");
    shell.run_with_input(&["--har", "run.har", "-T", "-", &url], "content").succeeds();
    assert_eq!(*ftp.stored.lock().unwrap(), ["up=content"]);
    let text = shell.read("run.har").unwrap();
    assert!(
        text.contains(r#""text": "content""#) && !text.contains("s3cret") && !text.contains("_truncated"),
        "{text}"
    );
    let replay = build_opener((MockHandler::from_har(shell.path("run.har")).unwrap(), ProxyHandler::none()));
    let upload = |content: &str| replay.open(Request::put(&url).unwrap().with_body(content));
    assert!(upload("content").is_ok() && upload("other").is_err());
    assert_eq!(ftp.stored.lock().unwrap().len(), 1);
}
