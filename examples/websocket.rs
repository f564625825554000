//! Speaks WebSocket with tungstenite, over a connection that urlopener opened.
//!
//! The opening request passes the handlers like any other, so proxies, logins, cookies and TLS
//! settings apply. Write `http:` for `ws:` and `https:` for `wss:`.

use std::net::{Ipv4Addr, TcpListener};

use tungstenite::handshake::client::generate_key;
use tungstenite::handshake::derive_accept_key;
use tungstenite::protocol::Role;
use tungstenite::{Message, WebSocket};
use urlopener::{Error, Opener, ProxyHandler, Request, Result, Upgraded, build_opener};

pub(crate) fn main() -> Result<()> {
    let mut socket = connect(&build_opener(ProxyHandler::none()), &start_echo_server()?)?;
    socket.send(Message::text("hello")).map_err(Error::other)?;
    println!("echo: {}", socket.read().map_err(Error::other)?);
    socket.close(None).map_err(Error::other)
}

fn connect(opener: &Opener, url: &str) -> Result<WebSocket<Upgraded>> {
    let key = generate_key();
    let req = Request::get(url)?.with_idle_timeout(None).with_headers([
        ("Connection", "Upgrade"),
        ("Upgrade", "websocket"),
        ("Sec-WebSocket-Version", "13"),
        ("Sec-WebSocket-Key", &key),
    ]);
    let resp = opener.open(req)?;
    // RFC 6455 §4.1: this shows that the server understood the request.
    if resp.header_text("Sec-WebSocket-Accept") != Some(derive_accept_key(key.as_bytes())) {
        return Err(Error::other("the server did not accept the WebSocket handshake"));
    }
    Ok(WebSocket::from_raw_socket(resp.into_upgraded()?, Role::Client, None))
}

/// Echoes one message, and gives its URL.
fn start_echo_server() -> std::io::Result<String> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let url = format!("http://{}/echo", listener.local_addr()?);
    std::thread::spawn(move || {
        let mut socket = tungstenite::accept(listener.accept().ok()?.0).ok()?;
        let message = socket.read().ok()?;
        socket.send(message).ok()?;
        socket.read().ok()
    });
    Ok(url)
}
