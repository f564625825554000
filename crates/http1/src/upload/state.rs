//! What an upload does about each thing that the server says. There is no I/O here.
//!
//! ```text
//!                     100, or silence              last byte
//! AwaitingContinue ─────────────────────► Sending ───────────► Sent
//!    │      │                             │    │                ▲
//!    │      │ a success, not yet whole    │    │ a success      │ last byte
//!    │      └─────────────────────────────│────┴──► Accepted ───┘
//!    │ a refusal, a whole success,        │ a refusal,  │
//!    │ or a close                         │ or a close  │ a close
//!    └────────────────────────────────────┴─────────────┴─────► Stopped
//! ```

use urlopener_core::{Error, ErrorKind, Request};

/// How much of an early reply is taken in while the server still takes the request freely.
pub(super) const SMALL_REPLY: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    /// The head has asked `Expect: 100-continue`, and the body is held back.
    AwaitingContinue,
    /// The body is going, and there is no final response yet.
    Sending,
    /// The body is still going after a success. A server that streams its answer, as an echo does,
    /// wants the rest. Its reply is held in memory meanwhile.
    Accepted,
    /// The whole request has gone.
    Sent,
    /// The rest of the body will not be sent.
    Stopped,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    /// `100 Continue`, or no final response in the time that we waited for one.
    GoAhead,
    /// A 2xx head, and whether all its body has come too.
    Success {
        is_whole: bool,
    },
    /// Any other final head.
    Refusal,
    /// The server closed its side, or the rest of what it says cannot be read.
    Closed,
    LastByteSent,
}

impl State {
    pub(super) fn after(self, event: Event) -> State {
        match (self, event) {
            (State::Sent | State::Stopped, _) => self,
            (_, Event::Refusal | Event::Closed) => State::Stopped,
            // The server has finished without the body, so a reader can be left unspent.
            (State::AwaitingContinue, Event::Success { is_whole: true }) => State::Stopped,
            (_, Event::Success { .. }) => State::Accepted,
            (State::AwaitingContinue, Event::GoAhead) => State::Sending,
            (_, Event::GoAhead) => self,
            (_, Event::LastByteSent) => State::Sent,
        }
    }

    pub(super) fn wants_body(self) -> bool {
        matches!(self, State::Sending | State::Accepted)
    }
}

/// How much of an early reply may be held, and the setting that says so.
pub(crate) struct HoldLimit {
    pub(crate) bytes: u64,
    setting: &'static str,
}

impl HoldLimit {
    pub(crate) fn of(req: &Request) -> HoldLimit {
        let (bytes, setting) = match (req.max_body_size(), req.max_buffered_size()) {
            (Some(body), buffered) if body < buffered => (body, "max_body_size"),
            (_, buffered) => (buffered, "max_buffered_size"),
        };
        HoldLimit { bytes: bytes.max(SMALL_REPLY), setting }
    }

    /// The error for a server that will not go on until more than this is read.
    pub(crate) fn exceeded(&self) -> Error {
        let HoldLimit { bytes, setting } = self;
        let message =
            format!("the server sent more than {bytes} bytes before it took the whole request ({setting})");
        Error::new(ErrorKind::TooLarge, message)
    }
}

#[cfg(test)]
mod tests {
    use super::Event::*;
    use super::State::*;

    #[test]
    fn only_a_whole_success_before_the_body_began_spares_the_body() {
        let after = |is_whole| [AwaitingContinue, Sending].map(|state| state.after(Success { is_whole }));
        assert_eq!(after(true), [Stopped, Accepted]);
        assert_eq!(after(false), [Accepted, Accepted]);
    }

    #[test]
    fn an_upload_that_has_stopped_never_counts_as_sent() {
        for state in [AwaitingContinue, Sending, Accepted] {
            for event in [Refusal, Closed] {
                assert_eq!(state.after(event).after(GoAhead).after(LastByteSent), Stopped);
            }
        }
    }
}
