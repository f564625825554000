//! `-d`, `--data-binary` and `--data-urlencode`.

use std::ffi::OsString;

use urlopener::{Body, Result, quote_plus};

use crate::args::DataKind;
use crate::input::{self, Inputs, split_once};

pub(super) fn body(pieces: &[(DataKind, OsString)], inputs: &mut Inputs) -> Result<Body> {
    if let [(DataKind::Binary, argument)] = pieces
        && let [b'@', name @ ..] = input::bytes(argument)
    {
        return inputs.replayable(&input::path(name));
    }
    let pieces = pieces.iter().map(|(kind, argument)| piece(*kind, input::bytes(argument), inputs));
    Ok(pieces.collect::<Result<Vec<_>>>()?.join(&b'&').into())
}

fn piece(kind: DataKind, argument: &[u8], inputs: &mut Inputs) -> Result<Vec<u8>> {
    let mut read = |name| inputs.read(&input::path(name));
    Ok(match (kind, argument) {
        (DataKind::Text, [b'@', name @ ..]) => {
            read(name)?.into_iter().filter(|byte| !matches!(byte, b'\r' | b'\n')).collect()
        }
        (DataKind::Binary, [b'@', name @ ..]) => read(name)?,
        (DataKind::Text | DataKind::Binary, text) => text.to_vec(),
        (DataKind::Escaped, text) => match (split_once(text, b'='), split_once(text, b'@')) {
            (Some((name, value)), _) => escaped(name, value),
            (None, Some((name, file))) => escaped(name, &read(file)?),
            (None, None) => escaped(b"", text),
        },
    })
}

/// As in curl, the name is taken to be escaped already.
fn escaped(name: &[u8], value: &[u8]) -> Vec<u8> {
    let equals: &[u8] = if name.is_empty() { b"" } else { b"=" };
    [name, equals, quote_plus(value).as_bytes()].concat()
}
