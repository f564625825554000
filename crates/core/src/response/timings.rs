//! Where the time of an exchange went.

use std::time::Duration;

/// How long the steps of a response's exchange took. After a redirect or a retry, these are the
/// times of the last exchange.
///
/// A step that was not taken has no time. A reused connection has no lookup, connect or TLS, a
/// literal address has no lookup, and a response from a cache or a file has none at all.
///
/// ```no_run
/// let resp = urlopener::urlopen("https://example.org/")?;
/// println!("{:?} to connect, {:?} for the reply", resp.timings().connect(), resp.timings().first_byte());
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timings {
    lookup: Option<Duration>,
    connect: Option<Duration>,
    tls: Option<Duration>,
    first_byte: Option<Duration>,
}

macro_rules! steps {
    ($($(#[$doc:meta])* $name:ident $with:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name(&self) -> Option<Duration> {
            self.$name
        }

        #[doc = concat!("Sets [`", stringify!($name), "`](Timings::", stringify!($name), ").")]
        #[must_use]
        pub fn $with(self, time: impl Into<Option<Duration>>) -> Timings {
            Timings { $name: time.into(), ..self }
        }
    )*};
}

impl Timings {
    /// No times at all.
    pub fn new() -> Timings {
        Timings::default()
    }

    steps! {
        /// The time to look up the host's addresses.
        lookup with_lookup,
        /// The time to connect once the addresses were known, with any tunnel through a proxy.
        connect with_connect,
        /// The time of the TLS handshake with the origin.
        tls with_tls,
        /// The time from starting to send the request until the reply began to arrive.
        first_byte with_first_byte,
    }
}
