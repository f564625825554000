//! Writing to a Windows console, which takes text and not bytes.

use std::io::{self, Write};
use std::sync::Mutex;

use urlopener_util::lock;

/// Standard output by way of `io::stdout`, which converts UTF-8 for the console but fails on
/// anything else.
#[derive(Default)]
pub(crate) struct Console {
    /// The start of a character whose other bytes are still to come.
    pending: Mutex<Vec<u8>>,
}

impl Console {
    /// The console, if standard output is one and needs conversion.
    pub(crate) fn of_stdout() -> Option<Console> {
        (cfg!(windows) && io::IsTerminal::is_terminal(&io::stdout())).then(Console::default)
    }

    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let mut stdout = io::stdout().lock();
        stdout.write_all(self.decode(bytes).as_bytes())?;
        stdout.flush()
    }

    fn decode(&self, bytes: &[u8]) -> String {
        let mut pending = lock(&self.pending);
        pending.extend(bytes);
        let tail = pending.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let is_cut = str::from_utf8(tail).is_err_and(|error| error.error_len().is_none());
        let ready = pending.len() - if is_cut { tail.len() } else { 0 };
        String::from_utf8_lossy(pending.drain(..ready).as_slice()).into_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_the_same_however_its_bytes_are_split() {
        let bytes = ["é€😀".as_bytes(), b"\xFF\xE2!"].concat();
        for size in 1..=bytes.len() {
            let console = Console::default();
            let shown: String = bytes.chunks(size).map(|piece| console.decode(piece)).collect();
            assert_eq!(shown, "é€😀\u{FFFD}\u{FFFD}!");
        }
    }
}
