//! Seeing what each handler did.

use std::time::Duration;

use urlopener_core::http::StatusCode;
use urlopener_core::*;

use crate::support::*;

fn traced(handlers: impl IntoHandlers, req: Request) -> Trace {
    let trace = Trace::new();
    drop(opener(handlers).open(req.with_trace(&trace)));
    trace
}

fn without_times(trace: &Trace) -> Vec<String> {
    trace.to_string().lines().map(|line| line.split(" [").next().unwrap().to_owned()).collect()
}

#[test]
fn a_trace_prints_as_a_tree_of_the_hooks_that_acted() {
    let sign = on_request(|req| req.add_header("X-Signed", "yes")).with_name("Signer");
    let idle = on_request(|_| Ok(()));
    let elsewhere = on_scheme("ftp", |_| unreachable!());
    let expected = [
        "GET http://site.test/302?/404 -> error: HTTP status 404 Not Found",
        "  (not for this request: on_scheme(ftp))",
        "  Signer.request: set x-signed: yes",
        "  Site.open: answered 302",
        "  HttpErrorProcessor.response: ran the error stage",
        "    Follow.http_error: followed up",
        "      GET http://site.test/404 -> error: HTTP status 404 Not Found",
        "        (not for this request: on_scheme(ftp))",
        "        Signer.request: set x-signed: yes",
        "        Site.open: answered 404",
        "        HttpErrorProcessor.response: ran the error stage",
        "          HttpDefaultErrorHandler.http_error_default: failed: HTTP status 404 Not Found",
    ];
    assert_eq!(without_times(&traced((sign, idle, elsewhere), at("/302?/404"))), expected);
}

#[test]
fn events_tell_who_failed_and_who_recovered_at_what_depth() {
    let mirror = on_open_error(|_, _, parent| parent.open("http://mirror.test/")).with_name("Mirror");
    let events = traced((spy("bystander", 1, &Log::new()), mirror), at("/down")).events();
    let facts: Vec<_> = events.iter().map(|event| (event.handler(), event.stage(), event.depth())).collect();
    assert_eq!(facts, [("Site", Stage::Open, 0), ("Mirror", Stage::OpenError, 0), ("Site", Stage::Open, 1)]);
    let failed = Action::Failed(ErrorKind::Connect, "the site is down".into());
    let actions: Vec<_> = events.iter().flat_map(TraceEvent::actions).cloned().collect();
    assert_eq!(actions, [failed, Action::FollowedUp, Action::Answered(StatusCode::OK)]);
}

#[test]
fn every_change_to_a_request_or_response_is_named() {
    let rewrite = on_request(|req| {
        req.set_url("http://other.test/")?;
        req.set_method("PUT")?;
        req.set_proxy("proxy.test".parse::<Proxy>()?);
        req.remove_header("Accept");
        Ok(())
    });
    let wrap = on_response(|_, mut resp| {
        resp.add_header("X-Seen", "1")?;
        Ok(resp.map_body(BodyReader::new))
    });
    let lines = without_times(&traced((rewrite.with_name("Rewrite"), wrap.with_name("Wrap")), at("/")));
    let changes = "changed the URL to http://other.test/; changed the method to PUT; \
                   changed the proxy to http://proxy.test:80; removed accept";
    assert_eq!(lines[1], format!("  Rewrite.request: {changes}"));
    assert_eq!(lines[3], "  Wrap.response: set x-seen: 1; changed the body");
}

#[test]
fn a_hooks_time_is_recorded() {
    let nap = Duration::from_millis(20);
    let slow = on_request(move |req| {
        std::thread::sleep(nap);
        req.add_header("X-Late", "1")
    });
    assert!(traced(slow, at("/")).events()[0].elapsed() >= nap);
}

#[test]
fn a_trace_masks_secrets() {
    let sign = on_request(|req| {
        req.add_query([("signature", "s3cret")]);
        req.set_proxy("ann:s3cret@proxy.test".parse::<Proxy>()?);
        req.add_header("Authorization", "s3cret")?;
        req.add_sensitive_header("X-Odd", "s3cret")
    });
    let cookie = on_response(|_, mut resp| resp.add_header("Set-Cookie", "s3cret").map(|()| resp));
    let trace = traced((sign, cookie), Request::new("http://ann:s3cret@site.test/404").unwrap());
    let shown = format!("{trace} {trace:?}");
    assert!(shown.contains("set authorization: ***") && !shown.contains("s3cret"), "{shown}");
}

#[test]
fn a_request_that_never_reached_a_handler_is_traced_too() {
    let lines = without_times(&traced((), at("/").with_method("?")));
    assert_eq!(lines, ["GET http://site.test/ -> error: invalid method \"?\""]);
}
