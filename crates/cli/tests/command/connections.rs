//! Proxies, addresses and TLS.

use urlopener_testkit::http2::Peer;
use urlopener_testkit::{Authority, Reply, Server, ServerTls};

use crate::logins::ANN;
use crate::shell::{Ran, Shell, echo};

#[test]
fn proxy_flags_override_their_variables() {
    let (shell, origin) = (Shell::new(), Server::new(|_| Reply::ok("direct")));
    let (flag, variable) = (Server::new(|_| Reply::ok("flag")), Server::new(|_| Reply::ok("variable")));
    let proxy = flag.addr().to_string();
    for (flags, no_proxy, expected) in [
        (&[][..], "", "variable"),
        (&["--proxy", &proxy], "", "flag"),
        (&["-x", ""], "", "direct"),
        (&["--noproxy", "*"], "", "direct"),
        (&["-x", &proxy], "127.0.0.1", "direct"),
        (&["-x", &proxy, "--noproxy", ""], "127.0.0.1", "flag"),
    ] {
        let mut command = shell.command(flags);
        command.arg(origin.url("/")).env("http_proxy", variable.url("")).env("no_proxy", no_proxy);
        Ran::of(&mut command).prints(expected);
    }
}

#[test]
fn a_proxy_that_cannot_be_used_is_never_bypassed() {
    let origin = echo();
    let ran = Shell::new().run(&["-x", &format!("odd://ann:hunter2@{}", origin.addr()), &origin.url("/")]);
    assert!(!ran.fails(5, "scheme").stderr().contains("hunter2"));
    assert_eq!(origin.connections(), 0);
}

#[test]
fn an_https_proxy_is_verified_by_the_given_roots_and_logged_in_to() {
    let (shell, authority) = (Shell::new(), Authority::new());
    let origin = Server::builder().tls(authority.server_config()).serve(|_| Reply::ok("tunnelled"));
    let address = origin.addr();
    let proxy = Server::builder().tls(authority.server_config()).serve(move |req| {
        match req.header("proxy-authorization") {
            Some(ANN) => Reply::tunnel(address),
            _ => {
                Reply::status(407).header("Proxy-Authenticate", "Basic realm=\"r\"").body("the proxy's page")
            }
        }
    });
    let args = ["--cacert", authority.path().to_str().unwrap(), "-x", &proxy.url(""), &origin.url("/")];
    shell.run(&[&args[..], &["--proxy-user", "ann:secret"]].concat()).prints("tunnelled");
    assert_eq!(shell.run(&[&args[..], &["-i", "--no-fail"]].concat()).fails(56, "407").stdout(), "");
    shell.run(&[&args[2..], &["-k"]].concat()).fails(60, "certificate");
}

#[test]
fn resolve_keeps_the_name_and_its_last_entry_wins() {
    let server = Server::new(|req| Reply::ok(req.header("host").unwrap()));
    let replaced = Server::builder().ipv6().port(server.port()).serve(|_| Reply::ok("replaced"));
    let host = format!("origin.test:{}", server.port());
    let (first, last) = (format!("{host}:[::1]"), format!("{host}:127.0.0.1"));
    let (shell, url) = (Shell::new(), format!("http://{host}/"));
    shell.run(&["--resolve", &first, "--resolve", &last, &url]).prints(&host);
    assert_eq!(replaced.connections(), 0);
    shell.run(&["--resolve", &first, &url]).prints("replaced");
}

#[cfg(unix)]
#[test]
fn a_unix_socket_takes_the_place_of_the_host() {
    let (socket, tcp) = (Server::builder().unix().serve(|_| Reply::ok("local")), echo());
    Shell::new()
        .run(&["--unix-socket", socket.socket_path().to_str().unwrap(), &tcp.url("/")])
        .prints("local");
}

#[test]
fn servers_are_verified_by_the_given_roots_or_not_at_all() {
    let (shell, authority) = (Shell::new(), Authority::new());
    let server = Server::builder().tls(authority.server_config()).serve(|_| Reply::ok("safe"));
    let url = server.url("/");
    shell.write("root.pem", authority.pem());
    shell.run(&[&url]).fails(60, "certificate");
    for flags in [&["--cacert", "root.pem"][..], &["--capath", "."], &["--insecure"]] {
        shell.run(&[flags, &[&url]].concat()).prints("safe");
    }
    shell.run(&["--cacert", "absent", &url]).fails(77, "absent");
}

#[test]
fn a_client_certificate_has_its_key_beside_it_or_within() {
    if urlopener_testkit::skipped_under_wine("its native TLS cannot load a client key") {
        return;
    }
    let (shell, authority) = (Shell::new(), Authority::new());
    let tls = ServerTls::new(&authority.leaf()).require_client_cert(&authority).config();
    let server = Server::builder().tls(tls).serve(|_| Reply::ok("known"));
    let (client, url) = (authority.client(), server.url("/"));
    shell.write("cert", client.cert_pem());
    shell.write("key", client.key_pem());
    shell.write("both", [client.key_pem(), client.cert_pem()].concat());
    shell.run(&["-k", "--cert", "cert", "--key", "key", &url]).prints("known");
    shell.run(&["-k", "--cert", "both", &url]).prints("known");
    shell.run(&["-k", "--cert", "cert", &url]).fails(58, "no private key");
}

#[test]
fn the_last_flag_for_a_version_wins_and_http_1_1_is_the_default() {
    let answer_over_http2 = |conn: &mut urlopener_testkit::Conn| {
        let mut peer = Peer::accept(conn, &[])?;
        let (stream, _) = peer.next_request()?;
        peer.reply(stream, 200, &[("x-a", "1")], "")?;
        peer.conn.drain().map(drop)
    };
    let config = ServerTls::new(&Authority::new().leaf()).alpn(&["h2", "http/1.1"]).config();
    let either =
        Server::builder().tls(config).raw(move |conn| match conn.tls().and_then(|tls| tls.alpn_protocol()) {
            Some(b"h2") => answer_over_http2(conn),
            _ => conn.read_request().and_then(|_| conn.reply(Reply::ok(""))),
        });
    let (cleartext, old) = (Server::raw(answer_over_http2), Server::new(|_| Reply::ok("")));
    for (flags, server, version) in [
        (&[][..], &either, "1.1"),
        (&["--http2"], &either, "2"),
        (&["--http2", "--http1.1"], &either, "1.1"),
        (&["--http1.1", "--http2"], &either, "2"),
        (&["--http1.0", "--http2-prior-knowledge"], &either, "2"),
        (&["--http2-prior-knowledge"], &cleartext, "2"),
        (&["--http2-prior-knowledge", "--http2"], &old, "1.1"),
    ] {
        Shell::new()
            .run(&[flags, &["-k", "-w", "%{http_version}", &server.url("/")]].concat())
            .prints(version);
    }
    let shown = Shell::new().run(&["-i", "--http2-prior-knowledge", &cleartext.url("/")]);
    shown.prints("HTTP/2 200 \r\nx-a: 1\r\n\r\n");
}
