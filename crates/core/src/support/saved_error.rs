//! Giving an error more than once.

use std::io;

use super::UnconfirmedEnd;
use crate::{Error, ErrorKind, Phase};

/// What is needed to give an error again, since an [`Error`] cannot be cloned. A reader keeps one so
/// that no later read passes for a clean end, and a builder keeps one until the open.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct SavedError(Box<Saved>);

#[derive(Clone, Debug)]
struct Saved {
    kind: ErrorKind,
    cause: String,
    url: Option<String>,
    phase: Option<Phase>,
    is_unconfirmed_end: bool,
}

impl SavedError {
    #[cold]
    pub fn of(error: &Error) -> SavedError {
        SavedError(Box::new(Saved {
            kind: error.kind(),
            cause: error.cause(),
            url: error.url().map(str::to_owned),
            phase: error.phase(),
            is_unconfirmed_end: UnconfirmedEnd::is_source_of(error),
        }))
    }

    /// An error with the same kind, words, URL and phase. It holds no response.
    #[cold]
    pub fn to_error(&self) -> Error {
        let Saved { kind, cause, url, phase, is_unconfirmed_end } = &*self.0;
        let mut error = if *is_unconfirmed_end {
            let cause = io::Error::new(io::ErrorKind::UnexpectedEof, cause.clone());
            Error::new(*kind, "").with_source(UnconfirmedEnd::new(cause))
        } else {
            Error::new(*kind, cause)
        };
        if let Some(phase) = phase {
            error = error.with_phase(*phase);
        }
        error.with_masked_url(url.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_error_says_all_that_the_first_did() {
        let url = "https://ann:secret@example.org/".parse().unwrap();
        let first = Error::new(ErrorKind::Timeout, "late").with_source("why").with_phase(Phase::Body);
        let first = first.with_url(&url);
        let second = SavedError::of(&first).to_error();
        assert_eq!(format!("{second:?}"), format!("{first:?}"));
        assert_eq!((second.phase(), second.url()), (Some(Phase::Body), first.url()));
        assert!(!UnconfirmedEnd::caused(&second.into()));

        let cut = UnconfirmedEnd::new(io::ErrorKind::UnexpectedEof.into());
        let cut = Error::new(ErrorKind::IncompleteBody, "cut").with_source(cut);
        assert!(UnconfirmedEnd::caused(&SavedError::of(&cut).to_error().into()));
    }
}
