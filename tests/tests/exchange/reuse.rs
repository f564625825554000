//! Using a connection again, and sending a request again.

use std::io;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::eventually;

use crate::everywhere;
use crate::script::Script;

fn answer_all(server: &mut Script<'_>) -> io::Result<()> {
    loop {
        server.request()?;
        server.body()?;
        server.reply(200, "ok")?;
    }
}

/// Answers a connection's first request, and hangs up on its second.
fn die_when_reused(server: &mut Script<'_>) -> io::Result<()> {
    server.request()?;
    server.body()?;
    server.reply(200, "ok")?;
    let request = server.request()?;
    server.body()?;
    if request.header("x-begin").is_some() {
        server.head(102)?;
    }
    server.conn().close();
    Ok(())
}

#[test]
fn an_idempotent_request_goes_again_if_a_reused_connection_gives_no_status() {
    everywhere(die_when_reused, |client| {
        for req in [client.request("GET"), client.request("PUT").with_body("a")] {
            assert_eq!(client.fetch(req).unwrap(), "ok");
        }
        assert_eq!(client.connections(), [0, 0, 1]);
    });
}

#[test]
fn a_post_a_spent_body_or_a_request_that_got_a_1xx_does_not_go_again() {
    everywhere(die_when_reused, |client| {
        for req in [
            client.request("POST"),
            client.request("PUT").with_body(Body::from_reader(&b"a"[..])),
            client.request("GET").with_header("X-Begin", "1"),
        ] {
            client.fetch(client.request("GET")).unwrap();
            assert_eq!(client.fetch(req).unwrap_err().kind(), ErrorKind::ConnectionLost);
        }
        assert_eq!(client.connections(), [0, 0, 1, 1, 2, 2]);
    });
}

#[test]
fn a_new_connection_that_gives_no_status_is_not_stale() {
    everywhere(
        |server| server.request().map(|_| server.conn().close()),
        |client| {
            assert_eq!(client.fetch(client.request("GET")).unwrap_err().kind(), ErrorKind::ConnectionLost);
            assert_eq!(client.connections(), [0]);
        },
    );
}

#[test]
fn a_421_is_tried_once_more_on_a_new_connection() {
    everywhere(
        |server| loop {
            server.request()?;
            server.reply(421, "not here")?;
        },
        |client| {
            assert_eq!(client.fetch(client.request("GET")).unwrap_err().status().unwrap(), 421);
            assert_eq!(client.connections(), [0, 1]);
        },
    );
}

#[test]
fn the_pool_counts_an_idle_connection_and_closes_it_when_cleared() {
    everywhere(answer_all, |client| {
        let pool = client.opener.extension::<Pool>().unwrap();
        (0..2).for_each(|_| drop(client.fetch(client.request("GET")).unwrap()));
        assert_eq!((pool.idle_count(), client.connections()), (1, vec![0, 0]));
        pool.clear();
        assert!(eventually(|| client.server.open_connections() == 0));
    });
}

#[test]
fn a_connection_that_is_never_idle_for_long_is_still_replaced_at_its_greatest_age() {
    everywhere(answer_all, |client| {
        let pool = Pool::builder().max_connection_age(Duration::from_secs(1)).build();
        assert!(eventually(|| {
            client.fetch(client.request("GET").with_extension(pool.clone())).unwrap();
            client.server.connections() == 2
        }));
        assert!(client.connections().len() > 2, "the first connection was not reused");
        assert!(eventually(|| client.server.open_connections() <= 1));
    });
}
