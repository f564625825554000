//! The mark of a request that is safe to send twice.

/// A request extension that lets `RetryHandler` send the request again, whatever its method. As an
/// extension of the opener, it does so for every request.
///
/// ```
/// use urlopener::{Idempotent, Request};
///
/// let req = Request::post("https://example.org/orders")?
///     .with_header("Idempotency-Key", "order-17")
///     .with_extension(Idempotent::new());
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Idempotent;

impl Idempotent {
    /// The mark, which has no settings.
    pub fn new() -> Idempotent {
        Idempotent
    }
}
