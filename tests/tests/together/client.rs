//! The opener of a case, and its users' requests.

use std::io::Cursor;
use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::Duration;

use urlopener::{
    Body, CookieJar, HostMap, Http2, HttpBasicAuthHandler, HttpBearerAuthHandler, HttpCacheHandler,
    HttpCookieProcessor, HttpDigestAuthHandler, HttpNtlmAuthHandler, HttpPasswordMgrWithDefaultRealm, Opener,
    OpenerBuilder, Pool, ProxyHandler, ProxyNtlmAuthHandler, Request, Response, Result, RetryHandler,
    ThrottleHandler, default_builder, on_call, on_exchange, on_request,
};

use crate::case::{AWAY, Call, Case, HOME, Login, Route, User};

pub(crate) struct Client {
    case: Case,
    opener: Opener,
    pool: Pool,
    bobs_jar: CookieJar,
}

impl Client {
    pub(crate) fn new(case: &Case, server: SocketAddr) -> Client {
        let pool = Pool::new();
        let hosts = HostMap::new().with_host(HOME, 80, server).with_host(AWAY, 80, server);
        let http2 = if case.http2 { Http2::new().with_prior_knowledge() } else { Http2::off() };
        let hooks = || (on_call(|req, next| next.proceed(req)), on_exchange(|req, next| next.proceed(req)));
        let builder = default_builder().extension(pool.clone()).extension(hosts).extension(http2).handler((
            case.cookies.then(|| HttpCookieProcessor::new(CookieJar::new())),
            case.cache.then(HttpCacheHandler::default),
            case.retries.then(|| RetryHandler::new().with_backoff(Duration::ZERO, Duration::ZERO)),
            case.throttle.then(|| ThrottleHandler::new(Duration::from_micros(100))),
            case.hooks.then(hooks),
        ));
        let opener = with_route(with_login(builder, case), case, server).build();
        Client { case: case.clone(), opener, pool, bobs_jar: CookieJar::new() }
    }

    pub(crate) fn open(&self, number: usize, call: &Call) -> Result<Response> {
        let mut req = Request::new(format!("http://{HOME}/{}/{}", self.case.seed, call.page))?
            .with_method(call.method)
            .with_header("X-Call", number)
            .with_timeout(call.timeout());
        if call.method != "GET" {
            let bytes = call.body(number);
            req.set_body(if call.body_is_reader {
                Body::from_reader(Cursor::new(bytes))
            } else {
                bytes.into()
            });
            if call.has_own_condition {
                req.add_header("If-Match", "*")?;
            }
        }
        if call.user == User::Bob {
            req = match self.case.login {
                Login::Cookie => req,
                Login::Basic | Login::Digest => req.with_basic_auth("bob", "pw"),
                Login::Bearer | Login::Ntlm => req.with_bearer_token("bob"),
            };
            req.extensions_mut().insert(self.bobs_jar.clone());
        }
        self.opener.open(req)
    }

    /// So that the next call has to log in again.
    pub(crate) fn forget_connections(&self) {
        self.pool.clear();
    }
}

fn passwords(url: &str, user: &str) -> HttpPasswordMgrWithDefaultRealm {
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, url, user, "pw").unwrap();
    passwords
}

fn with_login(builder: OpenerBuilder, case: &Case) -> OpenerBuilder {
    let home = format!("http://{HOME}/");
    match case.login {
        Login::Cookie => builder,
        Login::Basic => builder.handler(HttpBasicAuthHandler::new(passwords(&home, "ann"))),
        Login::Digest => builder.handler(HttpDigestAuthHandler::new(passwords(&home, "ann"))),
        Login::Ntlm => builder.handler(HttpNtlmAuthHandler::new(passwords(&home, "ann"))),
        Login::Bearer => {
            // Each refresh token works once.
            let (endpoint, refresh_token) = (format!("http://{AWAY}/{}/token", case.seed), Mutex::new(0));
            builder.handler(HttpBearerAuthHandler::new(home).unwrap().with_refresh(move |opener| {
                let mut held = refresh_token.lock().unwrap();
                let token = opener.open(Request::post(&endpoint)?.with_body(held.to_string()))?.text()?;
                *held += 1;
                Ok(token)
            }))
        }
    }
}

fn with_route(builder: OpenerBuilder, case: &Case, server: SocketAddr) -> OpenerBuilder {
    let proxy = match (case.route, case.proxy_login) {
        (Route::Direct, _) => return builder.handler(ProxyHandler::none()),
        (Route::Socks, _) => format!("socks5h://{server}"),
        (_, Some(Login::Basic)) => format!("http://gate:pw@{server}"),
        _ => format!("http://{server}"),
    };
    let tunnel = on_request(|req| {
        req.require_tunnel();
        Ok(())
    });
    builder.handler((
        ProxyHandler::all(proxy.parse().unwrap()),
        (case.route == Route::Tunnelled).then_some(tunnel),
        (case.proxy_login == Some(Login::Ntlm)).then(|| ProxyNtlmAuthHandler::new(passwords(&proxy, "gate"))),
    ))
}
