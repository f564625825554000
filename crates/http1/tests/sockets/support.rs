//! What these tests share.

#[path = "../../../connect/tests/common/openers.rs"]
mod openers;

use std::io;
use std::time::Duration;

pub(crate) use openers::*;
use urlopener::Opener;
use urlopener_testkit::{Authority, Conn, Server};

/// Runs `test` against `script` without TLS, and then on each backend.
pub(crate) fn on_every_transport(script: fn(&mut Conn) -> io::Result<()>, test: impl Fn(&Opener, &Server)) {
    let builder = || direct().idle_timeout(Duration::from_secs(20));
    test(&builder().build(), &Server::builder().discard_bodies().raw(script));
    let authority = Authority::new();
    for backend in BACKENDS {
        let opener = builder().extension(trusting(&authority, backend).build().unwrap()).build();
        test(&opener, &Server::builder().discard_bodies().tls(authority.server_config()).raw(script));
    }
}
