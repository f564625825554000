//! `--negotiate` with a real KDC, and where Kerberos cannot help. There a made-up ticket stands in for
//! one from `kinit`.

use std::process::Command;
use std::time::{Duration, Instant};

use urlopener_testkit::{Reply, Server};

use crate::logins::ANN;
use crate::shell::{Ran, Shell};

/// A server that offers Negotiate and Basic, and answers with whichever credentials it gets.
fn site() -> Server {
    let offer = || Reply::status(401).header("WWW-Authenticate", "Negotiate, Basic realm=r");
    Server::new(move |req| req.header("authorization").map_or_else(offer, Reply::ok))
}

/// The command, in a realm whose only KDC is `kdc` and in which no name is looked up.
fn in_realm(shell: &Shell, kdc: &Server, args: &[&str]) -> Command {
    let config = format!(
        "[libdefaults]\ndefault_realm = R.TEST\ndns_lookup_kdc = false\ndns_lookup_realm = false\n\
         dns_uri_lookup = false\ndns_canonicalize_hostname = false\nrdns = false\nqualify_shortname = \"\"\n\
         udp_preference_limit = 1\n[realms]\nR.TEST = {{\nkdc = {}\n}}\n",
        kdc.addr()
    );
    shell.write("krb5.conf", config);
    let mut command = shell.command(args);
    command.env("KRB5_CONFIG", shell.path("krb5.conf")).env("KRB5CCNAME", shell.path("tickets"));
    command.env("KRB5_CLIENT_KTNAME", shell.path("no-keytab"));
    command
}

/// A ticket cache in MIT's format 4, with a ticket-granting ticket for ann that is good until 2037.
fn tickets() -> Vec<u8> {
    let counted = |bytes: &[u8]| [&(bytes.len() as u32).to_be_bytes()[..], bytes].concat();
    let principal = |parts: &[&str]| {
        let names = ["R.TEST"].iter().chain(parts).flat_map(|name| counted(name.as_bytes()));
        [0, 0, 0, 1, 0, 0, 0, parts.len() as u8].into_iter().chain(names).collect::<Vec<u8>>()
    };
    let der = |tag: u8, parts: &[&[u8]]| [&[tag, parts.concat().len() as u8][..], &parts.concat()].concat();
    let field = |number: u8, tag, parts: &[&[u8]]| der(0xA0 + number, &[&der(tag, parts)]);
    let names = field(1, 0x30, &[&der(0x1B, &[b"krbtgt"]), &der(0x1B, &[b"R.TEST"])]);
    let service = field(2, 0x30, &[&field(0, 2, &[&[2]]), &names]);
    let sealed = field(3, 0x30, &[&field(0, 2, &[&[18]]), &field(2, 4, &[&[0; 32]])]);
    let ticket =
        der(0x61, &[&der(0x30, &[&field(0, 2, &[&[5]]), &field(1, 0x1B, &[b"R.TEST"]), &service, &sealed])]);

    let (ann, key) = (principal(&["ann"]), [&[0, 18][..], &counted(&[7; 32])].concat());
    let times = [1, 1, 0x7F00_0000, 0_u32].map(u32::to_be_bytes).concat();
    // The zeros are the flags, and the empty lists of addresses and of authorization data.
    let entry =
        [&ann[..], &principal(&["krbtgt", "R.TEST"]), &key, &times, &[0; 13], &counted(&ticket), &[0; 4]];
    [&[5, 4, 0, 0][..], &ann, &entry.concat()].concat()
}

fn silent_kdc() -> Server {
    Server::raw(|conn| conn.drain().map(drop))
}

#[test]
fn without_a_ticket_a_warning_says_so_and_other_schemes_get_their_turn() {
    let (shell, site, kdc) = (Shell::new(), site(), silent_kdc());
    let ran = Ran::of(&mut in_realm(&shell, &kdc, &["--negotiate", &site.url("/")])).exits(22);
    assert!(ran.stderr().contains("cannot sign on with Negotiate"), "{}", ran.stderr());
    let ran =
        Ran::of(&mut in_realm(&shell, &kdc, &["--anyauth", "-u", "ann:secret", &site.url("/")])).exits(0);
    assert_eq!((ran.stdout(), kdc.connections()), (ANN.to_owned(), 0));
}

#[test]
fn a_silent_kdc_outlasts_neither_the_connect_timeout_nor_the_deadline() {
    for limit in ["--connect-timeout", "--max-time"] {
        let (shell, site, kdc) = (Shell::new(), site(), silent_kdc());
        shell.write("tickets", tickets());
        let started = Instant::now();
        Ran::of(&mut in_realm(&shell, &kdc, &["--negotiate", limit, "2", &site.url("/")]))
            .fails(28, "waiting for a login");
        assert!(kdc.connections() > 0 && started.elapsed() < Duration::from_secs(15));
    }
}

#[test]
fn no_ticket_is_asked_for_an_origin_that_only_a_redirect_names() {
    let (shell, site, kdc) = (Shell::new(), site(), silent_kdc());
    shell.write("tickets", tickets());
    let first = Server::replying([Reply::redirect(302, site.url("/"))]);
    Ran::of(&mut in_realm(&shell, &kdc, &["--negotiate", &first.url("/")])).fails(22, "401");
    assert_eq!((kdc.connections(), site.request_count()), (0, 1));
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs Squid and MIT Kerberos"]
fn a_ticket_from_a_real_kdc_signs_on_to_an_origin_and_to_a_proxy() {
    use urlopener_testkit::real::{Kdc, Squid};

    let server = Server::new(|req| Reply::ok(format!("{} {}", req.header("x-user").unwrap(), req.text())));
    let (shell, kdc) = (Shell::new(), Kdc::start());
    let squid = Squid::with_negotiate(server.addr(), &kdc);
    let (site, proxy, url) = (squid.site_url("/"), squid.proxy_url(), server.url("/"));
    for route in [&["--negotiate", &site][..], &["--proxy-negotiate", "-x", &proxy, &url]] {
        let mut command = shell.command(&[route, &["-d", "a=1"]].concat());
        assert_eq!(Ran::of(command.envs(kdc.signed_in())).exits(0).stdout(), format!("{} a=1", Kdc::USER));
        Ran::of(command.env("KRB5CCNAME", shell.path("no-tickets"))).exits(22);
    }
    assert_eq!(server.request_count(), 2);
}
