//! Flags for logging in to servers and proxies.

use std::ffi::OsString;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Logins")]
pub(crate) struct LoginArgs {
    /// Credentials for the origins of the URLs, sent when a server asks
    #[arg(short, long, value_name = "USER[:PASSWORD]")]
    pub(crate) user: Option<OsString>,
    /// Bearer token for the origins of the URLs
    #[arg(long, value_name = "TOKEN")]
    pub(crate) oauth2_bearer: Option<String>,
    /// Take credentials from ~/.netrc
    #[arg(short, long)]
    pub(crate) netrc: bool,
    /// Take credentials from this netrc file
    #[arg(long, value_name = "FILE")]
    pub(crate) netrc_file: Option<PathBuf>,
    /// As --netrc, but go on if the file cannot be read
    #[arg(long)]
    pub(crate) netrc_optional: bool,
    /// Log in with Basic; if it is the only scheme, without waiting to be asked
    #[arg(long)]
    basic: bool,
    /// Log in with Digest
    #[arg(long)]
    digest: bool,
    /// Log in with NTLM, as DOMAIN\USER or USER@DOMAIN
    #[arg(long)]
    ntlm: bool,
    /// Sign on to the origins of the URLs with Kerberos
    #[arg(long)]
    negotiate: bool,
    /// Log in with the strongest scheme that the server offers
    #[arg(long)]
    anyauth: bool,
    /// Credentials for the proxy
    #[arg(short = 'U', long, value_name = "USER[:PASSWORD]")]
    pub(crate) proxy_user: Option<OsString>,
    /// Log in to the proxy with Basic
    #[arg(long)]
    proxy_basic: bool,
    /// Log in to the proxy with Digest
    #[arg(long)]
    proxy_digest: bool,
    /// Log in to the proxy with NTLM
    #[arg(long)]
    proxy_ntlm: bool,
    /// Sign on to the proxy with Kerberos
    #[arg(long)]
    proxy_negotiate: bool,
    /// Wait for the proxy to ask, and log in with the strongest scheme that it offers
    #[arg(long)]
    proxy_anyauth: bool,
}

/// The schemes that flags allow, for origins or for proxies.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Schemes {
    pub(crate) basic: bool,
    pub(crate) digest: bool,
    pub(crate) ntlm: bool,
    pub(crate) negotiate: bool,
}

impl LoginArgs {
    /// `None` if no flag names a scheme.
    pub(crate) fn origin_schemes(&self) -> Option<Schemes> {
        let LoginArgs { basic, digest, ntlm, negotiate, .. } = *self;
        Schemes { basic, digest, ntlm, negotiate }.or_all(self.anyauth)
    }

    /// `None` if no flag names a scheme.
    pub(crate) fn proxy_schemes(&self) -> Option<Schemes> {
        let (basic, digest, ntlm) = (self.proxy_basic, self.proxy_digest, self.proxy_ntlm);
        Schemes { basic, digest, ntlm, negotiate: self.proxy_negotiate }.or_all(self.proxy_anyauth)
    }
}

impl Schemes {
    pub(crate) const USUAL: Schemes = Schemes { basic: true, digest: true, ntlm: false, negotiate: false };

    /// As in curl, Basic waits for a challenge unless there is no other scheme to choose.
    pub(crate) fn is_basic_alone(self) -> bool {
        self == Schemes { basic: true, ..Schemes::default() }
    }

    fn or_all(self, all: bool) -> Option<Schemes> {
        let negotiate = self.negotiate || cfg!(feature = "negotiate");
        let schemes = if all { Schemes { basic: true, digest: true, ntlm: true, negotiate } } else { self };
        (schemes != Schemes::default()).then_some(schemes)
    }
}
