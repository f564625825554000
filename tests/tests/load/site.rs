//! The right reply to each request. Paths are `/PAGE/THREAD/KEY`, and the key decides the body.

use std::io::Write;
use std::sync::LazyLock;

use flate2::{Compression, write::GzEncoder};
use md5::{Digest, Md5};
use urlopener::AuthChallenge;
use urlopener_testkit::{Received, Rng, noise};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Page {
    Plain,
    Gzip,
    Echo,
    Moved,
    Cookie,
    Basic,
    Digest,
    Fresh,
    Validated,
    /// The caller drops the response after a few bytes.
    Abandoned,
}

impl Page {
    pub(crate) const ALL: [Page; 10] = {
        use Page::*;
        [Plain, Gzip, Echo, Moved, Cookie, Basic, Digest, Fresh, Validated, Abandoned]
    };
}

/// Differs for each key. A few are larger than the client's buffers and than what it will drain.
pub(crate) fn body(key: usize) -> Vec<u8> {
    static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| noise(100_000));
    let mut rng = Rng::new(key as u64);
    let longest = if rng.below(30) == 0 { NOISE.len() } else { 2000 };
    let length = rng.below(longest);
    [format!("{key:08}").as_bytes(), &NOISE[rng.below(NOISE.len() - length)..][..length]].concat()
}

pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) fields: Vec<(&'static str, String)>,
    pub(crate) body: Vec<u8>,
}

pub(crate) fn answer(req: &Received) -> Answer {
    let [_, page, thread, key] = req.path().split('/').collect::<Vec<_>>()[..] else { panic!("{req:?}") };
    let page = Page::ALL.into_iter().find(|known| format!("{known:?}") == page).unwrap();
    let content = body(key.parse().unwrap());
    let (etag, cookie) = (format!("\"{key}\""), format!("key={key}"));
    let reply = |status, fields: &[(&'static str, &str)], body: &[u8]| Answer {
        status,
        fields: fields.iter().map(|&(name, value)| (name, value.to_owned())).collect(),
        body: body.to_vec(),
    };
    let gzipped = ("content-encoding", "gzip");
    match page {
        Page::Plain | Page::Abandoned => reply(200, &[], &content),
        Page::Gzip => {
            assert!(req.header("accept-encoding").unwrap().contains("gzip"));
            reply(200, &[gzipped], &gzip(&content))
        }
        Page::Echo => reply(200, &[], &req.body),
        Page::Moved => reply(302, &[("location", &format!("/Plain/{thread}/{key}"))], b"moved"),
        Page::Cookie if req.header("cookie") == Some(&cookie) => reply(200, &[], &content),
        // The default path keeps each thread's cookie apart.
        Page::Cookie => reply(307, &[("set-cookie", &cookie), ("location", &format!("{key}?again"))], b""),
        Page::Basic if req.header("authorization") == Some("Basic YW5uOnNlY3JldA==") => {
            reply(200, &[], &content)
        }
        Page::Basic => reply(401, &[("www-authenticate", "Basic realm=basic")], b"who?"),
        Page::Digest if has_digest(req) => reply(200, &[], &content),
        Page::Digest => {
            reply(401, &[("www-authenticate", "Digest realm=digest, nonce=n, qop=auth")], b"who?")
        }
        Page::Fresh => reply(200, &[("cache-control", "max-age=3600"), gzipped], &gzip(&content)),
        Page::Validated if req.header("if-none-match") == Some(&etag) => reply(304, &[("etag", &etag)], b""),
        Page::Validated => reply(200, &[("cache-control", "no-cache"), ("etag", &etag)], &content),
    }
}

impl Answer {
    /// Framed by a length or by chunks, at random.
    pub(crate) fn to_http1(&self, rng: &mut Rng) -> Vec<u8> {
        let fields =
            String::from_iter(self.fields.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        let (head, body) = (format!("HTTP/1.1 {} Status\r\n{fields}", self.status), &self.body);
        if self.status == 304 {
            return format!("{head}\r\n").into_bytes();
        }
        if rng.below(2) == 0 {
            return [format!("{head}Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat();
        }
        let mut bytes = format!("{head}Transfer-Encoding: chunked\r\n\r\n").into_bytes();
        for chunk in body.chunks(100 + rng.below(4000)).chain([&[][..]]) {
            bytes.extend([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        }
        bytes
    }
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::none());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn has_digest(req: &Received) -> bool {
    let Some(answer) = AuthChallenge::parse(req.header("authorization").unwrap_or_default()).pop() else {
        return false;
    };
    let [nc, cnonce, response] = ["nc", "cnonce", "response"]
        .map(|name| String::from_utf8_lossy(answer.param(name).unwrap_or_default()));
    let hash = |text: &str| String::from_iter(Md5::digest(text).iter().map(|byte| format!("{byte:02x}")));
    let (login, request) = (hash("ann:digest:hidden"), hash(&format!("GET:{}", req.target)));
    response == hash(&format!("{login}:n:{nc}:{cnonce}:auth:{request}"))
}
