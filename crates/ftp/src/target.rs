//! What the path of an FTP URL names (RFC 1738 §3.2.2).

use percent_encoding::percent_decode_str;
use urlopener_core::{Error, ErrorKind, Result};

use crate::control::is_one_line;

#[derive(Debug, PartialEq)]
pub(crate) struct Target {
    /// To be entered in turn, from the login directory.
    pub(crate) directories: Vec<Vec<u8>>,
    name: Option<Vec<u8>>,
    pub(crate) typecode: Option<Typecode>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Typecode {
    File(Representation),
    Directory,
}

/// How data travels (RFC 959 §3.1.1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Representation {
    Ascii,
    Image,
}

impl Target {
    /// Reads a path. FTP URLs have no query, so a `?` is part of a name.
    pub(crate) fn parse(path: &str) -> Result<Target> {
        let (path, typecode) = split_typecode(path)?;
        let path = path.strip_prefix('/').unwrap_or(path);
        // Split first, so that an escaped slash stays within its segment.
        let mut segments: Vec<Vec<u8>> =
            path.split('/').map(|part| percent_decode_str(part).collect()).collect();
        if !segments.iter().all(|segment| is_one_line(segment)) {
            return Err(Error::new(ErrorKind::InvalidUrl, "an FTP path cannot hold a line break or NUL"));
        }
        // Many servers skip the blanks after a verb, and would then read or write another file.
        for segment in segments.iter_mut().filter(|name| name.first().is_some_and(u8::is_ascii_whitespace)) {
            segment.splice(..0, *b"./");
        }
        let name = segments.pop_if(|last| !last.is_empty() && typecode != Some(Typecode::Directory));
        // Few servers take the empty CWD that RFC 1738 asks for. As in curl, a first one means the root.
        if path.starts_with('/') {
            segments[0].push(b'/');
        }
        segments.retain(|segment| !segment.is_empty());
        Ok(Target { directories: segments, name, typecode })
    }

    /// The last segment, unless the URL is known to name a directory.
    pub(crate) fn file(&self) -> Option<&[u8]> {
        self.name.as_deref()
    }

    pub(crate) fn is_ascii(&self) -> bool {
        self.segments().all(|name| name.is_ascii())
    }

    /// If not, the URL spells a name in the server's own encoding.
    pub(crate) fn is_utf8(&self) -> bool {
        self.segments().all(|name| str::from_utf8(name).is_ok())
    }

    fn segments(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.directories.iter().chain(&self.name)
    }

    pub(crate) fn representation(&self) -> Representation {
        match self.typecode {
            Some(Typecode::File(representation)) => representation,
            _ => Representation::Image,
        }
    }
}

fn split_typecode(path: &str) -> Result<(&str, Option<Typecode>)> {
    let split = path.rsplit_once(';').and_then(|(path, parameter)| Some((path, parameter.split_once('=')?)));
    let Some((bare, (_, code))) =
        split.filter(|(_, (key, code))| key.eq_ignore_ascii_case("type") && !code.contains('/'))
    else {
        return Ok((path, None));
    };
    let typecode = match code {
        "a" | "A" => Typecode::File(Representation::Ascii),
        "i" | "I" => Typecode::File(Representation::Image),
        "d" | "D" => Typecode::Directory,
        _ => return Err(Error::new(ErrorKind::InvalidUrl, "the ;type= of an FTP URL must be a, i or d")),
    };
    Ok((bare, Some(typecode)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The directories and then the file, as text.
    fn parts(path: &str) -> String {
        let target = Target::parse(path).unwrap();
        let directories: Vec<_> =
            target.directories.iter().map(|name| name.escape_ascii().to_string()).collect();
        format!("{} > {}", directories.join(" "), target.file().unwrap_or(b"-").escape_ascii())
    }

    #[test]
    fn a_path_is_split_before_it_is_decoded() {
        assert_eq!(parts("/a/b%2Fc/d%20e"), "a b/c > d e");
        assert_eq!(parts("/%2Fetc/motd"), "/etc > motd");
        assert_eq!(parts("/caf%E9"), " > caf\\xe9");
        assert_eq!(parts("/%20a/%09b"), "./ a > ./\\tb");
    }

    #[test]
    fn only_a_first_empty_segment_means_the_root() {
        assert_eq!(parts("//etc//motd"), "/ etc > motd");
        assert_eq!(parts("//"), "/ > -");
        assert_eq!(parts("/"), " > -");
    }

    #[test]
    fn a_last_slash_or_type_d_names_a_directory() {
        assert_eq!(parts("/a/b/"), "a b > -");
        assert_eq!(parts("/a/b;TYPE=D"), "a b > -");
    }

    #[test]
    fn other_semicolons_and_question_marks_are_part_of_a_name() {
        assert_eq!(parts("/a;type=i/b;1?c"), "a;type=i > b;1?c");
        assert_eq!(parts("/a;type=i/b"), "a;type=i > b");
        assert_eq!(parts("/a%3Btype=a"), " > a;type=a");
        assert_eq!(parts("/a;1;type=a"), " > a;1");
    }

    #[test]
    fn line_breaks_and_unknown_typecodes_are_refused() {
        for path in ["/a%0Ab", "/a%0d/b", "/a%00", "/a;type=e", "/a;type="] {
            assert_eq!(Target::parse(path).unwrap_err().kind(), ErrorKind::InvalidUrl, "{path}");
        }
    }
}
