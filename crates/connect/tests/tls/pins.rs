//! Public-key pins.

use urlopener::*;
use urlopener_testkit::rustls::HandshakeKind;
use urlopener_testkit::{Reply, Server, ServerTls};

use crate::support::*;

const OTHER: &str = "sha256//47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";

fn site() -> ServerTls {
    presenting(&["site.pem", "issuing.pem"], "site.key")
}

fn verifying(backend: TlsBackend) -> TlsConfigBuilder {
    on(backend).ca_file(data("root.pem"))
}

#[test]
fn a_pin_is_a_hash_a_key_or_a_certificate_and_any_one_may_match() {
    on_both(|_, backend| {
        let (server, tls, pin) = (serving(site()), verifying(backend), text(&["site.pin"]));
        let files =
            ["site.pub", "site-der.pub", "site.pem"].map(|name| tls.clone().pinned_key_file(data(name)));
        let hashes =
            [tls.clone().pinned_key(format!("{OTHER}; {pin}")), tls.pinned_key(pin).pinned_key(OTHER)];
        for tls in files.into_iter().chain(hashes) {
            assert_eq!(fetch_with(tls, &server).unwrap(), "ok");
        }
    });
}

#[test]
fn another_key_gets_no_request_whether_or_not_certificates_are_verified() {
    on_both(|_, backend| {
        let server = serving(site());
        for tls in [verifying(backend), on(backend).danger_skip_verification()] {
            // The issuer's key is in the chain, but anyone can send that.
            for tls in [tls.clone().pinned_key(OTHER), tls.pinned_key_file(data("issuing.pem"))] {
                fails(fetch_with(tls, &server), ErrorKind::KeyNotPinned, &text(&["site.pin"]));
            }
        }
        server.wait_until_idle();
        assert_eq!(server.request_count(), 0);
    });
}

#[test]
fn a_pin_does_not_stand_in_for_verification() {
    on_both(|other, backend| {
        let (server, tls) = (serving(site()), trusting(other, backend).pinned_key(text(&["site.pin"])));
        fails(fetch_with(tls.clone(), &server), ErrorKind::Certificate, "verify");
        let resp = opener(tls.danger_skip_verification(), &server).open(to(&server)).unwrap();
        assert!(!resp.tls().unwrap().is_verified());
    });
}

#[test]
fn pins_hold_on_a_resumed_session() {
    let (kinds, seen) = std::sync::mpsc::channel();
    // In TLS 1.2 a session is kept as soon as the handshake ends, so even a refused one is resumed.
    let server = Server::builder().tls(site().tls12_only().config()).raw(move |conn| {
        kinds.send(conn.tls().unwrap().handshake_kind().unwrap()).unwrap();
        conn.read_head()?;
        conn.reply(Reply::ok("ok").header("Connection", "close").close())
    });
    for (pin, expected) in
        [(text(&["site.pin"]), Ok("ok".into())), (OTHER.into(), Err(ErrorKind::KeyNotPinned))]
    {
        let opener = opener(verifying(TlsBackend::Rustls).pinned_key(pin), &server);
        for kind in [HandshakeKind::Full, HandshakeKind::Resumed] {
            assert_eq!(fetch(&opener, to(&server)).map_err(|error| error.kind()), expected);
            assert_eq!(seen.recv_timeout(urlopener_testkit::PATIENCE), Ok(kind));
        }
    }
}

#[test]
fn a_pinned_request_gets_no_connection_or_cached_response_of_an_unpinned_one() {
    on_both(|_, backend| {
        let server = Server::builder()
            .tls(site().config())
            .serve(|_| Reply::ok("ok").header("Cache-Control", "max-age=600"));
        let plain = direct()
            .handler(HttpCacheHandler::default())
            .extension(verifying(backend).build().unwrap())
            .build();
        let [right, wrong] =
            [&text(&["site.pin"]), OTHER].map(|pin| verifying(backend).pinned_key(pin).build().unwrap());
        for cached in [false, true] {
            for req in [to(&server), to(&server).with_extension(right.clone())] {
                let resp = plain.open(req).unwrap();
                assert_eq!((resp.from_cache(), &*resp.text().unwrap()), (cached, "ok"));
            }
        }
        let narrowed = HttpsHandler::new(wrong.clone()).only_for(server.url("")).unwrap();
        for result in [
            plain.open(to(&server).with_extension(wrong.clone())),
            plain.to_builder().extension(wrong.clone()).build().open(to(&server)),
            plain.to_builder().handler(narrowed).build().open(to(&server)),
        ] {
            fails(result, ErrorKind::KeyNotPinned, "not a pinned one");
        }
    });
}

#[test]
fn an_origins_pins_are_not_its_proxys() {
    on_both(|authority, backend| {
        let origin = serving(site());
        let address = origin.addr();
        let proxy = Server::builder().tls(authority.server_config()).serve(move |_| Reply::tunnel(address));
        let open = |tls: TlsConfigBuilder| {
            let req = to(&origin).with_proxy(proxy.url("").parse::<Proxy>().unwrap());
            fetch(&direct().extension(tls.build().unwrap()).build(), req)
        };
        let tls = verifying(backend).ca_pem(authority.pem()).pinned_key(text(&["site.pin"]));
        assert_eq!(open(tls.clone()).unwrap(), "ok");
        let pinned_proxy = trusting(authority, backend).pinned_key(OTHER).build().unwrap();
        fails(open(tls.for_proxies(pinned_proxy)), ErrorKind::KeyNotPinned, "proxy");
    });
}

#[test]
fn a_pin_that_cannot_be_read_is_an_error_and_never_no_pin() {
    for pin in
        ["", ";", "sha256//", "sha256//AAAA", &OTHER[8..], &OTHER.replace("256", "1"), &format!("{OTHER};x")]
    {
        fails(TlsConfig::builder().pinned_key(pin).build(), ErrorKind::InvalidConfig, "32 bytes in base64");
    }
    for name in ["site.key", "site.pin", "ec-der.key", "absent"] {
        fails(TlsConfig::builder().pinned_key_file(data(name)).build(), ErrorKind::InvalidConfig, name);
    }
}
