//! The files that `-K` names, in curl's format.

/// One line: a flag with its dashes, and any value.
#[derive(Debug, PartialEq)]
pub(crate) struct Setting {
    pub(crate) flag: Vec<u8>,
    pub(crate) value: Option<Vec<u8>>,
}

/// Reads a line such as `--user-agent "a b"`, `url = example.org` or `-s`. A blank line or a comment
/// has no setting.
pub(crate) fn parse_line(line: &[u8]) -> Result<Option<Setting>, &'static str> {
    let line = line.trim_ascii();
    if matches!(line.first(), None | Some(b'#')) {
        return Ok(None);
    }
    let is_separator = |byte: &u8| b" \t=:".contains(byte);
    let (name, rest) = line.split_at(line.iter().position(is_separator).unwrap_or(line.len()));
    // After a flag with dashes, a value may itself start with `=` or `:`.
    let (flag, rest) = match (name, rest) {
        ([], _) => return Err("it names no flag"),
        ([b'-', ..], [b'=', rest @ ..] | rest) => (name.to_vec(), rest.trim_ascii_start()),
        _ => ([b"--", name].concat(), &rest[rest.iter().take_while(|byte| is_separator(byte)).count()..]),
    };
    let (value, rest) = match rest {
        [] | [b'#', ..] => return Ok(Some(Setting { flag, value: None })),
        [b'"', rest @ ..] => unquote(rest).ok_or("a quote is not closed")?,
        _ => {
            let (word, rest) =
                rest.split_at(rest.iter().take_while(|byte| !byte.is_ascii_whitespace()).count());
            (word.to_vec(), rest)
        }
    };
    match rest.trim_ascii_start() {
        [] | [b'#', ..] => Ok(Some(Setting { flag, value: Some(value) })),
        _ => Err("a value that holds spaces needs double quotes around it"),
    }
}

/// The text up to the closing quote, and what follows that.
fn unquote(mut rest: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let mut value = Vec::new();
    loop {
        let (byte, after) = match rest {
            [] => return None,
            [b'"', after @ ..] => return Some((value, after)),
            [b'\\', b't', after @ ..] => (b'\t', after),
            [b'\\', b'n', after @ ..] => (b'\n', after),
            [b'\\', b'r', after @ ..] => (b'\r', after),
            [b'\\', b'v', after @ ..] => (0x0B, after),
            [b'\\', byte, after @ ..] | [byte, after @ ..] => (*byte, after),
        };
        value.push(byte);
        rest = after;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_may_be_written_in_any_of_curls_ways() {
        for (line, flag, value) in [
            ("silent", "--silent", None),
            ("  -s # quiet", "-s", None),
            ("url = http://a.test/#x", "--url", Some("http://a.test/#x")),
            ("user: ann:pw # mine", "--user", Some("ann:pw")),
            ("--data =x", "--data", Some("=x")),
            ("--data=x", "--data", Some("x")),
            (r#"-H "A: \"b\"\t\\""#, "-H", Some("A: \"b\"\t\\")),
            (r#"proxy="""#, "--proxy", Some("")),
        ] {
            let expected = Setting { flag: flag.into(), value: value.map(Into::into) };
            assert_eq!(parse_line(line.as_bytes()), Ok(Some(expected)), "{line}");
        }
        assert_eq!([parse_line(b" # note"), parse_line(b"")], [Ok(None), Ok(None)]);
    }

    #[test]
    fn a_value_is_never_cut_short_in_silence() {
        for line in ["header = A: b", "data = \"open", "data \"a\"b", "= x"] {
            assert!(parse_line(line.as_bytes()).is_err(), "{line}");
        }
    }
}
