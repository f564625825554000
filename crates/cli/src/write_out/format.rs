//! The format string of `-w`.

#[derive(Debug, PartialEq)]
pub(crate) enum Piece {
    Text(Vec<u8>),
    /// `%{name}`.
    Variable(String),
    /// `%header{name}`.
    Header(String),
    /// `%name{...}`, for another name.
    Unknown(String),
}

/// As in curl, a `%` or `\` that starts nothing stands for itself.
pub(crate) fn parse(mut rest: &[u8]) -> Vec<Piece> {
    let mut pieces = Vec::new();
    loop {
        let (byte, after) = match rest {
            [] => return pieces,
            [b'\\', b'n', after @ ..] => (b'\n', after),
            [b'\\', b'r', after @ ..] => (b'\r', after),
            [b'\\', b't', after @ ..] => (b'\t', after),
            [b'%', b'%', after @ ..] => (b'%', after),
            [b'%', after @ ..] => match placeholder(after) {
                Some((piece, after)) => {
                    pieces.push(piece);
                    rest = after;
                    continue;
                }
                None => (b'%', after),
            },
            [byte, after @ ..] => (*byte, after),
        };
        match pieces.last_mut() {
            Some(Piece::Text(text)) => text.push(byte),
            _ => pieces.push(Piece::Text(vec![byte])),
        }
        rest = after;
    }
}

/// Reads what follows a `%`.
fn placeholder(text: &[u8]) -> Option<(Piece, &[u8])> {
    /// Bounds the search for the closing brace, which keeps parsing linear.
    const LONGEST_NAME: usize = 256;
    let (kind, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_lowercase()).count());
    let rest = rest.strip_prefix(b"{")?;
    let (name, rest) = rest.split_at(rest.iter().take(LONGEST_NAME).position(|&byte| byte == b'}')?);
    let name = String::from_utf8_lossy(name).into_owned();
    let piece = match kind {
        b"" => Piece::Variable(name),
        b"header" => Piece::Header(name),
        _ => Piece::Unknown(format!("%{}{{{name}}}", kind.escape_ascii())),
    };
    Some((piece, &rest[1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_and_escapes_are_told_from_text() {
        let expected = [
            Piece::Variable("a".into()),
            Piece::Text("\n\t%{b} 5% \\x".into()),
            Piece::Header("ETag".into()),
            Piece::Unknown("%output{f}".into()),
            Piece::Text("%{open".into()),
        ];
        assert_eq!(parse(br"%{a}\n\t%%{b} 5% \x%header{ETag}%output{f}%{open"), expected);
    }
}
