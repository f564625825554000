//! The URL or authority that a password is for.

use urlopener_core::support::mask;
use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Origin, Result, Url, UrlScope};

/// A part of a host. What was not written is `None`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(crate) scheme: Option<String>,
    pub(super) port: Option<u16>,
    /// Without a last slash.
    pub(super) path: String,
}

impl Place {
    /// Reads a URL, or `host[:port][/path]`.
    pub(crate) fn parse(uri: &str) -> Result<(Host, Place)> {
        let uri = uri.trim();
        let has_scheme = uri.split_once("://").is_some_and(|(scheme, _)| !scheme.contains('/'));
        // The URL parser would make a host of the first word of `/private` or `https:/example.org`.
        if !has_scheme && uri.split('/').next().is_some_and(|start| start.is_empty() || start.ends_with(':'))
        {
            let shown = mask::malformed_url(uri);
            let message = format!("expected a URL or a host for the password, not \"{shown}\"");
            return Err(Error::new(ErrorKind::InvalidUrl, message));
        }
        let scope: UrlScope = if has_scheme { uri.parse()? } else { format!("http://{uri}").parse()? };
        let origin = scope.origin();
        let (scheme, port) = match has_scheme {
            true => (Some(origin.scheme().to_owned()), origin.port()),
            // Under a scheme that has no default port, `:80` is not dropped.
            false => (None, Url::parse(&format!("any://{uri}")).ok().and_then(|url| url.port())),
        };
        // Nobody means plain HTTP by port 443.
        let scheme = scheme.or_else(|| (port == Some(443)).then(|| "https".to_owned()));
        Ok((origin.host().clone(), Place { scheme, port, path: scope.path().to_owned() }))
    }

    /// Whether a URL on the right host is here. A scheme or port that was not written matches any.
    pub(crate) fn covers(&self, url: &Url, origin: &Origin) -> bool {
        self.scheme.as_ref().is_none_or(|scheme| scheme == origin.scheme())
            && self.port.is_none_or(|port| Some(port) == origin.port())
            && lies_below(url, origin, &self.path)
    }
}

/// Whether `url` is at or below `path` of its own origin, by the rules of [`UrlScope`].
pub(super) fn lies_below(url: &Url, origin: &Origin, path: &str) -> bool {
    path.is_empty() || format!("{origin}{path}").parse::<UrlScope>().is_ok_and(|scope| scope.contains(url))
}
