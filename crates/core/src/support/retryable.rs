//! What a cache and a retry handler agree on.

use crate::ErrorKind;

/// A response extension: this response stands in for a failure to reach the server, as a cache's
/// stale entry may. A retry handler tries again as it would for the failure, and the caller gets
/// this response only when the tries are used up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retryable(ErrorKind);

impl Retryable {
    /// Marks a response that stands in for a failure of this kind.
    pub fn new(kind: ErrorKind) -> Retryable {
        Retryable(kind)
    }

    /// The kind of the failure.
    pub fn kind(self) -> ErrorKind {
        self.0
    }
}
