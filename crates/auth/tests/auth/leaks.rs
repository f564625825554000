//! No chain of redirects and challenges takes a credential to another origin.
//!
//! Each origin has a user of its own, and a transport in memory plays a seeded, hostile web.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use urlopener::http::{HeaderValue, StatusCode};
use urlopener::*;
use urlopener_testkit::{Rng, Server};

use crate::gate::{BASIC, Gate, param};
use crate::{direct, logins, passwords, seen, status, with_userinfo};

const ORIGINS: [&str; 5] =
    ["https://a.test", "http://a.test", "http://a.test:81", "https://sub.a.test", "https://b.test"];
const PATHS: [&str; 3] = ["/", "/x/1", "/y/2"];
const CHALLENGES: [&str; 6] = [
    "Basic realm=r",
    "Digest realm=r, nonce=n, qop=auth",
    "Digest realm=r, nonce=m, stale=true, domain=\"https://b.test/ http://a.test/ //sub.a.test/\"",
    "WSSE realm=r",
    "Bearer",
    "Negotiate, Basic realm=s",
];

/// The name in a header's credentials: `source-owner`, where the owner is an index into `ORIGINS`.
pub(crate) fn name_in(value: &HeaderValue) -> Option<String> {
    let value = value.to_str().unwrap();
    match value.split_once(' ').unwrap() {
        ("Basic", pair) => String::from_utf8(BASE64_STANDARD.decode(pair).unwrap())
            .unwrap()
            .split(':')
            .next()
            .map(String::from),
        ("Bearer", token) => Some(token.to_owned()),
        ("WSSE", _) => None,
        _ => Some(param(value, "username")),
    }
}

struct Web {
    rng: Mutex<Rng>,
    sources_seen: Arc<Mutex<HashSet<String>>>,
}

impl Handler for Web {
    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        let here =
            ORIGINS.iter().position(|origin| origin.parse::<Origin>().unwrap().contains(req.url())).unwrap();
        let headers = ["authorization", "x-wsse", "proxy-authorization"].map(|name| req.header(name));
        let to_origin = headers.into_iter().flatten().filter_map(name_in);
        let in_url = Some(req.url().username().to_owned()).filter(|user| !user.is_empty());
        let to_proxy = req.proxy().and_then(Proxy::authorization).and_then(name_in);
        let owned = to_origin.chain(in_url).map(|name| (name, here.to_string()));
        for (name, receiver) in owned.chain(to_proxy.map(|name| (name, "proxy".to_owned()))) {
            let (source, owner) = name.split_once('-').unwrap();
            let chosen_by_user =
                req.history().first().map_or(req.url(), Hop::url).origin() == req.url().origin();
            let allowed =
                if source == "default" { chosen_by_user && receiver != "proxy" } else { owner == receiver };
            assert!(allowed, "{name} went to {receiver} after {:?}", req.history());
            self.sources_seen.lock().unwrap().insert(source.to_owned());
        }

        let mut rng = self.rng.lock().unwrap();
        let status = *rng.pick(&[200, 200, 302, 307, 308, 401, 401, 401, 407]);
        let mut resp = Response::for_request(req, "").with_status(StatusCode::from_u16(status).unwrap());
        let prefix = if rng.below(4) == 0 { "" } else { rng.pick(&ORIGINS) };
        resp.add_header("Location", format!("{prefix}{}", rng.pick(&PATHS)))?;
        resp.add_header("WWW-Authenticate", *rng.pick(&CHALLENGES))?;
        resp.add_header("Proxy-Authenticate", *rng.pick(&CHALLENGES))?;
        Ok(Some(resp))
    }
}

fn random_logins(rng: &mut Rng) -> impl IntoHandlers + use<> {
    let (stored, mut bearers) = (HttpPasswordMgrWithPriorAuth::new(), Vec::new());
    for (at, origin) in ORIGINS.into_iter().enumerate() {
        match rng.below(4) {
            0 => stored.add_password(None, origin, format!("stored-{at}"), "pw").unwrap(),
            1 => stored.add_prior_password(None, origin, format!("prior-{at}"), "pw").unwrap(),
            2 => bearers.push(
                HttpBearerAuthHandler::new(origin).unwrap().with_refresh(move |_| Ok(format!("token-{at}"))),
            ),
            _ => {}
        }
    }
    let manager = (stored, NetrcPasswordMgr::from_bytes("default login default-any password pw").unwrap());
    let proxy = (ProxyBasicAuthHandler::new(manager.clone()), ProxyDigestAuthHandler::new(manager.clone()));
    (logins(manager.clone()), HttpWsseAuthHandler::new(manager), proxy, bearers)
}

fn random_request(rng: &mut Rng) -> Request {
    let at = rng.below(ORIGINS.len());
    let url = format!("{}{}", ORIGINS[at], rng.pick(&PATHS));
    let req = match rng.below(4) {
        0 => Request::new(with_userinfo(&url, &format!("url-{at}:pw"))).unwrap(),
        1 => Request::new(url).unwrap().with_header("Authorization", format!("Bearer caller-{at}")),
        _ => Request::new(url).unwrap(),
    };
    req.with_proxy(
        rng.pick(&[None, Some("gate.test"), Some("setting-proxy:pw@gate.test")])
            .map(|proxy| proxy.parse().unwrap()),
    )
}

#[test]
fn no_chain_of_redirects_and_challenges_takes_a_credential_to_another_origin() {
    let sources_seen = Arc::new(Mutex::new(HashSet::new()));
    for seed in 0..100 {
        let mut rng = Rng::new(seed);
        let web = Web { rng: Mutex::new(Rng::new(!seed)), sources_seen: sources_seen.clone() };
        let opener = direct((web, random_logins(&mut rng)));
        for _ in 0..30 {
            if let Err(error) = opener.open(random_request(&mut rng)) {
                assert!(
                    matches!(error.kind(), ErrorKind::Status | ErrorKind::TooManyRedirects),
                    "{seed}: {error}"
                );
            }
        }
    }
    let every_source = ["caller", "default", "prior", "setting", "stored", "token", "url"];
    assert_eq!(*sources_seen.lock().unwrap(), every_source.map(String::from).into());
}

#[test]
fn an_answer_does_not_follow_a_handler_that_sends_the_retry_elsewhere() {
    let mirrors = [(); 2].map(|()| Gate::origin(BASIC).serve());
    let (urls, turn) = (mirrors.each_ref().map(|mirror| mirror.url("/")), AtomicUsize::new(0));
    let manager = passwords(&urls[0], "secret");
    let rotate = on_request(move |req| req.set_url(&urls[turn.fetch_add(1, Ordering::Relaxed) % 2]));
    assert_eq!(status(&direct((rotate, logins(manager))), mirrors[0].url("/")), 401);
    assert_eq!(mirrors.each_ref().map(|mirror: &Server| seen(mirror, "authorization")), [["-"]; 2]);
}
