//! Percent-encoding, as urllib does it.

use std::path::{Path, PathBuf};

use percent_encoding::{percent_decode, percent_encode_byte};

/// Escapes a path for a URL: every byte but letters, digits, `_.-~` and `/`. Text is taken as UTF-8.
///
/// ```
/// assert_eq!(urlopener::quote("/El Niño/100%"), "/El%20Ni%C3%B1o/100%25");
/// ```
pub fn quote(text: impl AsRef<[u8]>) -> String {
    quote_with_safe(text, "/")
}

/// As [`quote`], but what is left alone in place of `/` is the ASCII characters of `safe`.
///
/// ```
/// assert_eq!(urlopener::quote_with_safe("AC/DC: live", ""), "AC%2FDC%3A%20live");
/// assert_eq!(urlopener::quote_with_safe("AC/DC: live", ":"), "AC%2FDC:%20live");
/// ```
pub fn quote_with_safe(text: impl AsRef<[u8]>, safe: &str) -> String {
    escape(text.as_ref(), safe.as_bytes())
}

/// Escapes a name or value for a query or form: as [`quote`], but `/` is escaped and a space is `+`.
///
/// ```
/// assert_eq!(urlopener::quote_plus("1 + 1/2"), "1+%2B+1%2F2");
/// ```
pub fn quote_plus(text: impl AsRef<[u8]>) -> String {
    quote_plus_with_safe(text, "")
}

/// As [`quote_plus`], but the ASCII characters of `safe` are left alone.
pub fn quote_plus_with_safe(text: impl AsRef<[u8]>, safe: &str) -> String {
    let words = text.as_ref().split(|&byte| byte == b' ');
    words.map(|word| escape(word, safe.as_bytes())).collect::<Vec<_>>().join("+")
}

fn escape(bytes: &[u8], safe: &[u8]) -> String {
    let mut escaped = String::with_capacity(bytes.len());
    for &byte in bytes {
        if byte.is_ascii_alphanumeric()
            || b"_.-~".contains(&byte)
            || (byte.is_ascii() && safe.contains(&byte))
        {
            escaped.push(byte.into());
        } else {
            escaped.push_str(percent_encode_byte(byte));
        }
    }
    escaped
}

/// Undoes [`quote`]. A `%` that starts no escape stays, and what is not UTF-8 becomes U+FFFD.
///
/// ```
/// assert_eq!(urlopener::unquote("Ni%C3%B1o+100%"), "Niño+100%");
/// ```
pub fn unquote(text: impl AsRef<[u8]>) -> String {
    percent_decode(text.as_ref()).decode_utf8_lossy().into_owned()
}

/// As [`unquote`], but gives the bytes, whatever their encoding.
pub fn unquote_to_bytes(text: impl AsRef<[u8]>) -> Vec<u8> {
    percent_decode(text.as_ref()).collect()
}

/// Undoes [`quote_plus`]: as [`unquote`], but `+` is a space.
pub fn unquote_plus(text: impl AsRef<[u8]>) -> String {
    unquote(text.as_ref().iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect::<Vec<u8>>())
}

/// Joins pairs into a query, in their order, with [`quote_plus`]. For several values, which is
/// Python's `doseq`, repeat the key.
///
/// ```
/// assert_eq!(urlopener::urlencode([("q", "a & b"), ("tag", "x"), ("tag", "y")]), "q=a+%26+b&tag=x&tag=y");
/// ```
pub fn urlencode<K: AsRef<[u8]>, V: AsRef<[u8]>>(pairs: impl IntoIterator<Item = (K, V)>) -> String {
    let pairs = pairs.into_iter().map(|(key, value)| format!("{}={}", quote_plus(key), quote_plus(value)));
    pairs.collect::<Vec<_>>().join("&")
}

/// Turns a local path into the path of a URL, as Python 3.11 does. On Windows, `C:\a b` gives
/// `///C:/a%20b`. For a whole `file:` URL, use [`Request::from_path`](crate::Request::from_path).
///
/// ```
/// assert_eq!(urlopener::pathname2url("notes/a #1.txt"), "notes/a%20%231.txt");
/// ```
pub fn pathname2url(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    if cfg!(windows) {
        from_windows(&path.to_string_lossy())
    } else {
        quote(path.as_os_str().as_encoded_bytes())
    }
}

/// Undoes [`pathname2url`]. On Unix, names that are not UTF-8 come back intact.
///
/// The result may be absolute or hold `..`: check it before joining it to a directory.
pub fn url2pathname(url_path: impl AsRef<str>) -> PathBuf {
    let url_path = url_path.as_ref();
    #[cfg(unix)]
    let local = <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(unquote_to_bytes(url_path));
    #[cfg(not(unix))]
    let local = unquote(url_path);
    if cfg!(windows) { to_windows(url_path).into() } else { local.into() }
}

fn from_windows(path: &str) -> String {
    let path = path.replace('\\', "/");
    let path = match path.strip_prefix("//?/") {
        Some(verbatim) => {
            verbatim.strip_prefix("UNC/").map_or(verbatim.to_owned(), |share| format!("//{share}"))
        }
        None => path,
    };
    match split_drive(&path, &[':']) {
        Some((drive, rest)) => format!("///{drive}:{}", quote(rest)),
        // An empty authority comes first, lest the share's host be taken for the URL's.
        None if path.starts_with("//") => format!("//{}", quote(path)),
        None => quote(path),
    }
}

fn to_windows(url_path: &str) -> String {
    let path = match split_drive(url_path.trim_start_matches('/'), &[':', '|']) {
        Some((drive, rest)) => format!("{drive}:{}", unquote(rest)),
        None => unquote(url_path.strip_prefix("//").filter(|rest| rest.starts_with('/')).unwrap_or(url_path)),
    };
    path.replace('/', "\\")
}

fn split_drive<'a>(path: &'a str, marks: &[char]) -> Option<(char, &'a str)> {
    let drive = path.chars().next().filter(char::is_ascii_alphabetic)?;
    Some((drive.to_ascii_uppercase(), path[1..].strip_prefix(marks)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_paths_convert_both_ways() {
        for (path, url) in [
            (r"C:\a b\é.txt", "///C:/a%20b/%C3%A9.txt"),
            (r"\\host\share\a", "////host/share/a"),
            (r"\rooted\a", "/rooted/a"),
            (r"relative\a#", "relative/a%23"),
        ] {
            assert_eq!(from_windows(path), url);
            assert_eq!(to_windows(url), path);
        }
    }

    #[test]
    fn other_spellings_of_windows_paths_are_understood() {
        assert_eq!(from_windows(r"\\?\c:\a"), "///C:/a");
        assert_eq!(from_windows(r"\\?\UNC\host\share"), "////host/share");
        assert_eq!(to_windows("/c|/a"), r"C:\a");
        assert_eq!(to_windows("//host/share"), r"\\host\share");
    }
}
