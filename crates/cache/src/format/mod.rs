//! The bytes that a store holds. `docs/stored-formats.md` describes them, and they must stay readable.
//!
//! A resource has one record, with the heads of all its variants and their short bodies. A longer
//! body is a value of its own, written once, so that a revalidation never copies it.

pub(crate) mod blocks;
pub(crate) mod record;
#[cfg(test)]
pub(crate) mod tests;

use std::io;

const CHECKSUM_SIZE: usize = 4;

fn corrupt(what: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// The CRC-32 of `data` after `context`, which ties the data to its place.
pub(crate) fn checksum(context: &[&[u8]], data: &[u8]) -> [u8; CHECKSUM_SIZE] {
    let mut crc = crc32fast::Hasher::new();
    context.iter().chain([&data]).for_each(|part| crc.update(part));
    crc.finalize().to_le_bytes()
}

/// What precedes a checksum, if it is the right one.
fn verified<'a>(context: &[&[u8]], bytes: &'a [u8]) -> io::Result<&'a [u8]> {
    match bytes.split_last_chunk() {
        Some((data, sum)) if *sum == checksum(context, data) => Ok(data),
        _ => Err(corrupt("it fails its checksum")),
    }
}
