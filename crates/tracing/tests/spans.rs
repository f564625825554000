//! What OpenTelemetry's SDK exports for calls to real servers.

use std::collections::HashMap;
use std::io::Read;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use opentelemetry::Value;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanKind, Status, TracerProvider};
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracerProvider, SpanData, SpanExporter};
use tracing::subscriber::DefaultGuard;
use tracing::{Instrument, info_span};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::layer::SubscriberExt;
use urlopener::http::HeaderMap;
use urlopener::*;
use urlopener_testkit::{DeadPort, Reply, Server, eventually};

#[derive(Clone, Debug, Default)]
struct Exported(Arc<Mutex<Vec<SpanData>>>);

impl SpanExporter for Exported {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        self.0.lock().unwrap().extend(batch);
        Ok(())
    }
}

impl Exported {
    /// Collects the spans of this thread.
    fn start() -> (Exported, DefaultGuard) {
        let exported = Exported::default();
        let tracer =
            SdkTracerProvider::builder().with_simple_exporter(exported.clone()).build().tracer("test");
        let subscriber =
            tracing_subscriber::registry().with(tracing_opentelemetry::layer().with_tracer(tracer));
        (exported, tracing::subscriber::set_default(subscriber))
    }

    /// The client spans that have ended, in the order in which they began.
    fn exchanges(&self) -> Vec<SpanData> {
        let mut spans = self.0.lock().unwrap().clone();
        spans.retain(|span| span.span_kind == SpanKind::Client);
        spans.sort_by_key(|span| span.start_time);
        spans
    }

    fn named(&self, name: &str) -> SpanData {
        let find = || self.0.lock().unwrap().iter().find(|span| span.name == name).cloned();
        assert!(eventually(|| find().is_some()));
        find().unwrap()
    }

    fn column(&self, key: &str) -> Vec<Option<Value>> {
        self.exchanges().iter().map(|span| attribute(span, key)).collect()
    }
}

fn attribute(span: &SpanData, key: &str) -> Option<Value> {
    span.attributes.iter().find(|pair| pair.key.as_str() == key).map(|pair| pair.value.clone())
}

fn text(text: impl Into<String>) -> Option<Value> {
    Some(text.into().into())
}

fn number(number: impl Into<i64>) -> Option<Value> {
    Some(Value::I64(number.into()))
}

fn propagating() -> TracingHandler {
    TracingHandler::new().with_propagator(|headers| {
        let mut fields = HashMap::new();
        TraceContextPropagator::new().inject_context(&tracing::Span::current().context(), &mut fields);
        *headers = HeaderMap::try_from(&fields).unwrap();
    })
}

fn opener(handlers: impl IntoHandlers) -> Opener {
    build_opener((ProxyHandler::none(), handlers))
}

#[test]
fn each_request_that_the_server_sees_has_a_span_below_the_callers_and_names_it() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let challenge = Reply::status(401).header("WWW-Authenticate", "Digest realm=r, nonce=n");
    let server =
        Server::replying([Reply::status(503), Reply::redirect(302, "/b"), challenge, Reply::ok("ok")]);
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, server.url("/"), "ann", "s3cret")?;
    let retries = RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO);
    let opener = opener((propagating(), retries, HttpDigestAuthHandler::new(passwords)));
    info_span!("job").in_scope(|| opener.open(server.url("/a"))?.text())?;

    let (job, spans) = (exported.named("job"), exported.exchanges());
    assert_eq!(spans.len(), server.request_count());
    for (span, req) in spans.iter().zip(server.requests()) {
        assert_eq!((&*span.name, span.parent_span_id), ("GET", job.span_context.span_id()));
        let traceparent = format!("00-{}-{}-01", job.span_context.trace_id(), span.span_context.span_id());
        assert_eq!((req.header_all("traceparent"), req.header("tracestate")), (vec![&*traceparent], None));
        assert_eq!(attribute(span, "url.full"), text(server.url(&req.target)));
        assert_eq!(attribute(span, "network.protocol.version"), text("1.1"));
        for (address, port) in
            [("server.address", "server.port"), ("network.peer.address", "network.peer.port")]
        {
            assert_eq!(
                [attribute(span, address), attribute(span, port)],
                [text("127.0.0.1"), number(server.port())]
            );
        }
    }
    assert_eq!(exported.column("http.response.status_code"), [503, 302, 401, 200].map(number));
    assert_eq!(exported.column("http.request.resend_count"), [None, number(1), number(2), number(3)]);
    assert_eq!(exported.column("error.type"), [text("503"), None, text("401"), None]);
    assert_eq!(
        Vec::from_iter(spans.iter().map(|span| span.status == Status::Unset)),
        [false, true, false, true]
    );
    Ok(())
}

#[test]
fn a_span_ends_with_its_body_or_when_that_is_dropped() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let (server, opener) = (Server::new(|_| Reply::ok("body")), opener(TracingHandler::new()));
    let (mut read, dropped) = (opener.open(server.url("/"))?, opener.open(server.url("/"))?);
    let after_heads = SystemTime::now();
    assert!(exported.exchanges().is_empty());
    read.read_to_end(&mut Vec::new())?;
    assert_eq!(exported.exchanges().len(), 1);
    drop(dropped);
    assert_eq!(exported.column("error.type"), [None, None]);
    assert!(exported.exchanges().iter().all(|span| span.end_time >= after_heads));

    let _bodiless = opener.open(Request::head(server.url("/"))?)?;
    assert_eq!(exported.exchanges().len(), 3);
    Ok(())
}

#[test]
fn a_failure_or_a_broken_body_is_an_error_but_cancelling_or_discarding_is_not() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let (token, dead) = (CancelToken::new(), DeadPort::refusing());
    let canceller = token.clone();
    let server = Server::new(move |req| match req.path() {
        "/cut" => Reply::ok("half").header("Content-Length", "8").close(),
        "/slow-redirect" => Reply::redirect(302, "/cancel").header("Content-Length", "8").stall(),
        _ => {
            canceller.cancel();
            Reply::nothing().stall()
        }
    });
    let opener = opener(TracingHandler::new());
    assert!(opener.open(dead.url("/")).is_err());
    assert!(opener.open(server.url("/cut"))?.bytes().is_err());
    let cancelled = opener.open(Request::get(server.url("/slow-redirect"))?.with_extension(token));
    assert_eq!(cancelled.unwrap_err().kind(), ErrorKind::Cancelled);

    assert_eq!(exported.column("error.type"), [text("Connect"), text("IncompleteBody"), None, None]);
    assert_eq!(exported.column("http.response.status_code"), [None, number(200), number(302), None]);
    Ok(())
}

#[test]
fn a_cache_hit_is_an_event_and_a_revalidation_is_a_span() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let fresh = Reply::status(304).header("Cache-Control", "max-age=600");
    let server = Server::replying([
        Reply::ok("a").header("ETag", "\"1\"").header("Cache-Control", "max-age=0"),
        fresh,
    ]);
    let opener = opener((TracingHandler::new(), HttpCacheHandler::default()));
    info_span!("job").in_scope(|| (0..3).try_for_each(|_| opener.open(server.url("/"))?.text().map(drop)))?;
    assert_eq!(exported.column("http.response.status_code"), [200, 304].map(number));
    assert_eq!(Vec::from_iter(exported.named("job").events.iter().map(|event| &*event.name)), ["cache hit"]);
    Ok(())
}

#[test]
fn no_span_holds_a_secret() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let server = Server::new(|_| Reply::status(403).header("Set-Cookie", "id=s3cret").body("s3cret"));
    let url = server.url_at("ann:s3cret@127.0.0.1", "/?page=2&X-Amz-Signature=s3cret#access_token=s3cret");
    assert!(
        opener(propagating())
            .open(Request::post(url)?.with_bearer_token("s3cret").with_body("s3cret"))
            .is_err()
    );
    let shown = "/?page=2&X-Amz-Signature=REDACTED#access_token=REDACTED";
    assert_eq!(exported.column("url.full"), [text(server.url_at("REDACTED:REDACTED@127.0.0.1", shown))]);
    assert!(!format!("{exported:?}").contains("s3cret"));
    Ok(())
}

#[test]
fn an_unusual_method_and_a_host_header_follow_the_conventions() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let (server, opener) = (Server::new(|_| Reply::status(204)), opener(TracingHandler::new()));
    opener.open(Request::new(server.url("/"))?.with_method("PROPFIND").with_header("Host", "[::1]"))?;
    opener.open("data:,")?;
    let [span] = &exported.exchanges()[..] else { panic!("not one span") };
    assert_eq!(span.name, "HTTP");
    let keys = ["http.request.method", "http.request.method_original", "server.address", "server.port"];
    assert_eq!(
        keys.map(|key| attribute(span, key)),
        [text("_OTHER"), text("PROPFIND"), text("::1"), number(80)]
    );
    Ok(())
}

#[test]
fn context_stays_behind_at_another_origin_unless_allowed_and_a_request_can_opt_out() -> Result<()> {
    let _subscriber = Exported::start();
    let sent = |handler, req: Request| -> Result<Vec<bool>> {
        let mock = MockHandler::new();
        mock.get("/out").reply(MockReply::redirect(302, "https://cdn.test/back"));
        mock.get("/back").reply(MockReply::redirect(302, "https://api.test/end"));
        mock.get("/end").reply(204);
        opener((handler, mock.clone())).open(req)?;
        Ok(mock.requests().iter().map(|req| req.header("traceparent").is_some()).collect())
    };
    let req = Request::get("https://api.test/out")?;
    assert_eq!(sent(propagating(), req.clone())?, [true, false, false]);
    assert_eq!(sent(propagating().with_cross_origin_propagation(), req.clone())?, [true; 3]);
    assert_eq!(
        sent(propagating().with_cross_origin_propagation(), req.with_extension(NoPropagation))?,
        [false; 3]
    );
    Ok(())
}

#[test]
fn an_async_call_runs_in_the_span_that_awaits_it_or_else_in_the_one_that_made_it() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let (server, opener) = (Server::new(|_| Reply::status(204)), opener(TracingHandler::new()));
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let awaiter = info_span!("awaiter");
    let calls = info_span!("maker").in_scope(|| [(); 2].map(|()| opener.open_async(server.url("/"))));
    let [instrumented, spawned] = calls;
    runtime.block_on(instrumented.instrument(awaiter))?;
    runtime.block_on(runtime.spawn(spawned)).unwrap()?;
    let parents = Vec::from_iter(exported.exchanges().iter().map(|span| span.parent_span_id));
    assert_eq!(parents, ["awaiter", "maker"].map(|name| exported.named(name).span_context.span_id()));
    Ok(())
}
