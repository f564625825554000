//! Zstandard (RFC 8878).

use zstd::stream::raw::{DParameter, Decoder, Operation};

use super::{Codec, Fault, Step};

/// RFC 9659: in HTTP a window is at most 8 MiB.
const MAX_WINDOW_LOG: u32 = 23;

pub(super) fn start() -> Result<Box<dyn Codec>, Fault> {
    let mut decoder = Decoder::new()?;
    decoder.set_parameter(DParameter::WindowLogMax(MAX_WINDOW_LOG))?;
    Ok(Box::new(decoder))
}

impl Codec for Decoder<'static> {
    fn step(&mut self, input: &[u8], output: &mut [u8]) -> Result<Step, Fault> {
        let status = self.run_on_buffers(input, output)?;
        Ok(Step {
            read: status.bytes_read,
            written: status.bytes_written,
            ends_member: status.remaining == 0,
        })
    }

    /// The decoder goes on to the next frame by itself.
    fn next_member(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}
