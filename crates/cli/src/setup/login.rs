//! `-u`, `--netrc` and `--netrc-file`.

use std::ffi::OsStr;
use std::io::{self, IsTerminal};
use std::path::Path;

use console::Term;
use urlopener::{
    Credentials, HttpPasswordMgrWithDefaultRealm, NetrcPasswordMgr, Origin, PasswordMgr, PasswordQuery, Url,
};

use crate::args::Args;
use crate::failure::{Exit, Failure};
use crate::input::{self, Inputs, split_once};
use crate::report;

#[derive(Clone)]
pub(super) struct Logins {
    pub(super) passwords: (HttpPasswordMgrWithDefaultRealm, Option<NetrcPasswordMgr>),
    /// Those of the URLs on the command line.
    origins: Vec<Origin>,
}

impl Logins {
    pub(super) fn new<'a>(
        args: &Args,
        urls: impl Iterator<Item = &'a mut Url>,
        inputs: &mut Inputs,
    ) -> Result<Logins, Failure> {
        let netrc = match &args.login.netrc_file {
            Some(path) => Some(NetrcPasswordMgr::from_path(path)?),
            None => args.login.netrc.then(NetrcPasswordMgr::from_env).transpose()?,
        };
        let given = credentials(args.login.user.as_deref(), "--user", args, inputs)?;
        let (passwords, mut origins) = (HttpPasswordMgrWithDefaultRealm::new(), Vec::new());
        for url in urls {
            let Some(origin) = Origin::of(url) else { continue };
            if let Some(given) = &given {
                // As in curl, the flag wins over the URL. These fail only where there is nothing to remove.
                let _ = (url.set_password(None), url.set_username(""));
                passwords.add_password(None, origin.to_string(), given.user(), given.password())?;
            }
            origins.push(origin);
        }
        Ok(Logins { passwords: (passwords, netrc), origins })
    }

    /// FTP logs in unasked, so a server that only a redirect names gets an anonymous login.
    pub(super) fn for_ftp(&self, url: &Url) -> Option<Credentials> {
        self.origins.iter().find(|origin| origin.contains(url))?;
        self.passwords.find_user_password(&PasswordQuery::new(url)).ok()?
    }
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
