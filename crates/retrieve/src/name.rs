//! Naming a file after its URL or its response, whose authors are not trusted.

use urlopener_core::http::header::CONTENT_DISPOSITION;
use urlopener_core::{Error, ErrorKind, Request, Response, Result, Url};

use crate::disposition;
use crate::record::SIDECAR_EXTENSION;

/// The 255 bytes of most file systems, less room for the two underscores that may be added.
const MAX_LENGTH: usize = 253;
const MAX_EXTENSION: usize = 20;

/// Where `Retriever::retrieve_into` finds the name of the file.
///
/// Whatever its source, the name is made that of one ordinary file:
///
/// | In the name | Becomes |
/// | --- | --- |
/// | Anything up to the last `/` or `\`; dots and spaces at either end | removed |
/// | Control characters and marks of writing direction; on Windows, `<>:"\|?*` | `_` |
/// | A device of Windows, such as `NUL` or `com1.txt` | `_NUL`, `_com1.txt` |
/// | Over 253 bytes | shortened, keeping the extension |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NameSource {
    /// The last segment of the path of the requested URL, as with `curl -O`. Escapes such as `%20`
    /// stay as they are, and redirects do not change the name.
    Url,
    /// The response's `Content-Disposition` header (RFC 6266), as with `curl -OJ`. If that gives no
    /// name, the requested URL is used, and then the URL that answered.
    ContentDisposition,
}

/// The name for the download of `req`. The server has a say only if its response is given.
pub(crate) fn choose(req: &Request, resp: Option<&Response>) -> Result<String> {
    let mut headers = resp.into_iter().flat_map(|resp| resp.headers().get_all(CONTENT_DISPOSITION));
    let name = headers.find_map(|header| make_safe(&disposition::file_name(header.as_bytes())?));
    name.or_else(|| from_url(req.url())).or_else(|| from_url(resp?.url())).ok_or_else(|| {
        let (why, otherwise) = match resp {
            Some(_) => ("neither the server nor the URL gives a name", ""),
            None => (
                "the URL's path does not end in a name",
                ", or ask the server with NameSource::ContentDisposition",
            ),
        };
        Error::new(
            ErrorKind::Io,
            format!("cannot name the file: {why}; choose one with Retriever::retrieve{otherwise}"),
        )
    })
}

fn from_url(url: &Url) -> Option<String> {
    let last = url.path_segments()?.next_back()?;
    let without_typecode = last.rsplit_once(";type=").filter(|_| matches!(url.scheme(), "ftp" | "ftps"));
    make_safe(without_typecode.map_or(last, |(name, _)| name))
}

/// Returns `None` if nothing is left of the name.
pub(crate) fn make_safe(name: &str) -> Option<String> {
    let last = name.rsplit(['/', '\\']).next()?;
    let mut name = trim(last).replace(is_forbidden, "_");
    if name.len() > MAX_LENGTH {
        let extension = name.rfind('.').map(|dot| &name[dot..]).filter(|end| end.len() <= MAX_EXTENSION);
        let extension = extension.unwrap_or_default();
        let end = (0..=MAX_LENGTH - extension.len()).rfind(|&at| name.is_char_boundary(at))?;
        name = [trim(&name[..end]), extension].concat();
    }
    if is_device(&name) {
        name.insert(0, '_');
    }
    // Such a file could pass for the description of a partial download.
    if name.rsplit_once('.').is_some_and(|(_, extension)| extension.eq_ignore_ascii_case(SIDECAR_EXTENSION)) {
        name.push('_');
    }
    (!name.is_empty()).then_some(name)
}

/// A leading dot hides a file, and Windows drops dots and spaces at the end.
fn trim(name: &str) -> &str {
    name.trim_matches(|c: char| c == '.' || c.is_whitespace())
}

fn is_forbidden(c: char) -> bool {
    // These can make `fdp.exe` show as `exe.pdf`.
    let sets_direction =
        matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    // macOS's older file system ignores these, so that they could disguise a leading dot.
    let is_ignored = matches!(c, '\u{206a}'..='\u{206f}' | '\u{feff}');
    c.is_control() || sets_direction || is_ignored || (cfg!(windows) && "<>:\"|?*".contains(c))
}

/// On every system, since the directory may be a share of Windows. An extension makes no difference.
fn is_device(name: &str) -> bool {
    let stem = name.split(['.', ':']).next().unwrap_or(name).trim_end().to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or_else(|| stem.strip_prefix("LPT"));
    matches!(&*stem, "CON" | "PRN" | "AUX" | "NUL" | "CONIN$" | "CONOUT$" | "CLOCK$")
        || port.is_some_and(|number| number.chars().count() == 1 && "0123456789¹²³".contains(number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_never_a_path_a_hidden_file_or_a_device() {
        for (given, made) in [
            ("report 1.txt", "report 1.txt"),
            ("../../up.txt", "up.txt"),
            ("C:\\dir\\a.txt", "a.txt"),
            (" .profile. ", "profile"),
            ("a\0b\n\u{202e}c", "a_b__c"),
            ("nul", "_nul"),
            ("Com¹ .tar.gz", "_Com¹ .tar.gz"),
            ("com10", "com10"),
            ("a.URLopener", "a.URLopener_"),
            ("a:b?", if cfg!(windows) { "a_b_" } else { "a:b?" }),
        ] {
            assert_eq!(make_safe(given).as_deref(), Some(made));
        }
        assert_eq!(["", ".", "..", "a/", "a/.. "].map(make_safe), [const { None }; 5]);
    }

    #[test]
    fn a_long_name_is_cut_between_characters_and_keeps_its_extension() {
        assert_eq!(make_safe(&("日".repeat(100) + ".html")).unwrap(), "日".repeat(82) + ".html");
    }

    #[test]
    fn a_url_gives_its_last_segment_as_written() {
        let name = |url| from_url(&Url::parse(url).unwrap());
        assert_eq!(name("http://a.test/d/..%2Fa%20b?c/d#e").unwrap(), "%2Fa%20b");
        assert_eq!(name("ftp://a.test/a.txt;type=a").unwrap(), "a.txt");
        assert_eq!([name("http://a.test/d/"), name("data:,a")], [None, None]);
    }
}
