//! What a seed stands for.

use std::time::Duration;

use urlopener_testkit::Rng;

/// The site that has the logins, and one that must never see them.
pub(crate) const HOME: &str = "home.test";
pub(crate) const AWAY: &str = "away.test";

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) seed: u64,
    pub(crate) login: Login,
    pub(crate) route: Route,
    pub(crate) proxy_login: Option<Login>,
    pub(crate) http2: bool,
    pub(crate) cookies: bool,
    pub(crate) cache: bool,
    pub(crate) retries: bool,
    pub(crate) throttle: bool,
    /// Hooks around each call and exchange, which change nothing.
    pub(crate) hooks: bool,
    pub(crate) calls: Vec<Call>,
}

/// Ann logs in through the opener's handlers. Bob's calls bring a login and a cookie jar of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum User {
    Ann,
    Bob,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Login {
    Cookie,
    Basic,
    Digest,
    Bearer,
    Ntlm,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Route {
    Direct,
    Forwarded,
    Tunnelled,
    Socks,
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub(crate) user: User,
    pub(crate) method: &'static str,
    /// `open` needs no login, `private` needs one, and `forbidden` refuses any.
    pub(crate) page: &'static str,
    pub(crate) body_size: usize,
    pub(crate) body_is_reader: bool,
    pub(crate) has_own_condition: bool,
    /// It has a short deadline, and the server may stall.
    pub(crate) is_hurried: bool,
    /// Whether the server may do anything but answer.
    pub(crate) meets_faults: bool,
}

impl Case {
    pub(crate) fn draw(seed: u64) -> Case {
        use Login::*;
        let rng = &mut Rng::new(seed);
        let login = *rng.pick(&[Cookie, Basic, Digest, Bearer, Bearer, Ntlm, Ntlm]);
        let route = match *rng.pick(&[
            Route::Direct,
            Route::Direct,
            Route::Forwarded,
            Route::Tunnelled,
            Route::Socks,
        ]) {
            // A proxy that forwards keeps no connection for one user, so NTLM cannot pass it.
            Route::Forwarded if login == Ntlm => Route::Tunnelled,
            route => route,
        };
        let is_http_proxy = matches!(route, Route::Forwarded | Route::Tunnelled);
        Case {
            seed,
            login,
            route,
            proxy_login: rng.pick(&[None, Some(Basic), Some(Ntlm)]).filter(|_| is_http_proxy),
            http2: rng.below(3) == 0,
            cookies: rng.below(2) == 0 || login == Cookie,
            cache: rng.below(3) > 0,
            retries: rng.below(2) == 0,
            throttle: rng.below(4) == 0,
            hooks: rng.below(4) == 0,
            calls: (0..2 + rng.below(6)).map(|_| Call::draw(rng, login)).collect(),
        }
    }
}

impl Call {
    /// A GET that the server answers properly.
    pub(crate) fn plain(user: User, page: &'static str) -> Call {
        Call {
            user,
            method: "GET",
            page,
            body_size: 0,
            body_is_reader: false,
            has_own_condition: false,
            is_hurried: false,
            meets_faults: false,
        }
    }

    fn draw(rng: &mut Rng, login: Login) -> Call {
        let user = *rng.pick(&[User::Ann, User::Ann, User::Bob]);
        let page = match rng.below(6) {
            0 | 1 => "open",
            2 if login == Login::Ntlm => "forbidden",
            _ => "private",
        };
        Call {
            method: ["GET", "GET", "PUT", "POST"][rng.below(4)],
            body_size: *rng.pick(&[10, 10, 10, 10, 10, 10, 10, 100_000]),
            body_is_reader: rng.below(6) == 0,
            has_own_condition: rng.below(4) == 0,
            is_hurried: rng.below(40) == 0,
            meets_faults: rng.below(4) > 0,
            ..Call::plain(user, page)
        }
    }

    pub(crate) fn timeout(&self) -> Duration {
        if self.is_hurried { Duration::from_millis(30) } else { Duration::from_secs(15) }
    }

    /// What the call with this number sends.
    pub(crate) fn body(&self, number: usize) -> Vec<u8> {
        vec![b'a' + number as u8; self.body_size]
    }
}
