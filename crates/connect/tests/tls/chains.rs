//! One table of certificates, with one verdict each on rustls and on OpenSSL.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

use rcgen::ExtendedKeyUsagePurpose::{Any, ClientAuth, ServerAuth};
use rcgen::KeyUsagePurpose::{CrlSign, DigitalSignature, KeyCertSign};
use rcgen::{
    BasicConstraints, CertificateParams, CustomExtension, DnType, GeneralSubtree, IsCa, Issuer, KeyPair,
    NameConstraints, date_time_ymd,
};
use urlopener::*;
use urlopener_testkit::rustls::HandshakeKind;
use urlopener_testkit::{Identity, Reply, Server, ServerTls};

use crate::support::*;

type Change = fn(&mut CertificateParams);

const GOOD: Change = |_| {};
const EXPIRED: Change = |it| it.not_after = date_time_ymd(2021, 1, 1);
const EARLY: Change = |it| it.not_before = date_time_ymd(2098, 1, 1);
const NOT_A_CA: Change = |it| (it.is_ca, it.key_usages) = (IsCa::ExplicitNoCa, Vec::new());
const CA: Change = |it| it.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
const CANNOT_SIGN: Change = |it| it.key_usages = vec![DigitalSignature, CrlSign];
const ONLY_SIGNS: Change = |it| it.key_usages = vec![KeyCertSign];
const FOR_SERVERS: Change = |it| it.extended_key_usages = vec![ClientAuth, ServerAuth];
const FOR_CLIENTS: Change = |it| it.extended_key_usages = vec![ClientAuth];
const FOR_ANYTHING: Change = |it| it.extended_key_usages = vec![Any];
const PATH_0: Change = |it| it.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
const PATH_1: Change = |it| it.is_ca = IsCa::Ca(BasicConstraints::Constrained(1));
const UNKNOWN: Change = |it| extend(it, &[1, 3, 6, 1, 4, 1, 32473, 1], b"\x05\x00", false);
const UNKNOWN_CRITICAL: Change = |it| extend(it, &[1, 3, 6, 1, 4, 1, 32473, 1], b"\x05\x00", true);
const CRITICAL_POLICY: Change =
    |it| extend(it, &[2, 5, 29, 32], b"\x30\x08\x30\x06\x06\x04\x55\x1D\x20\x00", true);
const WITHIN_TEST: Change = |it| permit(it, "test");
const WITHIN_EXAMPLE: Change = |it| permit(it, "example");

fn extend(params: &mut CertificateParams, id: &[u64], content: &[u8], is_critical: bool) {
    let mut extension = CustomExtension::from_oid_content(id, content.into());
    extension.set_criticality(is_critical);
    params.custom_extensions.push(extension);
}

fn permit(params: &mut CertificateParams, domain: &str) {
    let permitted_subtrees = vec![GeneralSubtree::DnsName(domain.into())];
    params.name_constraints = Some(NameConstraints { permitted_subtrees, excluded_subtrees: Vec::new() });
}

/// A chain from its root to its server, and the server's identity.
struct Chain {
    pems: Vec<String>,
    identity: Identity,
}

/// `change` is given each certificate with its place, of which the root's is 0.
fn chain(length: usize, root_key: &KeyPair, change: impl Fn(usize, &mut CertificateParams)) -> Chain {
    let keys: Vec<_> = (1..length).map(|_| KeyPair::generate().unwrap()).collect();
    let (mut pems, mut issuer) = (Vec::new(), None);
    for (place, key) in [root_key].into_iter().chain(&keys).enumerate() {
        let is_server = place == length - 1;
        let mut params =
            CertificateParams::new(Vec::from_iter(is_server.then(|| "origin.test".into()))).unwrap();
        params.distinguished_name.push(DnType::CommonName, format!("certificate {place}"));
        (params.not_before, params.not_after) = (date_time_ymd(2020, 1, 1), date_time_ymd(2099, 1, 1));
        if !is_server {
            CA(&mut params);
        }
        change(place, &mut params);
        let certificate = match &issuer {
            Some(issuer) => params.signed_by(key, issuer),
            None => params.self_signed(key),
        };
        pems.push(certificate.unwrap().pem());
        issuer = Some(Issuer::new(params, key));
    }
    let shown: String = pems.iter().skip(usize::from(length > 1)).rev().cloned().collect();
    Chain { identity: Identity::from_pem(&shown, &keys.last().unwrap_or(root_key).serialize_pem()), pems }
}

fn chain_of(changes: &[Change]) -> Chain {
    chain(changes.len(), &KeyPair::generate().unwrap(), |place, params| changes[place](params))
}

fn verdict(opener: &Opener, server: &Server) -> Result<String, ErrorKind> {
    let req = Request::new(format!("https://origin.test:{}/", server.port())).unwrap();
    fetch(opener, req.with_header("Connection", "close")).map_err(|error| error.kind())
}

fn backends() -> impl Iterator<Item = TlsBackend> {
    BACKENDS.iter().copied().filter(|&backend| is_portable(backend))
}

/// Each chain goes from its root to the server. One of length 1 is self-signed.
const TABLE: &[(&str, &[Change], bool)] = &[
    ("a plain chain", &[GOOD, GOOD, GOOD], true),
    ("an expired root", &[EXPIRED, GOOD], false),
    ("a root that is not valid yet", &[EARLY, GOOD], false),
    ("a root that is no CA", &[NOT_A_CA, GOOD], false),
    ("a root whose key cannot sign", &[CANNOT_SIGN, GOOD], false),
    ("a root for servers", &[FOR_SERVERS, GOOD], true),
    ("a root for clients", &[FOR_CLIENTS, GOOD], false),
    ("a root for any purpose", &[FOR_ANYTHING, GOOD], false),
    ("a root with path length 0, kept", &[PATH_0, GOOD], true),
    ("a root with path length 0, exceeded", &[PATH_0, GOOD, GOOD], false),
    ("a root with path length 1, kept", &[PATH_1, GOOD, GOOD], true),
    ("a root with path length 1, exceeded", &[PATH_1, GOOD, GOOD, GOOD], false),
    ("a root with an unknown extension", &[UNKNOWN, GOOD], true),
    ("a root with an unknown critical extension", &[UNKNOWN_CRITICAL, GOOD], false),
    ("a root with a critical policy", &[CRITICAL_POLICY, GOOD], true),
    ("a root with a name constraint, kept", &[WITHIN_TEST, GOOD], true),
    ("a root with a name constraint, broken", &[WITHIN_EXAMPLE, GOOD], false),
    ("an expired intermediate", &[GOOD, EXPIRED, GOOD], false),
    ("an intermediate that is no CA", &[GOOD, NOT_A_CA, GOOD], false),
    ("an intermediate whose key only signs", &[GOOD, ONLY_SIGNS, GOOD], true),
    ("an intermediate whose key cannot sign", &[GOOD, CANNOT_SIGN, GOOD], false),
    ("an intermediate for clients", &[GOOD, FOR_CLIENTS, GOOD], false),
    ("an intermediate's path length, exceeded", &[GOOD, PATH_0, GOOD, GOOD], false),
    ("an intermediate with an unknown critical extension", &[GOOD, UNKNOWN_CRITICAL, GOOD], false),
    ("an expired server", &[GOOD, EXPIRED], false),
    ("a server that is not valid yet", &[GOOD, EARLY], false),
    ("a server for clients", &[GOOD, FOR_CLIENTS], false),
    ("a server whose key only signs certificates", &[GOOD, ONLY_SIGNS], false),
    ("a server with an unknown critical extension", &[GOOD, UNKNOWN_CRITICAL], false),
    ("self-signed", &[GOOD], true),
    ("self-signed as a CA", &[CA], true),
    ("self-signed and expired", &[EXPIRED], false),
    ("self-signed and not valid yet", &[EARLY], false),
    ("self-signed for clients", &[FOR_CLIENTS], false),
    ("self-signed with a key that only signs certificates", &[ONLY_SIGNS], false),
    ("self-signed with an unknown critical extension", &[UNKNOWN_CRITICAL], false),
];

fn expected(is_accepted: bool) -> Result<String, ErrorKind> {
    if is_accepted { Ok("ok".into()) } else { Err(ErrorKind::Certificate) }
}

#[test]
fn each_chain_gets_the_same_verdict_on_both_backends() {
    for &(name, changes, is_accepted) in TABLE {
        let chain = chain_of(changes);
        let server = serving(ServerTls::new(&chain.identity));
        for backend in backends() {
            let opener = opener(on(backend).ca_pem(&*chain.pems[0]), &server);
            assert_eq!(verdict(&opener, &server), expected(is_accepted), "{name}, on {backend:?}");
        }
    }
}

#[test]
fn an_issuing_ca_that_is_the_only_root_is_judged_as_a_root_is() {
    for &(name, changes, is_accepted) in TABLE.iter().filter(|(name, ..)| name.contains("root")) {
        let chain = chain_of(&[&[GOOD], changes].concat());
        let server = serving(ServerTls::new(&chain.identity));
        let opener = opener(on(TlsBackend::Rustls).ca_pem(&*chain.pems[1]), &server);
        assert_eq!(verdict(&opener, &server), expected(is_accepted), "{name}");
    }
}

#[test]
fn a_renewed_root_counts_beside_its_expired_self() {
    let key = KeyPair::generate().unwrap();
    let [old, new] =
        [EXPIRED, GOOD].map(|change| chain(2, &key, |place, params| [change, GOOD][place](params)));
    let server = serving(ServerTls::new(&old.identity));
    for backend in backends() {
        let opener = opener(on(backend).ca_pem(&*old.pems[0]).ca_pem(&*new.pems[0]), &server);
        assert_eq!(verdict(&opener, &server), expected(true), "{backend:?}");
    }
}

/// One case of a certificate that expires while its sessions could be resumed.
struct Expiring {
    server: Server,
    openers: Vec<(TlsBackend, Opener)>,
    is_later: Arc<AtomicBool>,
    will_be_renewed: bool,
}

impl Expiring {
    /// The certificate at `place` ends at `end`, counted from 1970.
    fn start(place: usize, end: Duration, tls_1_2: bool, will_be_renewed: bool) -> Expiring {
        let key = KeyPair::generate().unwrap();
        let ending = chain(3, &key, |at, params| {
            if at == place {
                params.not_after = date_time_ymd(1970, 1, 1) + end;
            }
        });
        let version = if tls_1_2 { ServerTls::tls12_only } else { ServerTls::tls13_only };
        let first = version(ServerTls::new(&ending.identity)).config();
        // It can resume the same sessions, as after a reload.
        let mut later = (*first).clone();
        if will_be_renewed {
            later.cert_resolver = chain(3, &key, |_, _| {}).identity.server_config().cert_resolver.clone();
        }
        let (configs, is_later) = ([first, Arc::new(later)], Arc::new(AtomicBool::new(false)));
        let chosen = is_later.clone();
        let server = Server::raw(move |conn| {
            conn.start_tls(configs[usize::from(chosen.load(SeqCst))].clone())?;
            conn.read_request()?;
            let is_resumed = conn.tls().and_then(|tls| tls.handshake_kind()) == Some(HandshakeKind::Resumed);
            conn.reply(Reply::ok(if is_resumed { "resumed" } else { "ok" }))
        });
        let openers = backends()
            .map(|backend| (backend, opener(on(backend).ca_pem(&*ending.pems[0]), &server)))
            .collect();
        Expiring { server, openers, is_later, will_be_renewed }
    }
}

#[test]
fn no_session_outlasts_a_certificate_of_its_chain_and_a_renewed_one_is_taken() {
    let now = || SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap();
    // A slow machine may not get through the first part in time.
    for lifetime in [3, 10, 40] {
        let end = Duration::from_secs(now().as_secs() + lifetime);
        let cases =
            [(0, false, false), (1, false, false), (2, false, false), (2, true, false), (2, false, true)]
                .map(|(place, tls_1_2, will_be_renewed)| {
                    Expiring::start(place, end, tls_1_2, will_be_renewed)
                });
        let mut before = Vec::new();
        for case in &cases {
            for (backend, opener) in &case.openers {
                before.push((*backend, [verdict(opener, &case.server), verdict(opener, &case.server)]));
            }
        }
        if now() >= end {
            continue;
        }
        for (backend, verdicts) in before {
            let second = if backend == TlsBackend::Rustls { "resumed" } else { "ok" };
            assert_eq!(verdicts, [Ok("ok".into()), Ok(second.into())]);
        }
        std::thread::sleep((end + Duration::from_millis(1100)).saturating_sub(now()));
        for (number, case) in cases.iter().enumerate() {
            case.is_later.store(true, SeqCst);
            for (backend, opener) in &case.openers {
                assert_eq!(
                    verdict(opener, &case.server),
                    expected(case.will_be_renewed),
                    "{number}, on {backend:?}"
                );
            }
        }
        return;
    }
    panic!("twenty handshakes took over 40 s");
}
