//! Which file a URL names.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use urlopener_core::url::{Host, Position};
use urlopener_core::{Error, ErrorKind, Result, Url};

/// The URL's host, unless it is this machine. The URL parser has removed `localhost`.
pub(crate) fn remote_host(url: &Url) -> Option<Host<&str>> {
    url.host().filter(|host| match host {
        Host::Domain(_) => true,
        Host::Ipv4(address) => !address.is_loopback(),
        Host::Ipv6(address) => !address.is_loopback(),
    })
}

pub(crate) fn over_ftp(url: &Url) -> Result<Url> {
    Ok(Url::parse(&format!("ftp://{}", &url[Position::BeforeHost..Position::AfterPath]))?)
}

pub(crate) fn path(url: &Url) -> Result<PathBuf> {
    // Decoded, `..%2F` would climb out of a folder that the URL seems to lie in.
    let is_forbidden = |byte: u8| byte == 0 || std::path::is_separator(byte.into());
    if url.path().split('/').flat_map(percent_decode_str).any(is_forbidden) {
        return Err(Error::new(ErrorKind::InvalidUrl, "a file's name cannot hold an escaped slash or NUL"));
    }
    native_path(url).ok_or_else(|| Error::new(ErrorKind::InvalidUrl, "the URL names no path on this system"))
}

/// `Url::to_file_path` would put a slash after a name that ends like a drive, as `a:` does.
#[cfg(unix)]
fn native_path(url: &Url) -> Option<PathBuf> {
    use std::os::unix::ffi::OsStringExt;
    Some(std::ffi::OsString::from_vec(percent_decode_str(url.path()).collect()).into())
}

/// The host is left out, or Windows would take it for a file server.
#[cfg(not(unix))]
fn native_path(url: &Url) -> Option<PathBuf> {
    Url::parse(&format!("file://{}", url.path())).ok()?.to_file_path().ok()
}
