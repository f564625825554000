//! Redirects, and the schemes that may be opened.

use urlopener::http::header::{AUTHORIZATION, COOKIE, REFERER};
use urlopener::http::{Method, StatusCode};
use urlopener::support::redirect::{describes_body, inherit_userinfo};
use urlopener::{
    Error, ErrorKind, Handler, HttpRedirectHandler, OpenerBuilder, OpenerDirector, Request, Result, order,
};

use crate::args::{Args, Protocols};

/// For the most redirects that `--max-redirs` allows, each with a login.
pub(crate) const MAX_NESTED_OPENS: u32 = 4096;

pub(super) fn configure(mut builder: OpenerBuilder, args: &Args) -> OpenerBuilder {
    let flags = &args.redirects;
    if !(flags.proto.is_empty() && flags.proto_redir.is_empty()) {
        builder = builder
            .handler(AllowedSchemes { always: flags.proto.clone(), redirected: flags.proto_redir.clone() });
    }
    if flags.no_follow {
        return builder.without::<HttpRedirectHandler>();
    }
    let rules = Rules {
        keeps_post: [flags.post301, flags.post302, flags.post303],
        keeps_credentials: flags.location_trusted,
        sets_referer: args.request.referer().1,
    };
    let mut redirects = HttpRedirectHandler::new()
        .with_redirect_request(move |req, resp, next| rules.apply(req, resp.status(), next).map(Some));
    if let Some(count) = args.limits.max_redirs {
        redirects = redirects.with_max_redirects(count);
        builder = builder.max_nested_opens(MAX_NESTED_OPENS);
    }
    builder.handler(redirects)
}

/// How flags change the request that follows a redirect.
struct Rules {
    /// After 301, 302 and 303.
    keeps_post: [bool; 3],
    keeps_credentials: bool,
    sets_referer: bool,
}

impl Rules {
    fn apply(&self, req: &Request, status: StatusCode, mut next: Request) -> Result<Request> {
        let keeps_post = self.keeps_post.into_iter().zip(301..).any(|(keeps, code)| keeps && status == code);
        let unchanged = req.redirect_with_credentials(next.url().clone());
        let mut restored = Vec::new();
        if keeps_post && req.method() == Method::POST {
            next.set_method(Method::POST)?;
            next.set_body(unchanged.body().clone());
            restored.extend(unchanged.headers().keys().filter(|name| describes_body(name)).cloned());
        }
        if self.keeps_credentials {
            let mut to = next.url().clone();
            inherit_userinfo(&mut to, req.url());
            if to != *next.url() {
                next.set_url(to)?;
            }
            let secret = unchanged.headers().iter().filter(|(_, value)| value.is_sensitive());
            restored.extend(secret.map(|(name, _)| name.clone()).chain([AUTHORIZATION, COOKIE]));
        }
        for name in restored {
            if !next.has_header(&name) {
                unchanged
                    .headers()
                    .get_all(&name)
                    .iter()
                    .try_for_each(|value| next.append_header(&name, value))?;
            }
        }
        // RFC 9110 §10.1.3: no login, no fragment, and no secure page's address in the clear.
        if self.sets_referer && (req.scheme() != "https" || next.scheme() == "https") {
            let mut from = req.url().clone();
            from.set_fragment(None);
            let _ = (from.set_password(None), from.set_username(""));
            next.add_header(REFERER, from.as_str())?;
        }
        Ok(next)
    }
}

/// `--proto` and `--proto-redir`.
struct AllowedSchemes {
    always: Vec<Protocols>,
    redirected: Vec<Protocols>,
}

impl Handler for AllowedSchemes {
    fn order(&self) -> i32 {
        order::GUARD + 1
    }

    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        let scheme = req.scheme();
        let allow = |lists: &[Protocols]| lists.iter().fold(true, |before, list| list.allows(scheme, before));
        let flag = match (allow(&self.always), req.history().is_empty() || allow(&self.redirected)) {
            (true, true) => return Ok(()),
            (false, _) => "--proto",
            (true, false) => "--proto-redir",
        };
        Err(Error::new(ErrorKind::Blocked, format!("{flag} does not allow the scheme {scheme}")))
    }
}
