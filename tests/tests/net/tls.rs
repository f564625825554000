//! TLS. Every test runs on both backends.

use std::io::Write;
use std::time::Duration;

use urlopener::net::{Dialer, Readiness};
use urlopener::*;
use urlopener_testkit::{Authority, Identity, Reply, Server, ServerTls};

use crate::support::*;

fn serving(tls: ServerTls) -> Server {
    Server::builder().tls(tls.config()).serve(|_| Reply::ok("ok"))
}

/// An opener with these settings, for which every name on the server's port is that server.
fn opener(tls: TlsConfigBuilder, server: &Server) -> Opener {
    let hosts = HostMap::new().with_host("*", server.port(), server.addr());
    direct().extension(hosts).handler(HttpsHandler::new(tls.build().unwrap())).build()
}

fn fetch_with(tls: TlsConfigBuilder, server: &Server) -> Result<String> {
    fetch(&opener(tls, server), to(server))
}

fn certificate(identity: &Identity) -> ClientCertificate {
    ClientCertificate::from_pem(identity.cert_pem(), identity.key_pem()).unwrap()
}

fn on_both(test: impl Fn(&Authority, TlsBackend)) {
    BACKENDS.into_iter().for_each(|backend| test(&Authority::new(), backend));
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
            let reason = reasons[usize::from(backend == TlsBackend::Rustls)];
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
    assert_eq!(TlsConfig::default().backend(), TlsBackend::Native);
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
        for server in [demanding.clone().tls12_only(), demanding.tls13_only()].map(serving) {
            let anonymous = opener(trusting(authority, backend), &server);
            fails(anonymous.open(to(&server)), ErrorKind::Tls, "TLS");
            fails(anonymous.open(to(&server).with_body(vec![0; 8 << 20])), ErrorKind::Tls, "TLS");
            assert_eq!(server.connections(), 2);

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
fn a_key_that_is_not_the_certificates_is_a_fault_of_the_settings() {
    on_both(|authority, backend| {
        let server = serving(ServerTls::new(&authority.leaf()));
        let mixed = ClientCertificate::from_pem(authority.client().cert_pem(), authority.client().key_pem());
        let tls = trusting(authority, backend).client_certificate(mixed.unwrap());
        fails(fetch_with(tls, &server), ErrorKind::InvalidConfig, "ismatch");
    });
}

#[test]
fn a_server_below_the_minimum_version_is_refused() {
    on_both(|authority, backend| {
        let server = serving(ServerTls::new(&authority.leaf()).tls12_only());
        assert_eq!(fetch_with(trusting(authority, backend), &server).unwrap(), "ok");
        let strict = trusting(authority, backend).min_version(TlsVersion::Tls1_3);
        fails(fetch_with(strict, &server), ErrorKind::Tls, "handshake");
    });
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

#[test]
fn a_peer_that_does_not_speak_tls_fails_the_handshake() {
    on_both(|authority, backend| {
        for reply in [Reply::status(400).stall(), Reply::nothing().close(), Reply::nothing().reset()] {
            let server = Server::raw(move |conn| conn.read_bytes(1).and_then(|_| conn.reply(reply.clone())));
            let opener = opener(trusting(authority, backend), &server);
            fails(
                opener.open(format!("https://{}/", server.addr())),
                ErrorKind::Tls,
                "handshake with 127.0.0.1",
            );
        }
    });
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
