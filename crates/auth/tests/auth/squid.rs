//! NTLM as Samba checks it, behind Squid.

use std::io::Cursor;

use urlopener::*;
use urlopener_testkit::real::Squid;
use urlopener_testkit::{Authority, Reply, Server};

use crate::ntlm::{ANN, as_ann, bodies, ntlm, text};
use crate::proxies::via;
use crate::{status, with_userinfo};

/// Makes a request for a path, with a login in the URL that `log_in` is given.
type Route<'a> = &'a dyn Fn(fn(&str) -> String, &str) -> Request;

/// Runs `test` with Squid as the origin, and then as a forwarding proxy.
fn on_both_routes(test: impl Fn(&Server, Route<'_>)) {
    for is_proxy in [false, true] {
        // Squid escapes the backslash after the domain.
        let server =
            Server::new(|req| Reply::ok(req.header("x-user").unwrap_or_default().replace("%5C", "\\")));
        let squid = Squid::with_ntlm(server.addr());
        test(&server, &|log_in, path| match is_proxy {
            true => via(&log_in(&squid.proxy_url()), &server.url(path)),
            false => Request::new(log_in(&squid.site_url(path))).unwrap(),
        });
    }
}

#[test]
#[ignore = "needs Squid and Samba"]
fn samba_takes_the_right_password_only_and_forbidden_pages_do_not_spoil_it() {
    on_both_routes(|server, to| {
        let opener = ntlm();
        assert_eq!(text(&opener, to(as_ann, "/")), ANN);
        let forbidden = (0..5).map(|page| to(as_ann, &format!("/forbidden/{page}")));
        for req in forbidden.chain([to(|url| with_userinfo(url, "CORP%5Cann:guess"), "/")]) {
            assert!(matches!(status(&opener, req), 401 | 407));
        }
        assert_eq!(text(&opener, to(as_ann, "/")), ANN);
        assert_eq!(server.request_count(), 2);
    });
}

#[test]
#[ignore = "needs Squid and Samba"]
fn each_write_passes_squid_once_and_whole_on_a_new_connection() {
    on_both_routes(|server, to| {
        let pool = Pool::new();
        let opener = ntlm().to_builder().extension(pool.clone()).build();
        let mut sizes = vec![0];
        text(&opener, to(as_ann, "/"));
        for path in ["/open", "/staff"] {
            for size in [5, 300_000] {
                let content = vec![b'x'; size];
                for body in
                    [Body::from_sized_reader(Cursor::new(content.clone()), size as u64), content.into()]
                {
                    pool.clear();
                    text(&opener, to(as_ann, path).with_body(body));
                    sizes.push(size as u64);
                }
            }
        }
        assert_eq!(bodies(server), sizes);
    });
}

#[test]
#[ignore = "needs Squid and Samba"]
fn squid_opens_a_tunnel_for_the_right_password() {
    let authority = Authority::new();
    let server = Server::builder().tls(authority.server_config()).serve(|_| Reply::ok("inside"));
    let squid = Squid::with_ntlm(server.addr());
    let tls = TlsConfig::builder().ca_pem(authority.pem()).build().unwrap();
    let opener = ntlm().to_builder().extension(tls).build();
    let to = |userinfo| via(&with_userinfo(&squid.proxy_url(), userinfo), &server.url("/"));
    assert_eq!(text(&opener, to("ann:secret")), "inside");
    assert_eq!(opener.open(to("ann:guess")).unwrap_err().kind(), ErrorKind::TunnelRefused);
}
