//! The count of descriptors is that of the whole process, so this test has one to itself.
#![cfg(target_os = "linux")]

use urlopener::*;
use urlopener_testkit::http2::Peer;
use urlopener_testkit::{Server, eventually, process};

#[test]
fn an_idle_http_2_connection_takes_one_descriptor() {
    const SITES: usize = 40;
    let server = Server::raw(|conn| {
        let mut peer = Peer::accept(conn, &[])?;
        loop {
            peer.next_request().and_then(|(stream, _)| peer.reply(stream, 200, &[], "ok"))?;
        }
    });
    let opener = default_builder()
        .handler(ProxyHandler::none())
        .extension(Http2::new().with_prior_knowledge())
        .extension(HostMap::new().with_host("*", 80, server.addr()))
        .build();
    let before = process::open_descriptors();
    for site in (0..SITES).chain(0..SITES) {
        assert_eq!(opener.open(format!("http://site{site}.test/")).unwrap().text().unwrap(), "ok");
    }
    // The server's end of each is in this process too, and one pair wakes whichever is being polled.
    assert_eq!(server.connections(), SITES);
    assert!(process::open_descriptors() <= before + 2 * SITES + 2);
    drop(opener);
    assert!(eventually(|| process::open_descriptors() == before));
}
