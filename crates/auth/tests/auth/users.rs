//! No login serves another user or reaches another origin, though all share connections and a cache.
//!
//! Each user has the name `USER-ORIGIN` at each origin. The servers challenge and redirect at random.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock};

use urlopener::*;
use urlopener_testkit::{Received, Reply, Rng, Server};

use crate::gate::unauthorized;
use crate::leaks::name_in;
use crate::ntlm_server::NtlmGate;
use crate::{direct, with_userinfo};

const PATHS: [&str; 4] = ["/", "/x/1", "/x/2", "/y/1"];
const CHALLENGES: [&str; 4] = ["NTLM", "NTLM", "Basic realm=r", "Digest realm=r, nonce=n, qop=auth"];

#[derive(Default)]
struct Web {
    urls: OnceLock<Vec<String>>,
    ways_seen: Mutex<BTreeSet<String>>,
    faults: Mutex<Vec<String>>,
}

impl Web {
    /// A server that answers with the name of whoever it takes the client for.
    fn serve(self: &Arc<Self>, here: usize, seed: u64) -> Server {
        let (web, gate, rng) = (self.clone(), NtlmGate::origin(), Mutex::new(Rng::new(seed)));
        Server::new(move |req| {
            let on_connection = match gate.admit(req) {
                Err(offer) if offer != "NTLM" => return unauthorized(&offer),
                admitted => admitted.ok().map(|name| name.replace('\\', "")),
            };
            let name = web.identify(req, on_connection, here);
            let mut rng = rng.lock().unwrap();
            match rng.below(if name.is_some() { 6 } else { 12 }) {
                0..4 => Reply::ok(name.unwrap_or_default()).header("Cache-Control", "private, max-age=999"),
                4 => {
                    let target = format!("{}{}", rng.pick(web.urls.get().unwrap()), rng.pick(&PATHS));
                    Reply::redirect(*rng.pick(&[302, 307]), target)
                }
                _ => unauthorized(CHALLENGES[rng.below(CHALLENGES.len())]),
            }
        })
    }

    fn identify(&self, req: &Received, on_connection: Option<String>, here: usize) -> Option<String> {
        let header = req.header("authorization");
        let in_header = header.filter(|value| !value.starts_with("NTLM"));
        let in_header = in_header.and_then(|value| name_in(&value.parse().unwrap()));
        let expected = format!("{}-{here}", req.header("x-user").unwrap());
        for name in on_connection.iter().chain(&in_header) {
            let way = header.and_then(|value| value.split(' ').next()).unwrap_or("connection");
            self.ways_seen.lock().unwrap().insert(way.to_owned());
            if *name != expected {
                self.faults.lock().unwrap().push(format!("{name} by {way}, in place of {expected}"));
            }
        }
        on_connection.or(in_header)
    }
}

/// An opener that shares the connections and the cache of `shared`, with this user's passwords.
fn with_manager(shared: &Opener, user: &str, urls: &[String]) -> Opener {
    let manager = HttpPasswordMgrWithDefaultRealm::new();
    for (at, url) in urls.iter().enumerate() {
        manager.add_password(None, url, format!("{user}-{at}"), "secret").unwrap();
    }
    shared.to_builder().handler((HttpNtlmAuthHandler::new(manager.clone()), crate::logins(manager))).build()
}

#[test]
fn no_login_serves_another_user_or_reaches_another_origin() {
    let mut ways_seen = BTreeSet::new();
    for seed in 0..8 {
        let (web, mut rng) = (Arc::new(Web::default()), Rng::new(seed));
        let servers = [0, 1, 2].map(|here| web.serve(here, !seed - here as u64));
        let urls = web.urls.get_or_init(|| servers.iter().map(|server| server.url("")).collect());
        let shared = direct((HttpNtlmAuthHandler::default(), HttpCacheHandler::new(MemoryStore::default())));
        let [cat, dan] = ["cat", "dan"].map(|user| with_manager(&shared, user, urls));
        let bearer = HttpBearerAuthHandler::new(&urls[0]).unwrap().with_token("eve-0").unwrap();
        let eve = shared.to_builder().handler(bearer).build();
        let users = [
            ("ann", &shared),
            ("bob", &shared),
            ("nobody", &shared),
            ("cat", &cat),
            ("dan", &dan),
            ("eve", &eve),
        ];
        for _ in 0..100 {
            let ((user, opener), at) = (*rng.pick(&users), rng.below(urls.len()));
            let mut url = format!("{}{}", urls[at], rng.pick(&PATHS));
            if matches!(user, "ann" | "bob") {
                url = with_userinfo(&url, &format!("{user}-{at}:secret"));
            }
            let req = Request::new(url).unwrap().with_header("X-User", user);
            let req = if rng.below(3) == 0 { req.with_body("a=1") } else { req };
            match opener.open(req).and_then(Response::text) {
                Ok(name) => assert!(name.is_empty() || name.starts_with(user), "{seed}: {user} got {name}"),
                Err(error) => assert_eq!(error.status().map(u16::from), Some(401), "{seed}: {error}"),
            }
        }
        assert_eq!(*web.faults.lock().unwrap(), [""; 0], "{seed}");
        ways_seen.append(&mut web.ways_seen.lock().unwrap());
    }
    assert_eq!(Vec::from_iter(ways_seen), ["Basic", "Bearer", "Digest", "NTLM", "connection"]);
}
