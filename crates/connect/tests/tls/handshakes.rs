//! Handshakes, and how a TLS connection ends.

use std::io::{Read, Write};
use std::time::Duration;

use urlopener::net::{Dialer, Readiness};
use urlopener::*;
use urlopener_testkit::{Authority, Identity, Reply, Server, ServerTls};

use crate::support::*;

fn certificate(identity: &Identity) -> ClientCertificate {
    ClientCertificate::from_pem(identity.cert_pem(), identity.key_pem()).unwrap()
}

/// The connection that carried each request.
fn connections(server: &Server) -> Vec<usize> {
    server.requests().iter().map(|request| request.connection).collect()
}

#[test]
fn names_and_addresses_verify_and_only_names_are_sent_as_sni() {
    on_both(|authority, backend| {
        let server = serving(ServerTls::new(&authority.leaf()));
        let opener = opener(trusting(authority, backend), &server);
        for host in ["origin.test", "origin.test.", "127.0.0.1", "[::1]"] {
            let resp = opener.open(server.url_at(host, "/")).unwrap();
            assert_eq!(resp.tls(), Some(TlsInfo::default().with_verified(true)));
        }
        let names: Vec<_> =
            server.requests().into_iter().map(|request| request.sni.unwrap_or_default()).collect();
        assert_eq!(names, ["origin.test", "origin.test", "", ""]);
    });
}

#[test]
fn a_bad_certificate_is_refused_with_its_reason_unless_the_caller_opts_out() {
    on_both(|authority, backend| {
        for (identity, reasons) in [
            (authority.expired(), ["expired", "expired"]),
            (authority.wrong_name(), ["mismatch", "not valid for name"]),
            (authority.untrusted(), ["issuer", "Issuer"]),
        ] {
            let server = serving(ServerTls::new(&identity));
            let reason = if is_portable(backend) {
                reasons[usize::from(backend == TlsBackend::Rustls)]
            } else {
                "verify"
            };
            fails(fetch_with(trusting(authority, backend), &server), ErrorKind::Certificate, reason);
            assert_eq!(server.request_count(), 0);

            let careless = opener(TlsConfig::builder().backend(backend).danger_skip_verification(), &server);
            assert_eq!(careless.open(to(&server)).unwrap().tls(), Some(TlsInfo::default()));
        }
    });
}

#[test]
fn the_default_is_to_verify_against_the_systems_roots_which_can_be_added_to() {
    let authority = Authority::new();
    let server = serving(ServerTls::new(&authority.leaf()));
    assert_eq!(TlsConfig::default().backend(), BACKENDS[0]);
    fails(direct().build().open(to(&server)), ErrorKind::Certificate, "127.0.0.1");
    for backend in BACKENDS {
        assert_eq!(fetch_with(trusting(&authority, backend).keep_system_roots(), &server).unwrap(), "ok");
    }
}

#[test]
fn roots_come_from_a_bundle_or_a_directory_with_other_files_in_it() {
    on_both(|authority, backend| {
        let (dir, server) = (tempfile::tempdir().unwrap(), serving(ServerTls::new(&authority.leaf())));
        let bundle = dir.path().join("any name");
        std::fs::write(&bundle, [Authority::new().pem(), authority.pem()].concat()).unwrap();
        std::fs::write(dir.path().join("README"), "notes").unwrap();
        std::fs::create_dir(dir.path().join("old")).unwrap();
        let builder = TlsConfig::builder().backend(backend);
        for tls in [builder.clone().ca_file(&bundle), builder.ca_dir(dir.path())] {
            assert_eq!(fetch_with(tls, &server).unwrap(), "ok");
        }
    });
}

#[test]
fn a_requests_settings_win_over_a_handlers_and_those_over_the_openers() {
    on_both(|authority, backend| {
        let server = serving(ServerTls::new(&authority.leaf()));
        let [right, wrong] =
            [authority, &Authority::new()].map(|root| trusting(root, backend).build().unwrap());
        let opener = direct().extension(right.clone()).build();
        assert!(opener.open(to(&server)).is_ok());
        let opener = opener.to_builder().handler(HttpsHandler::new(wrong)).build();
        fails(opener.open(to(&server)), ErrorKind::Certificate, "verify");
        assert!(opener.open(to(&server).with_extension(right)).is_ok());
    });
}

#[test]
fn an_opt_out_for_one_origin_holds_nowhere_else() {
    on_both(|authority, backend| {
        let (lax, other) =
            (serving(ServerTls::new(&authority.expired())), serving(ServerTls::new(&authority.expired())));
        let careless = TlsConfig::builder().backend(backend).danger_skip_verification().build().unwrap();
        let opener = direct().handler(HttpsHandler::new(careless).only_for(lax.url("")).unwrap()).build();
        assert_eq!(fetch(&opener, to(&lax)).unwrap(), "ok");
        fails(opener.open(to(&other)), ErrorKind::Certificate, "verify");
    });
}

#[test]
fn a_missing_client_certificate_is_a_tls_error_in_either_version() {
    on_both(|authority, backend| {
        let demanding = ServerTls::new(&authority.leaf()).require_client_cert(authority);
        let newest = has_tls_1_3(backend).then(|| demanding.clone().tls13_only());
        for server in newest.into_iter().chain([demanding.tls12_only()]).map(serving) {
            let anonymous = opener(trusting(authority, backend), &server);
            fails(anonymous.open(to(&server)), ErrorKind::Tls, "TLS");
            fails(anonymous.open(to(&server).with_body(vec![0; 8 << 20])), ErrorKind::Tls, "TLS");
            assert_eq!(server.connections(), 2);

            if !takes_client_keys(backend) {
                continue;
            }
            let known = opener(
                trusting(authority, backend).client_certificate(certificate(&authority.client())),
                &server,
            );
            assert!(known.open(to(&server)).unwrap().tls().unwrap().has_client_certificate());
        }
    });
}

#[test]
fn a_hosts_own_certificate_goes_to_it_alone_and_wins_over_the_general_one() {
    on_both(|authority, backend| {
        if !takes_client_keys(backend) {
            return;
        }
        let server = serving(ServerTls::new(&authority.leaf()).require_client_cert(authority));
        let own = trusting(authority, backend)
            .client_certificate_for("Origin.test.", certificate(&authority.client()));
        for tls in [own.clone(), own.client_certificate(certificate(&Authority::new().client()))] {
            let opener = opener(tls, &server);
            assert_eq!(fetch(&opener, server.url_at("origin.test", "/")).unwrap(), "ok");
            fails(opener.open(server.url_at("localhost", "/")), ErrorKind::Tls, "TLS");
        }
        let pattern =
            trusting(authority, backend).client_certificate_for("*.test", certificate(&authority.client()));
        fails(pattern.build(), ErrorKind::InvalidConfig, "*.test");
    });
}

#[test]
fn a_server_outside_the_versions_allowed_is_refused() {
    on_both(|authority, backend| {
        if !has_tls_1_3(backend) {
            return;
        }
        let (tls, any) = (trusting(authority, backend), ServerTls::new(&authority.leaf()));
        let [old, new] = [any.clone().tls12_only(), any.tls13_only()].map(serving);
        let (floor, ceiling) =
            (tls.clone().min_version(TlsVersion::Tls1_3), tls.max_version(TlsVersion::Tls1_2));
        for (tls, allowed, refused) in [(floor, &new, &old), (ceiling, &old, &new)] {
            assert_eq!(fetch_with(tls.clone(), allowed).unwrap(), "ok");
            fails(fetch_with(tls, refused), ErrorKind::Tls, "handshake");
        }
    });
}

#[test]
fn settings_that_the_backend_cannot_meet_name_the_way_out() {
    let old = |backend| on(backend).max_version(TlsVersion::Tls1_1);
    fails(old(BACKENDS[0]).build(), ErrorKind::InvalidConfig, "min_version");
    let old_rustls = old(TlsBackend::Rustls).min_version(TlsVersion::Tls1_0);
    fails(old_rustls.build(), ErrorKind::InvalidConfig, "TlsBackend::Native");
    if cfg!(not(feature = "native-tls")) {
        fails(on(TlsBackend::Native).build(), ErrorKind::InvalidConfig, "`http-rustls`");
    }
}

#[test]
fn http_1_1_is_chosen_where_the_server_prefers_h2() {
    on_both(|authority, backend| {
        let config = ServerTls::new(&authority.leaf()).alpn(&["h2", "http/1.1"]).config();
        let server = Server::builder().tls(config).raw(|conn| {
            conn.read_head()?;
            conn.reply(Reply::ok(conn.tls().unwrap().alpn_protocol().unwrap_or_default()))
        });
        assert_eq!(fetch_with(trusting(authority, backend), &server).unwrap(), "http/1.1");
    });
}

/// Opens an `https` URL of a server that answers the client's hello with `reply`.
fn answered_with(
    reply: Reply,
    tls: TlsConfigBuilder,
    change: impl Fn(Request) -> Request,
) -> Result<Response> {
    let server = Server::raw(move |conn| conn.read_bytes(1).and_then(|_| conn.reply(reply.clone())));
    opener(tls, &server).open(change(Request::new(format!("https://{}/", server.addr()))?))
}

#[test]
fn a_peer_that_does_not_speak_tls_fails_the_handshake() {
    for &backend in BACKENDS.iter().filter(|&&backend| is_portable(backend)) {
        let result =
            answered_with(Reply::status(400).stall(), on(backend).danger_skip_verification(), |req| req);
        fails(result, ErrorKind::Tls, "handshake with 127.0.0.1");
    }
}

#[test]
fn a_close_or_reset_in_the_handshake_is_a_lost_connection() {
    on_both(|authority, backend| {
        let half_a_record = || Reply::raw(b"\x16\x03\x03\x00\x50\x02");
        for reply in [Reply::nothing().close(), Reply::nothing().reset(), half_a_record().close()] {
            let result = answered_with(reply, trusting(authority, backend), |req| req);
            let error = fails(result, ErrorKind::ConnectionLost, "handshake with 127.0.0.1");
            assert_eq!(error.phase(), Some(Phase::Tls));
        }
    });
}

#[test]
fn a_timeout_or_a_cancel_in_the_handshake_keeps_its_kind() {
    on_both(|authority, backend| {
        let hurried = |req: Request| req.with_connect_timeout(Duration::from_secs(2));
        let error =
            answered_with(Reply::nothing().stall(), trusting(authority, backend), hurried).unwrap_err();
        assert_eq!((error.kind(), error.phase()), (ErrorKind::Timeout, Some(Phase::Tls)), "{error}");

        let token = CancelToken::new();
        let theirs = token.clone();
        let server = Server::raw(move |conn| {
            conn.read_bytes(1).map(|_| theirs.cancel()).and_then(|()| conn.drain().map(drop))
        });
        let req = Request::new(format!("https://{}/", server.addr())).unwrap().with_extension(token);
        let error = opener(trusting(authority, backend), &server).open(req).unwrap_err();
        assert_eq!((error.kind(), error.phase()), (ErrorKind::Cancelled, Some(Phase::Tls)), "{error}");
    });
}

#[test]
fn a_reset_is_never_a_clean_end_even_where_an_unclean_close_is_allowed() {
    on_both(|authority, backend| {
        let (head_read, go) = std::sync::mpsc::channel();
        let go = std::sync::Mutex::new(go);
        let server = Server::builder().tls(authority.server_config()).raw(move |conn| {
            conn.read_head()?;
            conn.send("HTTP/1.1 200 OK\r\n\r\npart")?;
            let _ = go.lock().unwrap().recv();
            conn.reply(Reply::nothing().reset())
        });
        let resp =
            opener(trusting(authority, backend).danger_allow_unclean_close(), &server).open(to(&server));
        head_read.send(()).unwrap();
        fails(resp.unwrap().text(), ErrorKind::IncompleteBody, "");
    });
}

#[test]
fn rustls_refuses_to_renegotiate_at_once() {
    use urlopener_testkit::rustls::{ContentType, ServerConnection};

    let authority = Authority::new();
    let mut config = (*ServerTls::new(&authority.leaf()).tls12_only().config()).clone();
    config.enable_secret_extraction = true;
    let config = std::sync::Arc::new(config);
    let server = Server::raw(move |conn| {
        let mut tls = ServerConnection::new(config.clone()).unwrap();
        urlopener_testkit::rustls::Stream::new(&mut tls, conn).read_exact(&mut [0])?;
        conn.send(urlopener_testkit::hello_request(tls))?;
        // As OpenSSL does, it waits for the answer and then hangs up.
        assert_eq!(conn.read_bytes(1)?, [u8::from(ContentType::Alert)]);
        Ok(())
    });
    let req = Request::new(format!("https://{}/", server.addr()))
        .unwrap()
        .with_timeout(urlopener_testkit::PATIENCE);
    let result = opener(trusting(&authority, TlsBackend::Rustls), &server).open(req);
    let error = fails(result, ErrorKind::Tls, "renegotiate");
    assert_eq!(TlsBackend::suggested_by(&error), cfg!(feature = "native-tls").then_some(TlsBackend::Native));
}

#[test]
fn a_close_without_the_alert_spoils_only_a_body_that_nothing_else_frames() {
    on_both(|authority, backend| {
        let read = |reply: Reply, tls| {
            fetch_with(tls, &Server::builder().tls(authority.server_config()).replying([reply]))
        };
        let (strict, unframed) = (trusting(authority, backend), Reply::ok("ok").unframed());
        let lenient = strict.clone().danger_allow_unclean_close();
        assert_eq!(read(unframed.clone().close(), strict.clone()).unwrap(), "ok");
        assert_eq!(read(Reply::chunked(["ok"]).close_without_notify(), strict.clone()).unwrap(), "ok");

        let unclean = unframed.close_without_notify();
        fails(read(unclean.clone(), strict), ErrorKind::IncompleteBody, "danger_allow_unclean_close");
        assert_eq!(read(unclean, lenient.clone()).unwrap(), "ok");
        let short = Reply::ok("ok").header("Content-Length", "3").close_without_notify();
        fails(read(short, lenient), ErrorKind::IncompleteBody, "2 of 3");
    });
}

#[test]
fn a_connection_is_kept_until_it_ends_in_any_way_and_then_replaced() {
    on_both(|authority, backend| {
        let ok = || Reply::ok("ok");
        let replies = [
            ok(),
            ok().close(),
            ok().close_without_notify(),
            ok(),
            Reply::nothing().close_without_notify(),
            ok(),
        ];
        let server = Server::builder().tls(authority.server_config()).replying(replies);
        let opener = opener(trusting(authority, backend), &server);
        for (method, then_closes) in
            [("POST", false), ("POST", true), ("POST", true), ("POST", false), ("GET", false)]
        {
            assert_eq!(fetch(&opener, to(&server).with_method(method)).unwrap(), "ok");
            if then_closes {
                server.wait_until_idle();
            }
        }
        assert_eq!(connections(&server), [0, 0, 1, 2, 2, 3]);
    });
}

#[test]
fn tls_1_3_tickets_do_not_pass_for_data() {
    on_both(|authority, backend| {
        if !has_tls_1_3(backend) {
            return;
        }
        let (handshake_done, done) = std::sync::mpsc::channel();
        let server =
            Server::builder().tls(ServerTls::new(&authority.leaf()).tls13_only().config()).raw(move |conn| {
                handshake_done.send(()).unwrap();
                conn.line().and_then(|line| conn.send(line))
            });
        let req = to(&server).with_extension(trusting(authority, backend).build().unwrap());
        let mut conn = Dialer::new(&req).connect_https().unwrap();
        done.recv().unwrap();
        assert!(conn.is_quiet());
        assert_eq!(conn.poll(Duration::from_millis(20)).unwrap(), Readiness::Quiet);
        conn.write_all(b"ping\n").unwrap();
        assert_eq!(conn.poll(Duration::from_secs(20)).unwrap(), Readiness::Data);
        assert_eq!(conn.buffered(), b"ping");
    });
}
