//! The servers, and what they serve.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use flate2::Compression;
use flate2::write::GzEncoder;
use urlopener_testkit::real::Nginx;
use urlopener_testkit::{Authority, Rng, noise};

pub const SMALL: u64 = 100;
pub const TEXT: u64 = 50_000_000;
pub const LARGE: u64 = 128 << 20;
pub const HUGE: u64 = 1 << 30;
pub const UPLOAD: u64 = 1 << 20;

/// nginx sends eight headers with a file, and two more make ten. The API's replies have
/// eleven or twelve, since a field with no value is left out. The reply to an upload comes from
/// a second hop, so that nginx reads the whole body first.
const DIRECTIVES: &str = r#"
    keepalive_requests 100000000;
    sendfile on;
    location = /small { add_header X-Request-Class bench; add_header Cache-Control max-age=86400; }
    location = /api {
        if ($http_authorization !~ "^Bearer ") { return 401; }
        sendfile off;
        default_type application/json;
        add_header X-Cache $arg_cache;
        add_header X-Next-Cursor $arg_next;
        add_header X-Request-Id $http_x_trace_id;
        add_header X-RateLimit-Remaining $arg_page;
    }
    location = /text.gz { add_header Content-Encoding gzip; }
    location = /chunked { ssi on; ssi_types *; sendfile off; output_buffers 1 1k; }
    location = /upload {
        client_body_buffer_size 2m;
        if ($content_length != 1048576) { return 400; }
        proxy_pass_request_body off;
        proxy_method GET;
        proxy_set_header Content-Length "";
        proxy_pass http://127.0.0.1:$server_port/small;
    }"#;

pub struct Site {
    /// It never resumes a TLS session, so that all clients do the same work.
    pub nginx: Nginx,
    pub resuming: Nginx,
    /// The system's roots and those of both servers: what every client trusts.
    pub roots: PathBuf,
}

impl Site {
    pub fn start() -> Site {
        let start = |more| Nginx::start_under(Authority::p256(), &format!("{DIRECTIVES} {more}"));
        let (nginx, resuming) = (start("ssl_session_tickets off; ssl_session_cache off;"), start(""));
        let root = nginx.root();
        for server in [&nginx, &resuming] {
            server.root().write("small", [b'x'; SMALL as usize]);
        }
        root.write("api", [b'x'; SMALL as usize]);
        root.write("text.gz", gzip_text());
        root.write("large", noise(LARGE as usize));
        root.write("chunked", vec![b'x'; LARGE as usize]);
        root.write("huge", "");
        let huge = File::options().write(true).open(root.path().join("huge"));
        huge.and_then(|file| file.set_len(HUGE)).expect("a sparse file");

        let system =
            fs::read_to_string("/etc/ssl/certs/ca-certificates.crt").expect("Debian's ca-certificates");
        root.write("roots.pem", [&*system, nginx.authority().pem(), resuming.authority().pem()].concat());
        Site { roots: root.path().join("roots.pem"), nginx, resuming }
    }
}

/// Words drawn from a vocabulary, the first ones most often, which gzip shrinks about as it does prose.
fn gzip_text() -> Vec<u8> {
    let mut rng = Rng::new(1);
    let mut word = |_| (0..2 + rng.below(8)).map(|_| b'a' + rng.below(26) as u8).chain([b' ']).collect();
    let words: Vec<Vec<u8>> = (0..5000).map(&mut word).collect();
    let mut text = Vec::with_capacity(TEXT as usize + 16);
    while (text.len() as u64) < TEXT {
        let bound = words.len() >> rng.below(10);
        text.extend(&words[rng.below(bound)]);
    }
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(&text[..TEXT as usize]).and_then(|()| encoder.finish()).expect("gzip")
}
