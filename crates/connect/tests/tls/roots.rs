//! Whom a set of roots makes us trust.

use urlopener::*;
use urlopener_testkit::{Authority, Server, ServerTls};

use crate::support::*;

/// Its chain is `site`, `issuing`, `root`.
fn site() -> Server {
    serving(presenting(&["site.pem", "issuing.pem"], "site.key"))
}

fn given(roots: &[&str], backend: TlsBackend) -> TlsConfigBuilder {
    on(backend).ca_pem(text(roots))
}

#[test]
fn a_trusted_certificate_block_counts_only_if_it_allows_servers() {
    on_both(|other, backend| {
        assert_eq!(fetch_with(given(&["root-trusted.pem"], backend), &site()).unwrap(), "ok");
        for roots in [&["root-rejected.pem"][..], &["root-email.pem"], &["root.pem", "root-rejected.pem"]] {
            fails(given(roots, backend).build(), ErrorKind::InvalidConfig, "not trusted for servers");
            fails(
                fetch_with(given(roots, backend).ca_pem(other.pem()), &site()),
                ErrorKind::Certificate,
                "verify",
            );
        }
    });
}

#[test]
fn a_certificate_that_was_good_for_one_name_is_still_refused_for_another() {
    on_both(|authority, backend| {
        let server = serving(ServerTls::new(&authority.leaf_for(&["a.test"])));
        let opener = opener(trusting(authority, backend), &server);
        let get = |name| {
            let req = Request::new(format!("https://{name}:{}/", server.port())).unwrap();
            fetch(&opener, req.with_header("Connection", "close"))
        };
        for _ in 0..2 {
            assert_eq!(get("a.test").unwrap(), "ok");
            fails(get("b.test"), ErrorKind::Certificate, "b.test");
        }
    });
}

#[test]
fn a_rejected_issuer_is_refused_though_its_root_is_trusted() {
    on_both(|_, backend| {
        let (server, tls) = (site(), given(&["root.pem", "issuing-rejected.pem"], backend));
        fails(fetch_with(tls.clone(), &server), ErrorKind::Certificate, "rejected");
        assert_eq!(server.request_count(), 0);
        assert_eq!(fetch_with(tls.danger_skip_verification(), &server).unwrap(), "ok");
    });
}

#[test]
fn a_rejected_issuer_gains_nothing_by_giving_a_server_the_name_of_a_root() {
    on_both(|_, backend| {
        let server = serving(presenting(&["namesake.pem", "lower.pem"], "site.key"));
        let tls = given(&["self.pem", "lower-rejected.pem"], backend);
        fails(fetch_with(tls, &server), ErrorKind::Certificate, "verify");
    });
}

#[test]
fn a_given_certificate_vouches_for_others_only_if_it_is_an_authority_for_servers() {
    for &backend in BACKENDS.iter().filter(|&&backend| is_portable(backend)) {
        for (shown, key, trusted) in
            [("by-site.pem", "self.key", "site.pem"), ("by-self-client.pem", "site.key", "self-client.pem")]
        {
            let server = serving(presenting(&[shown, trusted], key));
            fails(fetch_with(given(&[trusted], backend), &server), ErrorKind::Certificate, "verify");
        }
    }
}

#[test]
fn names_that_openssl_refuses_work_on_rustls_and_the_error_says_so() {
    for &backend in BACKENDS.iter().filter(|&&backend| is_portable(backend)) {
        for (shown, key, trusted, host) in [
            ("wildcard.pem", "site.key", "self.pem", "my_app.origin.test"),
            ("self-wildcard.pem", "self.key", "self-wildcard.pem", "my_app.origin.test"),
            ("self-address.pem", "self.key", "self-address.pem", "127.0.0.1"),
        ] {
            let server = serving(presenting(&[shown], key));
            let open = |host| fetch(&opener(given(&[trusted], backend), &server), server.url_at(host, "/"));
            if backend == TlsBackend::Rustls {
                assert_eq!(open(host).unwrap(), "ok");
            } else {
                let error = fails(open(host), ErrorKind::Certificate, "use TlsBackend::Rustls");
                assert_eq!(TlsBackend::suggested_by(&error), Some(TlsBackend::Rustls));
            }
            for other in ["origin.test", "a.b.origin.test", "myorigin.test"] {
                let error = fails(open(other), ErrorKind::Certificate, "verify");
                assert_eq!(TlsBackend::suggested_by(&error), None);
            }
        }
    }
}

#[test]
fn an_issuing_authority_alone_is_enough_on_rustls_and_openssl_says_so() {
    on_both(|other, backend| {
        let chain = ["site.pem", "issuing.pem", "root.pem"];
        for (root, shown) in
            [("issuing.pem", 1), ("issuing.pem", 2), ("issuing.pem", 3), ("site.pem", 2), ("site.pem", 3)]
        {
            let result =
                fetch_with(given(&[root], backend), &serving(presenting(&chain[..shown], "site.key")));
            if backend == TlsBackend::Rustls {
                assert_eq!(result.unwrap(), "ok");
            } else if is_portable(backend) {
                let error = fails(result, ErrorKind::Certificate, "use TlsBackend::Rustls");
                assert_eq!(TlsBackend::suggested_by(&error), Some(TlsBackend::Rustls));
            }
        }
        let error = fails(fetch_with(trusting(other, backend), &site()), ErrorKind::Certificate, "verify");
        assert!(!error.to_string().contains("Rustls"));
    });
}

#[test]
fn a_self_signed_certificate_that_was_given_is_trusted_for_its_own_names_and_purpose() {
    for &backend in BACKENDS.iter().filter(|&&backend| is_portable(backend)) {
        let open = |shown: &str, trusted: &str, host: &str| {
            let server = serving(presenting(&[shown], "self.key"));
            fetch(&opener(given(&[trusted], backend), &server), server.url_at(host, "/"))
        };
        assert_eq!(open("self.pem", "self.pem", "127.0.0.1").unwrap(), "ok");
        assert_eq!(open("self-common-name.pem", "self-common-name.pem", "origin.test").unwrap(), "ok");
        for (shown, trusted, host) in [
            ("self.pem", "self.pem", "origin.test"),
            ("self.pem", "root.pem", "127.0.0.1"),
            ("self-common-name.pem", "self-common-name.pem", "other.test"),
            ("self-client.pem", "self-client.pem", "origin.test"),
        ] {
            fails(open(shown, trusted, host), ErrorKind::Certificate, "verify");
        }
    }
}

#[test]
fn a_certificate_that_was_given_must_not_have_expired() {
    let expired = Authority::new().expired();
    let tls = on(TlsBackend::Rustls).ca_pem(expired.cert_pem());
    fails(fetch_with(tls, &serving(ServerTls::new(&expired))), ErrorKind::Certificate, "xpired");

    let lapsed = Authority::lapsed();
    for &backend in BACKENDS.iter().filter(|&&backend| is_portable(backend)) {
        let server = serving(ServerTls::new(&lapsed.leaf()));
        fails(fetch_with(trusting(&lapsed, backend), &server), ErrorKind::Certificate, "verify");
    }
}

#[test]
fn skipping_verification_accepts_a_v1_certificate_but_not_from_a_server_without_its_key() {
    for &backend in BACKENDS.iter().filter(|&&backend| is_portable(backend)) {
        for version in [ServerTls::tls12_only, ServerTls::tls13_only] {
            let open = |key| {
                fetch_with(
                    on(backend).danger_skip_verification(),
                    &serving(version(presenting(&["v1.pem"], key))),
                )
            };
            assert_eq!(open("v1.key").unwrap(), "ok");
            let error = open("site.key").unwrap_err();
            assert!(error.to_string().to_lowercase().contains("signature"), "{error}");
        }
    }
}

#[cfg(feature = "bundled-roots")]
#[test]
fn bundled_roots_need_rustls_and_join_those_that_are_given() {
    let bundled = on(TlsBackend::Rustls).bundled_roots();
    fails(fetch_with(bundled.clone(), &site()), ErrorKind::Certificate, "UnknownIssuer");
    assert_eq!(fetch_with(bundled.ca_file(data("root.pem")), &site()).unwrap(), "ok");
    fails(on(TlsBackend::Native).bundled_roots().build(), ErrorKind::InvalidConfig, "ustls");
}
