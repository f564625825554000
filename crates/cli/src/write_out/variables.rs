//! The variables of `-w`, with curl's names.

use std::fmt;
use std::path::Path;
use std::time::{Duration, Instant};

use urlopener::Url;
use urlopener::http::header::{CONTENT_TYPE, LOCATION};
use urlopener::http::{HeaderValue, Version};

use crate::facts::{Facts, Received, Sent};
use crate::failure::{Exit, Failure};

/// How the opening of one URL went.
pub(crate) struct Summary<'a> {
    /// Its place on the command line, from 0.
    pub(crate) index: usize,
    pub(crate) url: Option<&'a Url>,
    pub(crate) file: Option<&'a Path>,
    pub(crate) failure: Option<&'a Failure>,
    pub(crate) facts: &'a Facts,
    pub(crate) ended: Instant,
}

pub(super) enum Value {
    Text(Option<String>),
    Number(u64),
    /// Printed with three digits, so that no response is `000`.
    Status(u16),
    Time(Duration),
}

use Value::{Number, Status, Text, Time};

type Getter = fn(&Summary<'_>) -> Value;

pub(super) const VARIABLES: &[(&str, Getter)] = &[
    ("content_type", |s| Text(s.received(|got| got.headers.get(CONTENT_TYPE).map(text)))),
    ("errormsg", |s| Text(s.failure.map(ToString::to_string))),
    ("exitcode", |s| Number(s.failure.map_or(0, |failure| failure.exit as u64))),
    ("filename_effective", |s| Text(s.file.map(|path| path.display().to_string()))),
    ("http_code", |s| Status(s.received(|got| got.status.as_u16()))),
    ("http_version", |s| Text(Some(s.http_version().into()))),
    ("method", |s| Text(s.sent(|sent| Some(sent.method.to_string())))),
    ("num_connects", |s| Number(s.facts.connections)),
    ("num_headers", |s| Number(s.received(|got| got.headers.len() as u64))),
    ("num_redirects", |s| Number(s.sent(|sent| sent.redirects as u64))),
    ("redirect_url", |s| Text(s.redirect_url().as_ref().map(without_password))),
    ("referer", |s| Text(s.sent(|sent| sent.referer.as_ref().map(text)))),
    ("remote_ip", |s| Text(s.received(|got| got.peer).map(|peer| peer.ip().to_string()))),
    ("remote_port", |s| Number(s.received(|got| got.peer).map_or(0, |peer| peer.port().into()))),
    ("response_code", |s| Status(s.received(|got| got.status.as_u16()))),
    ("scheme", |s| Text(s.sent(|sent| Some(sent.url.scheme().into())))),
    ("size_download", |s| Number(s.received(|got| got.body_bytes.get()))),
    ("size_header", |s| Number(s.facts.head_bytes)),
    ("size_upload", |s| Number(s.sent(|sent| sent.body_bytes.get()))),
    ("speed_download", |s| s.speed(s.received(|got| got.body_bytes.get()))),
    ("speed_upload", |s| s.speed(s.sent(|sent| sent.body_bytes.get()))),
    ("ssl_verify_result", |s| Number(s.is_unverified().into())),
    ("time_appconnect", |s| Time(if s.facts.tls.is_zero() { Duration::ZERO } else { s.setup_time() })),
    ("time_connect", |s| Time(s.facts.lookup + s.facts.connect)),
    ("time_namelookup", |s| Time(s.facts.lookup)),
    ("time_pretransfer", |s| Time(s.setup_time())),
    ("time_redirect", |s| s.time_until(s.sent(|sent| (sent.redirects > 0).then_some(sent.at)))),
    ("time_starttransfer", |s| s.time_until(s.received(|got| Some(got.at)))),
    ("time_total", |s| s.time_until(Some(s.ended))),
    ("url", |s| Text(s.url.map(without_password))),
    ("url_effective", |s| Text(s.facts.sent.as_ref().map(|sent| &sent.url).or(s.url).map(without_password))),
    ("urlnum", |s| Number(s.index as u64)),
];

impl Summary<'_> {
    /// Every variable, as `%{json}` prints them.
    pub(super) fn json(&self) -> String {
        let members = VARIABLES.iter().map(|(name, get)| match get(self) {
            Text(None) => format!("\"{name}\":null"),
            Text(Some(text)) => format!("\"{name}\":{}", json_string(&text)),
            Status(code) => format!("\"{name}\":{code}"),
            number => format!("\"{name}\":{number}"),
        });
        format!("{{{}}}", members.collect::<Vec<_>>().join(","))
    }

    /// The last response's headers, each name with a list of values.
    pub(super) fn header_json(&self) -> String {
        let member = |got: &Received, name| {
            let values = got.headers.get_all(&name).iter().map(|value| json_string(&text(value)));
            format!("\"{name}\":[{}]", values.collect::<Vec<_>>().join(","))
        };
        let members: Vec<_> =
            self.received(|got| got.headers.keys().map(|name| member(got, name.clone())).collect());
        format!("{{{}}}", members.join(",\n"))
    }

    pub(super) fn header(&self, name: &str) -> String {
        self.received(|got| got.headers.get(name).map(text)).unwrap_or_default()
    }

    fn sent<T: Default>(&self, get: impl FnOnce(&Sent) -> T) -> T {
        self.facts.sent.as_ref().map(get).unwrap_or_default()
    }

    fn received<T: Default>(&self, get: impl FnOnce(&Received) -> T) -> T {
        self.facts.received.as_ref().map(get).unwrap_or_default()
    }

    fn http_version(&self) -> &'static str {
        let is_http = self.sent(|sent| matches!(sent.url.scheme(), "http" | "https"));
        match self.received(|got| is_http.then_some(got.version)) {
            Some(Version::HTTP_10) => "1",
            Some(Version::HTTP_11) => "1.1",
            Some(Version::HTTP_2) => "2",
            _ => "0",
        }
    }

    fn redirect_url(&self) -> Option<Url> {
        let got = self.facts.received.as_ref().filter(|got| got.status.is_redirection())?;
        self.facts.sent.as_ref()?.url.join(&text(got.headers.get(LOCATION)?)).ok()
    }

    fn is_unverified(&self) -> bool {
        self.received(|got| got.is_unverified)
            || self.failure.is_some_and(|failure| failure.exit == Exit::Certificate)
    }

    fn setup_time(&self) -> Duration {
        self.facts.lookup + self.facts.connect + self.facts.tls
    }

    fn time_until(&self, event: Option<Instant>) -> Value {
        Time(self.facts.began.zip(event).map(|(began, event)| event - began).unwrap_or_default())
    }

    fn speed(&self, bytes: u64) -> Value {
        Number(self.facts.began.map_or(0, |began| (bytes as f64 / (self.ended - began).as_secs_f64()) as u64))
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Text(text) => f.write_str(text.as_deref().unwrap_or_default()),
            Number(number) => write!(f, "{number}"),
            Status(code) => write!(f, "{code:03}"),
            Time(time) => write!(f, "{:.6}", time.as_secs_f64()),
        }
    }
}

fn text(value: &HeaderValue) -> String {
    String::from_utf8_lossy(value.as_bytes()).into_owned()
}

fn without_password(url: &Url) -> String {
    let mut url = url.clone();
    let _ = url.set_password(None);
    url.into()
}

fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
