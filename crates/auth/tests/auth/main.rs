//! Logging in to origins and proxies.

#[cfg(target_os = "linux")]
mod apache;
mod basic;
mod bearer;
mod challenges;
mod digest;
mod gate;
mod leaks;
mod legs;
mod managers;
mod managers_at_work;
mod netrc;
mod ntlm;
mod ntlm_legs;
mod ntlm_server;
mod own_login;
mod proxies;
mod refresh;
#[cfg(target_os = "linux")]
mod squid;
mod users;

use urlopener::*;
use urlopener_testkit::Server;

const ANN: &str = "Basic YW5uOnNlY3JldA==";

fn direct(handlers: impl IntoHandlers) -> Opener {
    build_opener((ProxyHandler::none(), handlers))
}

/// A manager in which ann has this password for `uri`.
fn passwords(uri: &str, password: &str) -> HttpPasswordMgrWithDefaultRealm {
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, uri, "ann", password).unwrap();
    passwords
}

fn logins(manager: impl PasswordMgr + Clone) -> impl IntoHandlers {
    (HttpBasicAuthHandler::new(manager.clone()), HttpDigestAuthHandler::new(manager))
}

/// An opener that logs in to `server` as ann.
fn ann_at(server: &Server) -> Opener {
    direct(logins(passwords(&server.url("/"), "secret")))
}

fn with_userinfo(url: &str, userinfo: &str) -> String {
    url.replacen("://", &format!("://{userinfo}@"), 1)
}

/// The final status, which must be HTTP's and not another failure.
#[track_caller]
fn status(opener: &Opener, req: impl IntoRequest) -> u16 {
    let resp = opener.open(req).or_else(Error::into_response).unwrap();
    let status = resp.status().as_u16();
    resp.discard();
    status
}

/// A header of each request so far, with `-` where it was missing.
fn seen(server: &Server, name: &str) -> Vec<String> {
    server.requests().iter().map(|req| req.header(name).unwrap_or("-").to_owned()).collect()
}

/// The first word of that header in each request, as in `- Digest Digest`.
fn schemes(server: &Server, name: &str) -> String {
    seen(server, name).iter().filter_map(|value| value.split(' ').next()).collect::<Vec<_>>().join(" ")
}

/// What a manager gives, as `user:password`.
fn lookup(manager: &impl PasswordMgr, realm: Option<&str>, url: &str) -> Option<String> {
    let query = realm.into_iter().fold(PasswordQuery::new(&url.parse().unwrap()), PasswordQuery::with_realm);
    let found = manager.find_user_password(&query).unwrap()?;
    Some(String::from_utf8_lossy(&[found.user(), b":", found.password()].concat()).into_owned())
}
