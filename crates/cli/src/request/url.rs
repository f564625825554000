//! From a word of the command line to the text of a URL.

use std::ffi::OsStr;

use urlopener::quote;

/// Escapes bytes that are not UTF-8, supplies a missing scheme, and adds to the query.
pub(super) fn complete(word: &OsStr, default_scheme: Option<&str>, query: &[u8]) -> String {
    let mut url = as_text(word.as_encoded_bytes()).trim_ascii().to_owned();
    if lacks_scheme(&url) {
        let is_ftp = url.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("ftp."));
        url = format!("{}://{url}", default_scheme.unwrap_or(if is_ftp { "ftp" } else { "http" }));
    }
    if !query.is_empty() {
        let end = url.find('#').unwrap_or(url.len());
        let joint = match url[..end].split_once('?') {
            None => "?",
            Some((_, old)) if old.is_empty() || old.ends_with('&') => "",
            Some(_) => "&",
        };
        url.insert_str(end, &format!("{joint}{}", as_text(query).replace('#', "%23")));
    }
    url
}

/// The path and query as they were typed, with only what a request line cannot hold escaped.
pub(super) fn target_as_written(url: &str) -> String {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    let rest = rest.split('#').next().unwrap_or(rest);
    let target = rest.find(['/', '?', '\\']).map_or("", |start| &rest[start..]);
    let escape = |c: char| if c.is_ascii_graphic() { c.to_string() } else { quote(c.to_string()) };
    let root = if target.starts_with('/') { "" } else { "/" };
    root.to_owned() + &target.chars().map(escape).collect::<String>()
}

fn as_text(bytes: &[u8]) -> String {
    bytes.utf8_chunks().map(|chunk| chunk.valid().to_owned() + &quote(chunk.invalid())).collect()
}

/// Whether the text starts with a host. A path does not, and is left for the library to refuse.
fn lacks_scheme(text: &str) -> bool {
    if text.is_empty() || text.starts_with(['/', '.', '~', '\\']) {
        return false;
    }
    let authority = text.split(['/', '?', '#']).next().unwrap_or(text);
    let Some((first, rest)) = authority.split_once(':') else { return true };
    let is_port = !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit());
    let is_scheme = ["data", "file", "http", "https", "ftp", "ftps", "gopher", "mailto"]
        .iter()
        .any(|scheme| scheme.eq_ignore_ascii_case(first));
    !is_scheme && (is_port || first.starts_with('[') || authority.contains('@'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_that_starts_with_its_host_gets_a_scheme() {
        let complete = |text| complete(OsStr::new(text), None, b"");
        for text in
            ["a.test", "localhost:80/x", "a.test/?to=http://b", "ann:pw@a.test", "[::1]:80", "10.0.0.1:1"]
        {
            assert_eq!(complete(text), format!("http://{text}"));
        }
        for text in ["https://a.test", "data:,a@b", "file:a", "odd:x", "C:\\a", "./a", "/a", ""] {
            assert_eq!(complete(text), text);
        }
        assert_eq!(complete("ftp.a.test"), "ftp://ftp.a.test");
    }

    #[test]
    fn a_query_joins_the_urls_own_ahead_of_the_fragment() {
        for (end, expected) in [("", "?q=%23"), ("?", "?q=%23"), ("?a#b?", "?a&q=%23#b?"), ("#?", "?q=%23#?")]
        {
            let url = complete(OsStr::new(&format!("a.test/{end}")), Some("https"), b"q=#");
            assert_eq!(url, format!("https://a.test/{expected}"));
        }
    }

    #[test]
    fn a_target_as_written_keeps_its_dots_and_punctuation() {
        assert_eq!(target_as_written("http://a.test/a/../%2e/{b} é?c#d"), "/a/../%2e/{b}%20%C3%A9?c");
        assert_eq!([target_as_written("http://a.test"), target_as_written("http://a.test?q")], ["/", "/?q"]);
    }
}
