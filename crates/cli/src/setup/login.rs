//! `-u`, netrc, `--oauth2-bearer`, and the flags that choose a scheme.

use std::ffi::OsStr;
use std::io::{self, IsTerminal};
use std::path::Path;

use console::Term;
use urlopener::http::HeaderValue;
use urlopener::http::header::AUTHORIZATION;
use urlopener::{
    Credentials, ErrorKind, Handler, HttpBasicAuthHandler, HttpDigestAuthHandler, HttpNtlmAuthHandler,
    NetrcPasswordMgr, OpenerBuilder, Origin, PasswordMgr, PasswordQuery, ProxyBasicAuthHandler,
    ProxyDigestAuthHandler, ProxyNtlmAuthHandler, Url, on_request,
};

use crate::args::Args;
use crate::args::login::{LoginArgs, Schemes};
use crate::failure::{Exit, Failure};
use crate::input::{self, Inputs, split_once};
use crate::report;

#[derive(Clone)]
pub(super) struct Logins {
    given: Option<Credentials>,
    netrc: Option<NetrcPasswordMgr>,
    /// Those of the URLs on the command line.
    origins: Vec<Origin>,
    trusts_redirects: bool,
}

impl Logins {
    pub(super) fn new<'a>(
        args: &Args,
        urls: impl Iterator<Item = &'a mut Url>,
        inputs: &mut Inputs,
    ) -> Result<Logins, Failure> {
        let netrc = netrc(&args.login)?;
        let given = credentials(args.login.user.as_deref(), "--user", args, inputs)?;
        let mut origins = Vec::new();
        for url in urls {
            origins.extend(Origin::of(url));
            if given.is_some() {
                // As in curl, the flag wins over the URL. These fail only where there is nothing to remove.
                let _ = (url.set_password(None), url.set_username(""));
            }
        }
        Ok(Logins { given, netrc, origins, trusts_redirects: args.redirects.location_trusted })
    }

    /// FTP logs in unasked, so a server that only a redirect names gets an anonymous login.
    pub(super) fn for_ftp(&self, url: &Url) -> Option<Credentials> {
        self.trusts(url).then(|| self.find_user_password(&PasswordQuery::new(url)).ok()?)?
    }

    /// Puts the handlers of the allowed schemes in place of the default ones.
    pub(super) fn configure(&self, builder: OpenerBuilder, args: &Args) -> Result<OpenerBuilder, Failure> {
        let origin = args.login.origin_schemes().unwrap_or(Schemes::USUAL);
        let basic = || HttpBasicAuthHandler::new(self.clone()).with_prior_auth(origin.is_basic_alone());
        let mut builder =
            builder.without::<HttpBasicAuthHandler>().without::<HttpDigestAuthHandler>().handler((
                origin.basic.then(basic),
                origin.digest.then(|| HttpDigestAuthHandler::new(self.clone())),
                origin.ntlm.then(|| HttpNtlmAuthHandler::new(self.clone())),
                if origin.negotiate { Some(negotiate(Some(&self.origins))?) } else { None },
                args.login.oauth2_bearer.as_deref().map(|token| self.bearer(token)).transpose()?,
            ));
        if let Some(proxy) = args.login.proxy_schemes() {
            builder =
                builder.without::<ProxyBasicAuthHandler>().without::<ProxyDigestAuthHandler>().handler((
                    proxy
                        .basic
                        .then(|| ProxyBasicAuthHandler::default().with_prior_auth(proxy.is_basic_alone())),
                    proxy.digest.then(ProxyDigestAuthHandler::default),
                    proxy.ntlm.then(ProxyNtlmAuthHandler::default),
                    if proxy.negotiate { Some(negotiate(None)?) } else { None },
                ));
        }
        Ok(builder)
    }

    fn trusts(&self, url: &Url) -> bool {
        self.trusts_redirects || self.origins.iter().any(|origin| origin.contains(url))
    }

    /// An `Authorization` header from `-H` wins, as in curl.
    fn bearer(&self, token: &str) -> Result<impl Handler + use<>, Failure> {
        let value = HeaderValue::try_from(format!("Bearer {}", token.trim()))
            .map_err(|_| Failure::usage("--oauth2-bearer holds a character that a header cannot"))?;
        let logins = self.clone();
        Ok(on_request(move |req| {
            if matches!(req.scheme(), "http" | "https") && logins.trusts(req.url()) {
                req.add_default_header(AUTHORIZATION, value.clone())?;
            }
            Ok(())
        }))
    }
}

impl PasswordMgr for Logins {
    fn find_user_password(&self, query: &PasswordQuery) -> urlopener::Result<Option<Credentials>> {
        let is_for_query = |given: &&Credentials| query.user().is_none_or(|user| user == given.user());
        match self.given.as_ref().filter(is_for_query).filter(|_| self.trusts(query.url())) {
            Some(given) => Ok(Some(given.clone())),
            None => self.netrc.find_user_password(query),
        }
    }
}

fn netrc(args: &LoginArgs) -> Result<Option<NetrcPasswordMgr>, Failure> {
    let read = match &args.netrc_file {
        Some(path) => NetrcPasswordMgr::from_path(path),
        None if args.netrc || args.netrc_optional => NetrcPasswordMgr::from_env(),
        None => return Ok(None),
    };
    match read {
        Err(error) if args.netrc_optional => {
            if error.kind() != ErrorKind::NotFound {
                report::warn(format_args!("going on without netrc: {error}"));
            }
            Ok(None)
        }
        read => Ok(Some(read?)),
    }
}

/// The handler for these origins, or with `None` for proxies.
#[cfg(feature = "negotiate")]
fn negotiate(origins: Option<&[Origin]>) -> Result<Box<dyn Handler>, Failure> {
    let Some(origins) = origins else { return Ok(Box::new(urlopener::ProxyNegotiateAuthHandler::new())) };
    // A `*` in a URL's host must not be read as a pattern.
    let hosts = origins.iter().filter(|origin| !origin.host().to_string().contains('*'));
    // Sites commonly send a visitor from http to https before they ask who it is.
    let upgraded = |origin: &Origin| {
        (origin.scheme() == "http" && origin.port() == Some(80)).then(|| format!("https://{}", origin.host()))
    };
    let allowed = hosts.flat_map(|origin| upgraded(origin).into_iter().chain([origin.to_string()]));
    Ok(Box::new(urlopener::HttpNegotiateAuthHandler::new(allowed)?))
}

#[cfg(not(feature = "negotiate"))]
fn negotiate(origins: Option<&[Origin]>) -> Result<Box<dyn Handler>, Failure> {
    let flag = if origins.is_some() { "--negotiate" } else { "--proxy-negotiate" };
    Err(Failure::usage(format_args!("{flag} needs a command that was built with --features negotiate")))
}

/// Reads `USER:PASSWORD`, and asks for the password if there is no colon.
pub(super) fn credentials(
    argument: Option<&OsStr>,
    flag: &str,
    args: &Args,
    inputs: &mut Inputs,
) -> Result<Option<Credentials>, Failure> {
    let Some(text) = argument.map(input::bytes).filter(|text| !text.is_empty()) else { return Ok(None) };
    if let Some((user, password)) = split_once(text, b':') {
        return Ok(Some(Credentials::new(user, password)));
    }
    let terminal = Term::stderr();
    let password = if terminal.is_term() {
        // The name is not shown, since it may be a token.
        report::text(format_args!("Password for {flag}: "));
        let unreadable = |error| Failure::new(Exit::Read, format!("cannot read the password: {error}"));
        terminal.read_secure_line().map_err(unreadable)?.into_bytes()
    } else if io::stdin().is_terminal() || args.uploads_stdin() {
        return Err(Failure::usage(format_args!("{flag} has no password, and it cannot be asked for")));
    } else {
        inputs.first_line(Path::new("-"))?
    };
    Ok(Some(Credentials::new(text, password)))
}
