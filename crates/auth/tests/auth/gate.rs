//! The server's side of a login, for ann with the password `secret`.

use std::collections::HashSet;
use std::sync::Mutex;

use sha2::Digest;
use urlopener::AuthChallenge;
use urlopener_testkit::{Received, Reply, Server};

use crate::ANN;

pub(crate) const BASIC: &str = r#"Basic realm="zone""#;
pub(crate) const DIGEST: &str = r#"Digest realm="zone", nonce="n1", qop="auth", opaque="o""#;

pub(crate) fn unauthorized(challenge: &str) -> Reply {
    Reply::status(401).header("WWW-Authenticate", challenge).body("who?")
}

/// A parameter of an `Authorization` value, or nothing.
pub(crate) fn param(header: &str, name: &str) -> String {
    let parsed = AuthChallenge::parse(header);
    String::from_utf8_lossy(parsed.first().and_then(|first| first.param(name)).unwrap_or_default())
        .into_owned()
}

/// Admits right answers to its challenge, and never the same nonce count twice.
pub(crate) struct Gate {
    challenge: String,
    headers: (u16, &'static str, &'static str),
    counts: Mutex<HashSet<String>>,
}

impl Gate {
    pub(crate) fn origin(challenge: &str) -> Gate {
        let headers = (401, "WWW-Authenticate", "Authorization");
        Gate { challenge: challenge.to_owned(), headers, counts: Mutex::default() }
    }

    pub(crate) fn proxy(challenge: &str) -> Gate {
        Gate { headers: (407, "Proxy-Authenticate", "Proxy-Authorization"), ..Gate::origin(challenge) }
    }

    /// A server that echoes the body of each request that it admits.
    pub(crate) fn serve(self) -> Server {
        Server::new(move |req| self.refusal(req).unwrap_or_else(|| Reply::ok(&req.body)))
    }

    pub(crate) fn refusal(&self, req: &Received) -> Option<Reply> {
        let (status, asks, answers) = self.headers;
        let admitted = req.header(answers).is_some_and(|answer| match self.challenge.starts_with("Digest") {
            true => self.admits_digest(answer, req),
            false => answer == ANN,
        });
        (!admitted).then(|| Reply::status(status).header(asks, &self.challenge).body("who?"))
    }

    fn admits_digest(&self, answer: &str, req: &Received) -> bool {
        let (asked, given) = (|name| param(&self.challenge, name), |name| param(answer, name));
        let algorithm = asked("algorithm").to_uppercase();
        let hash = |text: String| -> String {
            let bytes = match algorithm.trim_end_matches("-SESS") {
                "SHA-256" | "SHA256" => sha2::Sha256::digest(text).to_vec(),
                "SHA-512" => sha2::Sha512::digest(text).to_vec(),
                "SHA-512-256" => sha2::Sha512_256::digest(text).to_vec(),
                _ => md5::Md5::digest(text).to_vec(),
            };
            bytes.iter().map(|byte| format!("{byte:02x}")).collect()
        };
        let [realm, nonce] = ["realm", "nonce"].map(asked);
        let [qop, nc, cnonce] = ["qop", "nc", "cnonce"].map(given);

        let user = if asked("userhash") == "true" { hash(format!("ann:{realm}")) } else { "ann".to_owned() };
        let mut a1 = hash(format!("ann:{realm}:secret"));
        if algorithm.ends_with("-SESS") {
            a1 = hash(format!("{a1}:{nonce}:{cnonce}"));
        }
        let body = if qop == "auth-int" { format!(":{}", hash(req.text().into())) } else { String::new() };
        let a2 = hash(format!("{}:{}{body}", req.method, req.target));
        let protection =
            if asked("qop").is_empty() { String::new() } else { format!("{nc}:{cnonce}:{qop}:") };

        ["realm", "nonce", "opaque", "algorithm"].into_iter().all(|name| given(name) == asked(name))
            && (given("username"), given("uri")) == (user, req.target.clone())
            && given("response") == hash(format!("{a1}:{nonce}:{protection}{a2}"))
            && (qop.is_empty() || self.counts.lock().unwrap().insert(nc))
    }
}
