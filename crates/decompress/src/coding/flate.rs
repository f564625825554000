//! gzip (RFC 1952) and deflate (RFCs 1950 and 1951).

use flate2::{Decompress, FlushDecompress, Status};

use super::{Codec, Fault, Step};

const WINDOW_BITS: u8 = 15;

pub(super) fn gzip() -> Result<Box<dyn Codec>, Fault> {
    Ok(Box::new(Gzip(Decompress::new_gzip(WINDOW_BITS))))
}

pub(super) fn deflate() -> Result<Box<dyn Codec>, Fault> {
    Ok(Box::new(Deflate::Unseen))
}

fn inflate(state: &mut Decompress, input: &[u8], output: &mut [u8]) -> Result<Step, Fault> {
    let (read, written) = (state.total_in(), state.total_out());
    let status = state.decompress(input, output, FlushDecompress::None)?;
    Ok(Step {
        read: (state.total_in() - read) as usize,
        written: (state.total_out() - written) as usize,
        ends_member: status == Status::StreamEnd,
    })
}

struct Gzip(Decompress);

impl Codec for Gzip {
    fn step(&mut self, input: &[u8], output: &mut [u8]) -> Result<Step, Fault> {
        inflate(&mut self.0, input, output)
    }

    fn next_member(&mut self) -> Result<(), Fault> {
        self.0 = Decompress::new_gzip(WINDOW_BITS);
        Ok(())
    }
}

/// `deflate` means a zlib stream, but some servers send the raw blocks. Two bytes tell which.
enum Deflate {
    Unseen,
    FirstByte(u8),
    Known(Decompress),
}

impl Codec for Deflate {
    fn step(&mut self, input: &[u8], output: &mut [u8]) -> Result<Step, Fault> {
        match (&mut *self, input.first()) {
            (Deflate::Known(state), _) => inflate(state, input, output),
            (_, None) => Ok(Step::default()),
            (Deflate::Unseen, Some(&first)) => {
                *self = Deflate::FirstByte(first);
                Ok(Step { read: 1, ..Step::default() })
            }
            (&mut Deflate::FirstByte(first), Some(&second)) => {
                let mut state = Decompress::new(is_zlib_header(first, second));
                // One byte is too few to give any output, or to end a stream.
                inflate(&mut state, &[first], output)?;
                *self = Deflate::Known(state);
                self.step(input, output)
            }
        }
    }
}

/// RFC 1950 §2.2: method 8, a window of at most 32 KiB, and a multiple of 31.
fn is_zlib_header(first: u8, second: u8) -> bool {
    first & 0x8F == 0x08 && u16::from_be_bytes([first, second]).is_multiple_of(31)
}
