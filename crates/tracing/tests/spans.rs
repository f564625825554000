//! What OpenTelemetry's SDK exports for calls to real servers.

use std::collections::HashMap;
use std::io::{self, Read};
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
use urlopener_testkit::http2::{INTERNAL_ERROR, Peer};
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
    let server = Server::replying([Reply::status(409).header("Content-Length", "0")]);
    let _kept = opener.open(server.url("/")).unwrap_err();
    assert_eq!(exported.exchanges().len(), 4);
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

#[test]
fn context_stays_behind_when_a_link_a_handler_or_a_mirror_leads_to_another_origin() -> Result<()> {
    let _subscriber = Exported::start();
    let mock = MockHandler::new();
    let page = |next| MockReply::ok("").with_header("Link", format!("<{next}>; rel=next"));
    mock.get("/1").reply(page("/2"));
    mock.get("/2").reply(page("https://api.test:8443/3"));
    mock.get("/3").reply(page("https://api.test/end"));
    mock.get("/lost").reply(404);
    mock.get("/file").reply("content");
    mock.get("/moved").reply(410);
    mock.get("/odd").reply(418);
    mock.get("/end").reply(204);
    let elsewhere = on_status(http::StatusCode::GONE, |req, _, parent| {
        parent.open(req.redirect(Url::parse("https://cdn.test/odd")?))
    });
    let aside = on_status(http::StatusCode::IM_A_TEAPOT, |req, _, parent| {
        parent.open(req.side_request(req.url().join("/end")?)?)
    });
    let opener = opener((propagating(), elsewhere, aside, mock.clone()));
    opener.pages("https://api.test/1").try_for_each(|page| page.map(drop))?;
    opener.open("https://api.test/moved")?;
    let mut mirrored = Retriever::new().with_opener(&opener).with_mirrors(["https://cdn.test/file"]);
    mirrored.open("https://api.test/lost")?;
    let sent = Vec::from_iter(mock.requests().iter().map(|req| req.header("traceparent").is_some()));
    assert_eq!(sent[..4], [true, true, false, false]);
    assert_eq!(sent[4..7], [true, false, false]);
    assert_eq!(sent[7..], [true, false]);
    Ok(())
}

#[test]
fn the_propagator_replaces_the_requests_headers_but_brings_back_none_that_was_removed() -> Result<()> {
    let server = Server::replying([Reply::redirect(302, "/b"), Reply::status(204)]);
    let spans = TracingHandler::new().with_propagator(|headers| {
        for (name, value) in
            [("traceparent", "new"), ("tracestate", "a"), ("tracestate", "b"), ("baggage", "u=1")]
        {
            headers.append(name, http::HeaderValue::from_static(value));
        }
    });
    opener(spans)
        .open(Request::get(server.url("/a"))?.with_header("traceparent", "old").without_header("baggage"))?;
    assert_eq!(server.request_count(), 2);
    for req in server.requests() {
        let sent = ["traceparent", "tracestate", "baggage"].map(|name| req.header_all(name).join(","));
        assert_eq!(sent, ["new", "a,b", ""]);
    }
    Ok(())
}

#[test]
fn a_token_that_is_fetched_on_another_thread_is_part_of_the_callers_trace() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let server = Server::new(|_| Reply::ok("t0ken"));
    let endpoint = server.url("/token");
    let bearer = HttpBearerAuthHandler::new(server.url("/api"))?
        .with_refresh(move |parent| parent.open(endpoint.as_str())?.text());
    // A call that may end early leaves the refresh to a thread.
    let req = Request::get(server.url("/api"))?.with_extension(CancelToken::new());
    info_span!("job").in_scope(|| opener((propagating(), bearer)).open(req)?.text())?;

    let (job, spans) = (exported.named("job").span_context, exported.exchanges());
    assert_eq!(exported.column("url.full"), ["/token", "/api"].map(|path| text(server.url(path))));
    for (span, req) in spans.iter().zip(server.requests()) {
        assert_eq!(span.parent_span_id, job.span_id());
        assert!(req.header("traceparent").unwrap().contains(&span.span_context.span_id().to_string()));
    }
    Ok(())
}

#[test]
fn the_callers_span_ends_though_the_body_is_read_on_a_thread_without_its_subscriber() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let server = Server::new(|_| Reply::ok("body"));
    let resp = info_span!("job").in_scope(|| opener(TracingHandler::new()).open(server.url("/")))?;
    std::thread::spawn(|| resp.text()).join().unwrap()?;
    assert_eq!(exported.exchanges()[0].parent_span_id, exported.named("job").span_context.span_id());
    Ok(())
}

#[test]
fn a_span_tells_of_a_panic_and_of_another_transports_timeout() -> Result<()> {
    struct Slow;

    impl Read for Slow {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::TimedOut.into())
        }
    }

    let (exported, _guard) = Exported::start();
    let transport = on_scheme("https", |req| match req.url().path() {
        "/slow" => Ok(Response::for_request(req, BodyReader::new(Slow))),
        _ => panic!("in a transport"),
    });
    let opener = opener((TracingHandler::new(), transport));
    assert!(std::panic::catch_unwind(|| opener.open("https://api.test/")).is_err());
    assert_eq!(opener.open("https://api.test/slow")?.text().unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(exported.column("error.type"), [text("panic"), text("Timeout")]);
    Ok(())
}

#[test]
fn each_http2_stream_has_a_span_and_a_reset_fails_only_its_own() -> Result<()> {
    let (exported, _guard) = Exported::start();
    let server = Server::raw(|conn| {
        let mut peer = Peer::accept(conn, &[])?;
        let mut open = Vec::new();
        for _ in 0..3 {
            let (stream, _) = peer.next_request()?;
            peer.head(stream, 200, &[])?;
            open.push(stream);
        }
        while peer.resets.is_empty() {
            peer.receive()?;
        }
        peer.reset(open[0], INTERNAL_ERROR)?;
        peer.data(open[1], "whole", true)?;
        peer.conn.drain().map(drop)
    });
    let builder = default_builder().handler((ProxyHandler::none(), propagating()));
    let opener = builder.extension(Http2::new().with_prior_knowledge()).build();
    let req = Request::get(server.url("/?key=s3cret"))?.with_bearer_token("s3cret");
    let [reset, whole, dropped] = [(); 3].map(|()| opener.open(req.clone()).unwrap());
    drop(dropped);
    assert_eq!(exported.exchanges().len(), 1);
    assert!(reset.text().is_err());
    assert_eq!(whole.text()?, "whole");

    assert_eq!(exported.column("error.type"), [text("IncompleteBody"), None, None]);
    assert_eq!(exported.column("network.protocol.version"), ["2"; 3].map(text));
    assert_eq!(exported.column("network.peer.port"), [server.port(); 3].map(number));
    // The h2 crate adds spans and events of its own.
    assert!(!format!("{exported:?}").contains("s3cret"));
    for (span, req) in exported.exchanges().iter().zip(server.requests()) {
        assert!(req.header("traceparent").unwrap().contains(&span.span_context.span_id().to_string()));
    }
    Ok(())
}
