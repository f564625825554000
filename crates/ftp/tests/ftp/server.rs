//! A small FTP server whose replies a test can replace.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::net::TcpListener;
use std::sync::{Arc, Mutex, MutexGuard};

use urlopener_testkit::rustls::{HandshakeKind, ServerConfig};
use urlopener_testkit::{Conn, Server, ServerBuilder, noise};

pub(crate) const MODIFIED: &str = "Tue, 03 Mar 2020 10:00:00 GMT";
/// In place of a reply: the control connection is closed, or stays silent.
pub(crate) const HANG_UP: &str = "hang up";
pub(crate) const SILENCE: &str = "silence";

pub(crate) fn big() -> Vec<u8> {
    noise(300_000)
}

/// All that a test can set or see. It may be changed between requests.
#[derive(Default)]
pub(crate) struct Site {
    /// By absolute path. The login directory is `/home`.
    pub(crate) files: BTreeMap<String, Vec<u8>>,
    /// By verb, or `greeting`, or `opening` and `done` for the start and end of a transfer.
    pub(crate) replies: BTreeMap<&'static str, String>,
    /// The next time this verb comes, the connection is closed.
    pub(crate) hang_up_once: Option<&'static str>,
    /// Transfers stop after this many bytes.
    pub(crate) cut: Option<usize>,
    /// Data connections end with a reset.
    pub(crate) reset: bool,
    pub(crate) tls: Option<Arc<ServerConfig>>,
    /// What AUTH takes in place of `TLS`.
    pub(crate) mechanism: Option<&'static str>,
    pub(crate) omit_closing_alert: bool,
    pub(crate) commands: Vec<String>,
    /// How many data connections resumed a TLS session.
    pub(crate) resumed: usize,
}

pub(crate) struct Ftp {
    pub(crate) server: Server,
    site: Arc<Mutex<Site>>,
}

impl Ftp {
    pub(crate) fn start() -> Ftp {
        Ftp::on(Server::builder())
    }

    pub(crate) fn on(builder: ServerBuilder) -> Ftp {
        let files = [
            ("/home/a.txt", "top\n"),
            ("/home/pub/a.txt", "pub\n"),
            ("/home/empty", ""),
            ("/etc/motd", "hi\n"),
        ];
        let mut files = BTreeMap::from(files.map(|(path, text)| (path.to_owned(), text.into())));
        files.insert("/home/pub/big.bin".into(), big());
        let site = Arc::new(Mutex::new(Site { files, ..Site::default() }));
        let shared = site.clone();
        let server = builder.raw(move |conn| {
            Dialogue { site: &shared, conn, directory: "/home".into(), offset: 0, passive: None }.run()
        });
        Ftp { server, site }
    }

    /// Replaces a reply. `\n` separates its lines.
    pub(crate) fn replying(self, verb: &'static str, reply: &str) -> Ftp {
        self.site().replies.insert(verb, reply.into());
        self
    }

    pub(crate) fn site(&self) -> MutexGuard<'_, Site> {
        self.site.lock().unwrap()
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("ftp://{}{path}", self.server.addr())
    }

    pub(crate) fn url_as(&self, userinfo: &str, path: &str) -> String {
        format!("ftp://{userinfo}@{}{path}", self.server.addr())
    }

    /// The commands so far that have one of these verbs.
    pub(crate) fn seen(&self, verbs: &[&str]) -> Vec<String> {
        self.site()
            .commands
            .iter()
            .filter(|line| verbs.iter().any(|verb| line.starts_with(verb)))
            .cloned()
            .collect()
    }
}

struct Dialogue<'a> {
    site: &'a Mutex<Site>,
    conn: &'a mut Conn,
    directory: String,
    offset: usize,
    passive: Option<TcpListener>,
}

impl Dialogue<'_> {
    fn run(&mut self) -> io::Result<()> {
        self.say_or("greeting", "220 ready")?;
        loop {
            let line = self.conn.line()?;
            let (verb, argument) = line.split_once(' ').unwrap_or((&line, ""));
            let mut site = self.site.lock().unwrap();
            site.commands.push(line.clone());
            if site.hang_up_once.take_if(|fatal| *fatal == verb).is_some() {
                return Ok(());
            }
            let replaced = site.replies.contains_key(verb);
            drop(site);
            if replaced { self.say_or(verb, "")? } else { self.obey(verb, argument)? }
        }
    }

    fn say_or(&mut self, key: &str, usual: &str) -> io::Result<()> {
        let reply =
            self.site.lock().unwrap().replies.get(key).map_or(usual, String::as_str).replace('\n', "\r\n");
        match &*reply {
            HANG_UP => Err(io::ErrorKind::ConnectionAborted.into()),
            SILENCE => Ok(()),
            _ => self.conn.send(reply + "\r\n"),
        }
    }

    fn obey(&mut self, verb: &str, name: &str) -> io::Result<()> {
        let name = name.strip_prefix("./").unwrap_or(name.trim_start());
        let path = if name.starts_with('/') { name.to_owned() } else { format!("{}/{name}", self.directory) };
        let site = self.site.lock().unwrap();
        let (file, tls) = (site.files.get(&path).cloned(), site.tls.clone());
        let inside = path.trim_end_matches('/').to_owned() + "/";
        let names: String = site
            .files
            .keys()
            .filter_map(|file| Some(format!("{}\r\n", file.strip_prefix(&inside)?)))
            .collect();
        drop(site);

        let reply = match (verb, file, tls) {
            ("AUTH", _, Some(tls)) if name == self.site.lock().unwrap().mechanism.unwrap_or("TLS") => {
                return self.conn.send("234 go on\r\n").and_then(|()| self.conn.start_tls(tls));
            }
            ("USER", ..) => "331 password please".into(),
            ("PASS", ..) => "230 welcome".into(),
            ("TYPE" | "PBSZ" | "PROT", ..) => "200 fine".into(),
            ("PWD", ..) => format!("257 \"{}\"", self.directory),
            ("CWD", ..) if !names.is_empty() => {
                self.directory = path.trim_end_matches('/').into();
                "250 entered".into()
            }
            ("SIZE", Some(file), _) => format!("213 {}", file.len()),
            ("MDTM", Some(_), _) => "213 20200303100000".into(),
            ("REST", ..) => {
                self.offset = name.parse().unwrap();
                "350 restarting".into()
            }
            ("EPSV", ..) => format!("229 passive (|||{}|)", self.listen()?),
            // As behind NAT, the address is not the one that listens.
            ("PASV", ..) => {
                self.listen().map(|port| format!("227 passive (127,0,0,2,{},{})", port >> 8, port & 255))?
            }
            ("RETR", Some(file), _) => return self.transfer(Some(file), path),
            ("LIST" | "NLST", ..) => return self.transfer(Some(format!("{verb}\r\n{names}").into()), path),
            ("STOR", ..) => return self.transfer(None, path),
            ("CWD" | "SIZE" | "MDTM" | "RETR", ..) => "550 no such thing".into(),
            _ => "502 not implemented".to_owned(),
        };
        self.conn.send(reply + "\r\n")
    }

    fn listen(&mut self) -> io::Result<u16> {
        let ip = self.conn.socket()?.local_addr()?.as_socket().unwrap().ip();
        Ok(self.passive.insert(TcpListener::bind((ip, 0))?).local_addr()?.port())
    }

    /// Sends `content`, or without any receives the file at `path`.
    fn transfer(&mut self, content: Option<Vec<u8>>, path: String) -> io::Result<()> {
        let site = self.site.lock().unwrap();
        let (tls, cut, omit_alert) =
            (site.tls.clone(), site.cut.unwrap_or(usize::MAX), site.omit_closing_alert);
        drop(site);
        self.say_or("opening", "150 opening")?;
        let mut data = self.conn.accept_from(&self.passive.take().expect("passive mode comes first"))?;
        if let Some(tls) = tls.filter(|_| self.conn.tls().is_some()) {
            data.start_tls(tls)?;
            let kind = data.tls().and_then(|tls| tls.handshake_kind());
            self.site.lock().unwrap().resumed += usize::from(kind == Some(HandshakeKind::Resumed));
        }
        if let Some(content) = content {
            let rest = &content[std::mem::take(&mut self.offset)..];
            data.send(&rest[..cut.min(rest.len())])?;
        } else {
            let mut content = Vec::new();
            (&mut data).take(cut as u64).read_to_end(&mut content)?;
            self.site.lock().unwrap().files.insert(path, content);
        }
        if self.site.lock().unwrap().reset {
            data.reset();
        }
        if omit_alert {
            data.close_without_notify();
        }
        drop(data);
        self.say_or("done", "226 complete")
    }
}
