//! `Expect`, replies that come during an upload, and stalls.

use std::io::{self, Read};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::eventually;

use crate::script::Script;
use crate::{Client, everywhere};

/// More than the buffers of two sockets hold.
const LARGE: usize = 16 << 20;

fn endless(client: &Client<'_>) -> Request {
    client.request("PUT").with_body(Body::from_reader(io::repeat(7)))
}

fn asking(client: &Client<'_>, body: Body, wait: Duration) -> Request {
    let options = HttpOptions::new().with_expect_continue_above(0).with_continue_timeout(wait);
    client.request("POST").with_body(body).with_extension(options)
}

fn once() -> Body {
    Body::from_reader(&b"once"[..])
}

/// Reads the body, and answers with its size.
fn count(server: &mut Script<'_>) -> io::Result<()> {
    let size = server.body()?;
    server.reply(200, &size.to_string())?;
    server.linger()
}

#[test]
fn a_100_releases_the_body() {
    everywhere(
        |server| {
            server.request()?;
            server.head(103)?;
            server.head(100)?;
            count(server)
        },
        |client| assert_eq!(client.fetch(asking(client, once(), Duration::MAX)).unwrap(), "4"),
    );
}

#[test]
fn silence_releases_the_body() {
    everywhere(
        |server| server.request().and_then(|_| count(server)),
        |client| assert_eq!(client.fetch(asking(client, once(), Duration::from_millis(30))).unwrap(), "4"),
    );
}

#[test]
fn a_refusal_after_a_103_leaves_a_reader_unspent() {
    everywhere(
        |server| {
            server.request()?;
            server.head(103)?;
            server.pause(100)?;
            server.reply(403, "no")?;
            server.linger()
        },
        |client| {
            let body = once();
            let error = client.fetch(asking(client, body.clone(), Duration::MAX)).unwrap_err();
            assert_eq!(error.body_text().as_deref(), Some("no"));
            assert!(body.check_unspent().is_ok());
        },
    );
}

#[test]
fn a_417_is_followed_by_the_request_without_expect() {
    everywhere(
        |server| {
            while server.request()?.header("expect").is_some() {
                server.reply(417, "what?")?;
            }
            count(server)
        },
        |client| {
            assert_eq!(client.fetch(asking(client, once(), Duration::MAX)).unwrap(), "4");
            assert_eq!(client.connections().len(), 2);
        },
    );
}

#[test]
fn an_upload_that_was_accepted_goes_on_after_a_long_pause() {
    everywhere(
        |server| {
            server.request()?;
            server.reply(202, "accepted")?;
            server.pause(3500)?;
            server.part_of_body(LARGE)?;
            server.request()?;
            server.reply(200, "stored")?;
            server.linger()
        },
        |client| {
            assert_eq!(client.fetch(client.request("PUT").with_body(vec![7; LARGE])).unwrap(), "accepted");
            assert_eq!(client.fetch(client.request("GET")).unwrap(), "stored");
            assert_eq!(client.connections(), [0, 0]);
        },
    );
}

#[test]
fn a_stall_after_a_success_is_an_error_that_carries_the_reply() {
    everywhere(
        |server| {
            server.request()?;
            server.reply(202, "accepted")?;
            server.stall()
        },
        |client| {
            let error = client.fetch(endless(client).with_idle_timeout(Duration::from_secs(2))).unwrap_err();
            assert_eq!((error.kind(), error.phase()), (ErrorKind::Timeout, Some(Phase::Send)), "{error}");
            assert!(
                error.to_string().contains("answered 202, but did not take the whole request"),
                "{error}"
            );
            assert_eq!((error.status().unwrap().as_u16(), &*error.body_text().unwrap()), (202, "accepted"));
        },
    );
}

#[test]
fn a_server_that_is_still_answering_is_not_idle_although_it_takes_nothing() {
    everywhere(
        |server| {
            server.request()?;
            server.head(200)?;
            for _ in 0..20 {
                server.content(".")?;
                server.pause(200)?;
            }
            server.part_of_body(LARGE)?;
            server.end()?;
            server.linger()
        },
        |client| {
            let req = client.request("PUT").with_body(vec![7; LARGE]);
            assert_eq!(client.fetch(req.with_idle_timeout(Duration::from_secs(2))).unwrap().len(), 20);
        },
    );
}

#[test]
fn a_success_stands_if_the_server_refuses_the_rest() {
    everywhere(
        |server| {
            server.request()?;
            server.reply(200, "enough")?;
            server.refuse_the_rest()?;
            server.stall()
        },
        |client| assert_eq!(client.fetch(endless(client)).unwrap(), "enough"),
    );
}

#[test]
fn a_server_that_waits_for_the_upload_after_its_refusal_is_told_that_no_more_comes() {
    everywhere(
        |server| {
            server.request()?;
            server.head(403)?;
            assert!(server.body().is_err(), "a part of the body passed for the whole");
            Ok(())
        },
        |client| {
            let kept = client.opener.open(endless(client)).unwrap_err();
            assert_eq!(kept.status().unwrap(), 403);
            assert!(eventually(|| client.server.open_connections() == 0));
        },
    );
}

#[test]
fn a_refusals_explanation_may_follow_its_head() {
    everywhere(
        |server| {
            server.request()?;
            server.head(413)?;
            server.pause(100)?;
            server.content("too large")?;
            server.end()?;
            server.stall()
        },
        |client| assert_eq!(client.fetch(endless(client)).unwrap_err().body_text().unwrap(), "too large"),
    );
}

#[test]
fn an_early_reply_that_may_not_be_held_names_the_limit() {
    everywhere(
        |server| {
            server.request()?;
            server.head(200)?;
            (0..400).try_for_each(|_| server.content(&"x".repeat(10_000)))?;
            server.stall()
        },
        |client| {
            let error = client.fetch(endless(client).with_max_buffered_size(2 << 20)).unwrap_err();
            assert!(error.kind() == ErrorKind::TooLarge && error.to_string().contains("(max_buffered_size)"));
        },
    );
}

#[test]
fn what_a_reader_gave_has_left_before_it_is_asked_again() {
    const BURST: usize = 300_000;

    /// Gives a burst, and its last byte only once the server has had the burst.
    struct Bursting<F>(io::Take<io::Repeat>, Option<F>);

    impl<F: FnOnce()> Read for Bursting<F> {
        fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
            if self.0.limit() == 0
                && let Some(wait) = self.1.take()
            {
                wait();
                self.0.set_limit(1);
            }
            self.0.read(buf)
        }
    }

    static ARRIVED: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
    everywhere(
        |server| {
            let name = server.request()?.header("x-name").unwrap().to_owned();
            server.part_of_body(BURST)?;
            ARRIVED.lock().unwrap().push(name);
            server.part_of_body(1)?;
            server.reply(200, "ok")?;
            server.linger()
        },
        |client| {
            let name = client.server.url("");
            let req = client.request("PUT").with_header("X-Name", &name);
            let open = move || {
                let name = name.clone();
                let wait = move || assert!(eventually(|| ARRIVED.lock().unwrap().contains(&name)));
                Ok(Bursting(io::repeat(7).take(BURST as u64), Some(wait)))
            };
            assert_eq!(
                client.fetch(req.with_body(Body::from_sized_factory(open, BURST as u64 + 1))).unwrap(),
                "ok"
            );
        },
    );
}
