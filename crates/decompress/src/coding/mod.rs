//! The content codings, behind one interface that does no I/O.

#[cfg(feature = "brotli")]
mod brotli;
mod flate;
#[cfg(feature = "zstd")]
mod zstd;

/// What is wrong with a stream.
pub(crate) type Fault = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, Copy)]
pub(crate) struct Coding {
    pub(crate) name: &'static str,
    pub(crate) start: fn() -> Result<Box<dyn Codec>, Fault>,
}

const KNOWN: &[Coding] = &[
    Coding { name: "gzip", start: flate::gzip },
    Coding { name: "x-gzip", start: flate::gzip },
    Coding { name: "deflate", start: flate::deflate },
    #[cfg(feature = "brotli")]
    Coding { name: "br", start: brotli::start },
    #[cfg(feature = "zstd")]
    Coding { name: "zstd", start: zstd::start },
];

impl Coding {
    pub(crate) fn named(name: &[u8]) -> Option<Coding> {
        KNOWN.iter().find(|coding| name.eq_ignore_ascii_case(coding.name.as_bytes())).copied()
    }
}

/// The decoder of one stream.
pub(crate) trait Codec: Send {
    /// Decodes until the input, the room or a member ends. With no input, gives what it held back.
    fn step(&mut self, input: &[u8], output: &mut [u8]) -> Result<Step, Fault>;

    /// Prepares for the bytes that come after the end of a member.
    fn next_member(&mut self) -> Result<(), Fault> {
        Err("there is more data after its end".into())
    }
}

#[derive(Default)]
pub(crate) struct Step {
    pub(crate) read: usize,
    pub(crate) written: usize,
    /// A gzip member, a Zstandard frame or the whole stream is complete, and all of it written.
    pub(crate) ends_member: bool,
}
