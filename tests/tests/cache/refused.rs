//! A body that a handler refuses is not stored, wherever that handler stands.

use std::io::{self, Read};

use urlopener_testkit::{Server, noise};

use super::chain::gzip;
use super::*;

/// Fails at the end of a body whose response says that it is damaged, as a check of a digest would.
struct Checked(BodyReader, bool);

impl Read for Checked {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buf)? {
            0 if self.1 => Err(Error::new(ErrorKind::BadEncoding, "the digest is wrong").into()),
            count => Ok(count),
        }
    }
}

fn checked(resp: Response) -> Response {
    let is_damaged = resp.header("x-damaged").is_some();
    resp.map_body(|body| BodyReader::new(Checked(body, is_damaged)))
}

fn checking_openers() -> Vec<Opener> {
    let cache = HttpCacheHandler::default;
    let orders = [order::CACHE - 1, order::CACHE + 1, order::DEFAULT, order::ERROR_PROCESSOR + 1];
    let lazy = |order| opener((cache(), on_response(|_, resp| Ok(checked(resp))).with_order(order)));
    let mut openers = Vec::from(orders.map(lazy));
    openers.push(opener((cache(), on_exchange(|req, next| next.proceed(req).map(checked)))));
    openers.push(opener((cache(), on_call(|req, next| next.proceed(req).map(checked)))));
    let eager = on_response(|_, resp| {
        let mut resp = checked(resp);
        resp.buffer()?;
        Ok(resp)
    });
    openers.push(opener((cache(), eager)));
    openers
}

fn is_cached(opener: &Opener, url: &str) -> bool {
    let req = Request::get(url).unwrap().with_header("Cache-Control", "only-if-cached").with_any_status();
    match opener.open(req) {
        Ok(resp) => resp.from_cache(),
        Err(_) => true,
    }
}

#[test]
fn a_body_is_stored_only_if_the_handlers_accept_its_end() {
    let bodies = [
        (Reply::ok("short"), 5),
        (Reply::ok(noise(100_000)), 100_000),
        (Reply::chunked(["sh", "ort"]), 5),
        (Reply::ok(""), 0),
        (Reply::status(204), 0),
        (Reply::chunked([""; 0]), 0),
        (Reply::ok(gzip(b"short")).header("Content-Encoding", "gzip"), 5),
    ];
    for (reply, size) in bodies {
        let server = Server::new(move |req| match req.path().starts_with("/damaged") {
            true => fresh(reply.clone()).header("X-Damaged", "1"),
            false => fresh(reply.clone()),
        });
        for (at, opener) in checking_openers().iter().enumerate() {
            for (path, is_good) in [("/damaged", false), ("/good", true)] {
                let url = server.url(path);
                let result = opener.open(&url).and_then(Response::bytes);
                assert_eq!(
                    [result.is_ok(), is_cached(opener, &url)],
                    [is_good; 2],
                    "{size} bytes, opener {at}"
                );

                // A caller who knows the length never asks for the end, and may keep the response.
                let url = url + "/exact";
                let mut resp = opener.open(&url);
                if let Ok(resp) = &mut resp {
                    resp.read_exact(&mut vec![0; size]).unwrap();
                    // Only a read can tell that there are no more chunks.
                    if resp.header("transfer-encoding").is_some() {
                        assert_eq!(resp.read(&mut [0]).is_ok(), is_good);
                    }
                }
                assert_eq!(is_cached(opener, &url), is_good, "{size} bytes, opener {at}");
            }
        }
    }
}

#[test]
fn a_body_that_the_decompressor_refuses_is_not_stored() {
    let whole = gzip(b"text");
    let mut wrong_checksum = whole.clone();
    wrong_checksum[whole.len() - 5] ^= 1;
    for (status, body) in
        [(200, &wrong_checksum[..]), (200, &whole[..whole.len() - 1]), (404, &wrong_checksum)]
    {
        let coded = |body| fresh(Reply::status(status).body(body)).header("Content-Encoding", "gzip");
        let server = Server::replying([coded(body), coded(&whole)]);
        let opener = opener(HttpCacheHandler::default());
        let read = || opener.open(server.url("/")).or_else(Error::into_response)?.text();
        assert_eq!(read().unwrap_err().kind(), ErrorKind::BadEncoding);
        assert_eq!([read().unwrap(), read().unwrap()], ["text"; 2]);
        assert_eq!(server.request_count(), 2);
    }
}

#[test]
fn a_handler_that_refuses_a_body_and_asks_again_reaches_the_origin() {
    let server = Server::replying([fresh(Reply::ok("damaged")), fresh(Reply::ok("good"))]);
    let again = on_call(|req, next| {
        let mut resp = next.proceed(req)?;
        if resp.buffer()? == b"good" { Ok(resp) } else { next.proceed(req) }
    });
    let opener = opener((HttpCacheHandler::default(), again));
    assert_eq!(
        [(); 2].map(|()| fetch(&opener, server.url("/"))),
        [(None, "good".into()), (HIT, "good".into())]
    );
}

#[test]
fn a_background_refresh_that_is_refused_leaves_the_old_response() {
    for at in 0..4 {
        let stale = Reply::ok("old").header("Cache-Control", "max-age=0, stale-while-revalidate=600");
        let server = Server::replying([stale, fresh(Reply::ok("new")).header("X-Damaged", "1")]);
        let (cache, check) = (HttpCacheHandler::default(), on_response(|_, resp| Ok(checked(resp))));
        let opener = opener((cache.clone(), check.with_order([299, 301, 500, 1001][at])));
        fetch(&opener, server.url("/"));
        fetch(&opener, server.url("/"));
        cache.wait_for_refreshes(None);
        let stored = Request::get(server.url("/")).unwrap().with_header("Cache-Control", "only-if-cached");
        assert_eq!((fetch(&opener, stored).1, server.request_count()), ("old".into(), 2));
    }
}

#[test]
fn a_refused_body_is_not_stored_although_a_mirror_saves_the_call() {
    let server = Server::new(|req| match req.path() {
        "/mirror" => fresh(Reply::ok("good")),
        _ => fresh(Reply::ok("damaged")).header("X-Damaged", "1"),
    });
    let mirror = on_call(|req, next| {
        let mut resp = checked(next.proceed(req)?);
        if resp.buffer().is_ok() { Ok(resp) } else { next.proceed(&req.redirect(req.url().join("/mirror")?)) }
    });
    let cache = HttpCacheHandler::default();
    assert_eq!(fetch(&opener((cache.clone(), mirror)), server.url("/")).1, "good");
    let plain = opener(cache);
    assert_eq!(["/", "/mirror"].map(|path| is_cached(&plain, &server.url(path))), [false, true]);
}
