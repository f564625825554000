//! Brotli (RFC 7932).

use brotli_decompressor::{BrotliDecompressStream, BrotliResult, BrotliState, StandardAlloc};

use super::{Codec, Fault, Step};

pub(super) fn start() -> Result<Box<dyn Codec>, Fault> {
    let heap = StandardAlloc::default;
    // Strict, since the non-standard large windows would let a server claim a gigabyte.
    Ok(Box::new(Brotli(BrotliState::new_strict(heap(), heap(), heap()))))
}

struct Brotli(BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>);

impl Codec for Brotli {
    fn step(&mut self, input: &[u8], output: &mut [u8]) -> Result<Step, Fault> {
        let mut step = Step::default();
        let result = BrotliDecompressStream(
            &mut input.len(),
            &mut step.read,
            input,
            &mut output.len(),
            &mut step.written,
            output,
            &mut 0,
            &mut self.0,
        );
        match result {
            BrotliResult::ResultFailure => Err(format!("{:?}", self.0.error_code).into()),
            BrotliResult::ResultSuccess => Ok(Step { ends_member: true, ..step }),
            BrotliResult::NeedsMoreInput | BrotliResult::NeedsMoreOutput => Ok(step),
        }
    }
}
