//! The process figures. One test only, because they cover the whole process.
#![cfg(target_os = "linux")]

use std::net::TcpStream;

use urlopener_testkit::{Server, eventually, noise, process};

#[test]
fn figures_rise_and_a_dropped_server_leaves_nothing() {
    let counts = || (process::open_descriptors(), process::threads());
    let before = counts();
    let server = Server::replying([]);
    let client = TcpStream::connect(server.addr()).unwrap();
    assert!(eventually(|| counts() == (before.0 + 3, before.1 + 2)));
    drop((server, client));
    assert!(eventually(|| counts() == before));

    process::reset_peak_memory();
    let resident = process::resident_memory();
    drop(std::hint::black_box(noise(16 << 20)));
    assert!(process::peak_memory() > resident + (8 << 20));
}
