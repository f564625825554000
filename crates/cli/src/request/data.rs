//! `-d` and the other data flags, and `--url-query`.

use std::ffi::OsString;

use urlopener::{Body, Result, quote_plus};

use crate::args::{Args, DataKind};
use crate::input::{self, Inputs, split_once};

pub(super) fn body(pieces: &[(DataKind, OsString)], inputs: &mut Inputs) -> Result<Body> {
    if let [(DataKind::Binary | DataKind::Json, argument)] = pieces
        && let [b'@', name @ ..] = input::bytes(argument)
    {
        return inputs.replayable(&input::path(name));
    }
    joined(pieces, inputs).map(Body::from)
}

/// What `-G` and `--url-query` add to each URL.
pub(super) fn query(args: &Args, inputs: &mut Inputs) -> Result<Vec<u8>> {
    let mut parts = Vec::new();
    if args.request.get {
        parts.push(joined(&args.request.pieces, inputs)?);
    }
    for argument in &args.request.url_query {
        parts.push(match input::bytes(argument) {
            [b'+', text @ ..] => text.to_vec(),
            text => piece(DataKind::Escaped, text, inputs)?,
        });
    }
    parts.retain(|part| !part.is_empty());
    Ok(parts.join(&b'&'))
}

/// Pieces are joined with `&`, but JSON just continues what came before it.
fn joined(pieces: &[(DataKind, OsString)], inputs: &mut Inputs) -> Result<Vec<u8>> {
    let mut data = Vec::new();
    for (at, (kind, argument)) in pieces.iter().enumerate() {
        if at > 0 && !matches!(kind, DataKind::Json) {
            data.push(b'&');
        }
        data.extend(piece(*kind, input::bytes(argument), inputs)?);
    }
    Ok(data)
}

fn piece(kind: DataKind, argument: &[u8], inputs: &mut Inputs) -> Result<Vec<u8>> {
    let mut read = |name| inputs.read(&input::path(name));
    Ok(match (kind, argument) {
        (DataKind::Text, [b'@', name @ ..]) => {
            read(name)?.into_iter().filter(|byte| !matches!(byte, b'\r' | b'\n')).collect()
        }
        (DataKind::Binary | DataKind::Json, [b'@', name @ ..]) => read(name)?,
        (DataKind::Text | DataKind::Binary | DataKind::Json | DataKind::Raw, text) => text.to_vec(),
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
