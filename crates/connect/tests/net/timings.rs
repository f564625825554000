//! What a response tells of its connection.

use std::thread::sleep;
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Authority, Reply, Server};

use crate::support::*;

const DELAY: Duration = Duration::from_millis(50);

#[test]
fn a_new_connection_has_a_time_for_each_step_and_a_reused_one_only_for_the_reply() {
    let authority = Authority::new();
    let identity = authority.leaf_for(&["origin.test"]);
    let server = Server::builder().tls(identity.server_config()).serve(|_| Reply::ok("ok").delay(DELAY));
    let address = server.addr();
    let slow = Resolver::new(move |_, _| {
        sleep(DELAY);
        Ok(vec![address])
    });
    for backend in BACKENDS {
        let opener =
            direct().extension(slow.clone()).extension(trusting(&authority, backend).build().unwrap());
        let opener = opener.build();
        for is_new in [true, false] {
            let resp = opener.open("https://origin.test/").unwrap();
            let timings = resp.timings();
            assert_eq!(
                [timings.lookup(), timings.connect(), timings.tls()].map(|t| t.is_some()),
                [is_new; 3]
            );
            assert!(timings.lookup().is_none_or(|time| time >= DELAY) && timings.first_byte() >= Some(DELAY));
            assert_eq!(resp.remote_addr(), Some(address));
            assert_eq!(resp.peer_certificate(), Some(&*identity.cert_der()));
            resp.bytes().unwrap();
        }
    }
}

#[test]
fn a_literal_address_has_no_lookup_and_plain_http_no_tls() {
    let server = ok_server();
    for builder in [direct(), direct().extension(Wrapped::connector())] {
        let resp = builder.build().open(to(&server)).unwrap();
        assert_eq!(
            (resp.timings().lookup(), resp.timings().tls(), resp.peer_certificate()),
            (None, None, None)
        );
        assert!(resp.timings().connect().is_some());
        assert_eq!(resp.remote_addr(), Some(server.addr()));
    }
}

#[test]
fn through_a_proxy_the_address_is_the_proxys_and_the_tunnel_is_part_of_connecting() {
    let server = Server::new(|_| Reply::ok("ok").delay(DELAY));
    let address = server.addr();
    let proxy = Server::new(move |_| Reply::tunnel(address).delay(DELAY));
    let mut req = to(&server).with_proxy(proxy.url("").parse::<Proxy>().unwrap());
    req.require_tunnel();
    let resp = direct().build().open(req).unwrap();
    assert_eq!(resp.remote_addr(), Some(proxy.addr()));
    assert!(resp.timings().connect() >= Some(DELAY) && resp.timings().first_byte() >= Some(DELAY));
}
