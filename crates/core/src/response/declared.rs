//! The charset that a page names for itself, in an XML declaration or an HTML `meta` tag.

use crate::support::media_type;

/// How far a `meta` tag is looked for whatever comes before it (HTML §13.2.3.2). Like browsers, we then
/// go on to the end of the page's head.
const PRESCAN: usize = 1024;

/// The charset's label, if the body is a page that names one.
pub(super) fn charset<'a>(body: &'a [u8], content_type: Option<&[u8]>) -> Option<&'a [u8]> {
    let essence = media_type::essence(content_type.unwrap_or_default()).to_ascii_lowercase();
    // JSON is often mislabelled, and a tag in one of its strings says nothing about it.
    let is_json = matches!(body.trim_ascii_start().first(), Some(b'{' | b'[' | b'"'));
    let label = match &essence[..] {
        _ if is_json => None,
        b"" | b"text/html" | b"application/xhtml+xml" => in_meta(body).or_else(|| in_xml(body)),
        other if other.ends_with(b"/xml") || other.ends_with(b"+xml") => in_xml(body),
        _ => None,
    }?;
    // The declaration was just read as ASCII, so the page cannot be in UTF-16.
    (!starts_with(label, b"utf-16")).then_some(label)
}

fn in_xml(body: &[u8]) -> Option<&[u8]> {
    let mut rest = body.trim_ascii_start().strip_prefix(b"<?xml")?;
    value_of(&attributes(&mut rest), b"encoding")
}

fn in_meta(body: &[u8]) -> Option<&[u8]> {
    let (mut rest, mut is_in_head) = (body, true);
    loop {
        rest = after(rest, b"<")?;
        if !is_in_head && body.len() - rest.len() > PRESCAN {
            return None;
        }
        if rest.starts_with(b"!--") {
            rest = after(&rest[1..], b"-->")?;
            continue;
        }
        let tag = take_until(&mut rest, |byte| !byte.is_ascii_alphanumeric()).to_ascii_lowercase();
        let found = if tag.is_empty() { Vec::new() } else { attributes(&mut rest) };
        match &tag[..] {
            b"meta" => {
                let is_type = |name: &&[u8]| name.eq_ignore_ascii_case(b"content-type");
                let content =
                    value_of(&found, b"http-equiv").filter(is_type).and(value_of(&found, b"content"));
                if let Some(label) = value_of(&found, b"charset").or(content.and_then(in_content)) {
                    return Some(label);
                }
            }
            b"script" => rest = after(rest, b"</script")?,
            b"" | b"html" | b"head" | b"title" | b"link" | b"base" | b"style" | b"noscript" => {}
            _ => is_in_head = false,
        }
    }
}

/// The charset in a `content` attribute, where pages often leave out the semicolon.
fn in_content(content: &[u8]) -> Option<&[u8]> {
    let mut rest = after(content, b"charset")?.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start();
    Some(take_value(&mut rest, b';')).filter(|label| !label.is_empty())
}

/// Takes a tag's attributes off the front of `rest`, up to its `>`.
fn attributes<'a>(rest: &mut &'a [u8]) -> Vec<(&'a [u8], &'a [u8])> {
    const WANTED: [&[u8]; 4] = [b"charset", b"http-equiv", b"content", b"encoding"];
    let mut found: Vec<(&[u8], &[u8])> = Vec::new();
    loop {
        take_until(rest, |byte| !byte.is_ascii_whitespace() && byte != b'/');
        if matches!(rest.first(), None | Some(b'>')) {
            return found;
        }
        let name = take_until(rest, |byte| byte.is_ascii_whitespace() || b"=/>".contains(&byte));
        let Some(value) = rest.trim_ascii_start().strip_prefix(b"=") else { continue };
        *rest = value.trim_ascii_start();
        let value = take_value(rest, b'>');
        if WANTED.iter().any(|wanted| name.eq_ignore_ascii_case(wanted)) && value_of(&found, name).is_none() {
            found.extend((!value.is_empty()).then_some((name, value)));
        }
    }
}

fn value_of<'a>(attributes: &[(&[u8], &'a [u8])], wanted: &[u8]) -> Option<&'a [u8]> {
    attributes.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| *value)
}

/// Takes a quoted value, or a bare one that white space or `end` ends.
fn take_value<'a>(rest: &mut &'a [u8], end: u8) -> &'a [u8] {
    let Some((&quote @ (b'"' | b'\''), quoted)) = rest.split_first() else {
        let bare = take_until(rest, |byte| byte.is_ascii_whitespace() || byte == end);
        return bare.strip_suffix(b"/").unwrap_or(bare);
    };
    *rest = quoted;
    let value = take_until(rest, |byte| byte == quote);
    *rest = rest.get(1..).unwrap_or_default();
    value.trim_ascii()
}

fn take_until<'a>(rest: &mut &'a [u8], is_end: impl Fn(u8) -> bool) -> &'a [u8] {
    let taken;
    (taken, *rest) = rest.split_at(rest.iter().position(|&byte| is_end(byte)).unwrap_or(rest.len()));
    taken
}

fn starts_with(bytes: &[u8], word: &[u8]) -> bool {
    bytes.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// What follows the first `word`, in any case.
fn after<'a>(bytes: &'a [u8], word: &[u8]) -> Option<&'a [u8]> {
    let at = bytes.windows(word.len()).position(|window| window.eq_ignore_ascii_case(word))?;
    Some(&bytes[at + word.len()..])
}
