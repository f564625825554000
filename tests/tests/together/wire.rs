//! One port that is both sites, an HTTP proxy and a SOCKS proxy, in HTTP/1.1 and HTTP/2.

use std::collections::HashMap;
use std::io::{self, BufRead};
use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use urlopener_testkit::http2::Peer;
use urlopener_testkit::{Conn, Received, Reply, Server};

use crate::case::{AWAY, Case, Login};
use crate::model::Model;

#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(&'static str, String)>,
    pub(crate) body: String,
    pub(crate) ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Whole,
    /// The connection closes before the reply.
    Silence,
    /// The connection closes in the middle of the body.
    Cut,
    /// Nothing more comes.
    Stall,
}

impl Answer {
    pub(crate) fn new(status: u16) -> Answer {
        Answer { status, headers: Vec::new(), body: String::new(), ending: Ending::Whole }
    }

    pub(crate) fn with(mut self, name: &'static str, value: impl Into<String>) -> Answer {
        self.headers.push((name, value.into()));
        self
    }

    fn sent_body(&self) -> &str {
        if self.ending == Ending::Cut { &self.body[..self.body.len() / 2] } else { &self.body }
    }
}

/// A connection's NTLM login. Any proof will do, but only after a challenge.
#[derive(Default)]
pub(crate) struct Ntlm {
    was_challenged: bool,
    pub(crate) is_logged_in: bool,
}

impl Ntlm {
    /// Takes a request's credentials, and gives what to say if it is challenged.
    pub(crate) fn step(&mut self, sent: Option<&str>) -> String {
        let message = sent.and_then(|value| BASE64_STANDARD.decode(value.strip_prefix("NTLM ")?).ok());
        let Some(message) = message else { return "NTLM".to_owned() };
        *self =
            Ntlm { was_challenged: message[8] == 1, is_logged_in: message[8] == 3 && self.was_challenged };
        if !self.was_challenged {
            return "NTLM".to_owned();
        }
        // No target name; Unicode, NTLM and target information; a nonce; a list with only its end.
        let words = [2, 0, 48, 0x0088_8205, 0x1234, 0x5678, 0, 0, 0x0004_0004, 48, 0u32];
        let challenge = [&b"NTLMSSP\0"[..], words.map(u32::to_le_bytes).as_flattened()].concat();
        format!("NTLM {}", BASE64_STANDARD.encode(challenge))
    }
}

/// The case that is running. A request that is late for its own case is turned away.
#[derive(Clone, Default)]
pub(crate) struct Models(Arc<Mutex<HashMap<u64, Arc<Mutex<Model>>>>>);

impl Models {
    pub(crate) fn add(&self, case: &Case) -> Arc<Mutex<Model>> {
        let model = Arc::new(Mutex::new(Model::new(case)));
        self.0.lock().unwrap().insert(case.seed, model.clone());
        model
    }

    pub(crate) fn remove(&self, seed: u64) {
        self.0.lock().unwrap().remove(&seed);
    }

    fn answer(&self, host: &str, path: &str, req: &Received, login: &mut Ntlm) -> Answer {
        let seed = path.split('/').nth(1).unwrap().parse().unwrap();
        let Some(model) = self.0.lock().unwrap().get(&seed).cloned() else { return Answer::new(410) };
        model.lock().unwrap().answer((host.to_owned(), path.to_owned()), req, login)
    }

    /// The proxy's 407, if it wants one. Like many, it lets anyone through to one site.
    fn demand_login(&self, req: &Received, login: &mut Ntlm) -> Option<Answer> {
        let scheme = self.0.lock().unwrap().values().next()?.lock().unwrap().case.proxy_login?;
        let sent = req.header("proxy-authorization");
        let offer = if scheme == Login::Ntlm { login.step(sent) } else { "Basic realm=\"p\"".to_owned() };
        let is_known = login.is_logged_in || (scheme == Login::Basic && sent.is_some());
        (!is_known && !req.target.contains(AWAY)).then(|| Answer::new(407).with("proxy-authenticate", offer))
    }
}

pub(crate) fn serve(models: Models) -> Server {
    Server::builder().record(false).raw(move |conn| {
        if conn.fill_buf()?.first() == Some(&5) {
            grant_socks(conn)?;
        }
        serve_http(conn, &models)
    })
}

fn grant_socks(conn: &mut Conn) -> io::Result<()> {
    let methods = conn.read_bytes(2)?[1];
    conn.read_bytes(methods.into())?;
    conn.send([5, 0])?;
    let name_length = conn.read_bytes(5)?[4];
    conn.read_bytes(usize::from(name_length) + 2)?;
    conn.send([5, 0, 0, 1, 0, 0, 0, 0, 0, 0])
}

fn serve_http(conn: &mut Conn, models: &Models) -> io::Result<()> {
    let (mut at_proxy, mut at_site) = (Ntlm::default(), Ntlm::default());
    while !conn.is_closed() {
        if conn.fill_buf()?.starts_with(b"PRI") {
            return serve_http2(conn, models);
        }
        let mut req = conn.read_request()?;
        let is_for_proxy = !req.target.starts_with('/');
        let answer = match is_for_proxy.then(|| models.demand_login(&req, &mut at_proxy)).flatten() {
            Some(demand) => demand,
            None if req.method == "CONNECT" => {
                conn.send("HTTP/1.1 200 OK\r\n\r\n")?;
                continue;
            }
            None => {
                req.headers
                    .retain(|(name, _)| !(is_for_proxy && name.eq_ignore_ascii_case("proxy-authorization")));
                let host = req.header("host").unwrap();
                models.answer(host, req.target.rsplit(host).next().unwrap(), &req, &mut at_site)
            }
        };
        let mut reply = Reply::status(answer.status).body(answer.sent_body());
        reply = reply.header("content-length", answer.body.len().to_string());
        for (name, value) in &answer.headers {
            reply = reply.header(name, value);
        }
        conn.reply(match answer.ending {
            Ending::Whole => reply,
            Ending::Cut => reply.close(),
            Ending::Silence => Reply::nothing().close(),
            Ending::Stall => Reply::nothing().stall(),
        })?;
    }
    Ok(())
}

fn serve_http2(conn: &mut Conn, models: &Models) -> io::Result<()> {
    let mut peer = Peer::accept(conn, &[])?;
    loop {
        let (stream, req) = peer.next_request()?;
        if peer.resets.iter().any(|(reset, _)| *reset == stream) {
            continue;
        }
        let (host, path) = (req.header(":authority").unwrap(), req.header(":path").unwrap());
        let answer = models.answer(host, path, &req, &mut Ntlm::default());
        let headers = Vec::from_iter(answer.headers.iter().map(|(name, value)| (*name, &**value)));
        match answer.ending {
            Ending::Whole => peer.reply(stream, answer.status, &headers, &answer.body)?,
            Ending::Stall => {}
            Ending::Silence => return Ok(()),
            Ending::Cut => {
                peer.head(stream, answer.status, &headers)?;
                return peer.data(stream, answer.sent_body(), false);
            }
        }
    }
}
