//! A response whose body is awaited.

use std::fmt;
use std::io::{self, BufRead};
use std::mem;
use std::ops::Deref;

use urlopener_core::{CancelGuard, CancelToken, Error, ErrorKind, Response, Result, Wait};

use crate::pool::Kind;
use crate::span::Context;
use crate::task::Task;

/// What [`open_async`](crate::OpenAsync::open_async) gives. It derefs to a [`Response`] for the status,
/// the headers and the rest of the head. Its body has the same limits and timeouts.
///
/// Dropping it cancels the call. It holds a thread only while a read is waiting.
///
/// ```
/// use urlopener::{OpenAsync, Opener};
///
/// # smol::block_on(async {
/// let mut resp = Opener::default().open_async("data:,hello").await?;
/// while let Some(piece) = resp.chunk().await? {
///     println!("{} of {:?} bytes", piece.len(), resp.content_length());
/// }
/// # Ok::<(), urlopener::Error>(())
/// # })?;
/// # Ok::<(), urlopener::Error>(())
/// ```
pub struct AsyncResponse {
    // First, so that the call is cancelled when the body is dropped, and the drop waits for nothing.
    _guard: CancelGuard,
    head: Response,
    wait: Wait,
    /// `None` while `reading` has it, and after a panic.
    body: Option<Body>,
    /// Kept here, so that a read outlives the `chunk` future that began it.
    reading: Option<Task<(Body, Result<Vec<u8>>)>>,
}

struct Body {
    resp: Response,
    /// How much of the response's buffer the caller has had. A read only looks at the buffer, so a
    /// piece that nobody took is still there. Consuming it may block, so the next read does that.
    taken: usize,
}

impl AsyncResponse {
    pub(crate) fn new(resp: Response, token: &CancelToken, wait: Wait) -> AsyncResponse {
        let (head, body) = (resp.clone_head(), Some(Body { resp, taken: 0 }));
        AsyncResponse { _guard: token.cancel_on_drop(), head, wait, body, reading: None }
    }

    /// The next piece of the body, as soon as there is one, or `None` at its end. Dropping this future
    /// loses no bytes, so it can be used in a `select!` or under a timeout.
    pub async fn chunk(&mut self) -> Result<Option<Vec<u8>>> {
        if let Some(mut body) = self.body.take() {
            self.reading = Some(self.start(|turn| {
                let piece = turn.map_err(|error| error.with_url(body.resp.url())).and_then(|()| body.peek());
                (body, piece)
            }));
        }
        let piece = self.finish_reading().await?;
        if let Some(body) = &mut self.body {
            body.taken = piece.len();
        }
        Ok(Some(piece).filter(|piece| !piece.is_empty()))
    }

    /// The rest of the body, as [`Response::bytes`] gives it.
    pub async fn bytes(self) -> Result<Vec<u8>> {
        self.read_rest(Response::bytes).await
    }

    /// The rest of the body, as [`Response::text`] gives it.
    pub async fn text(self) -> Result<String> {
        self.read_rest(Response::text).await
    }

    /// The rest of the body, parsed as JSON. Needs the `json` feature.
    #[cfg(feature = "json")]
    pub async fn json<T: serde::de::DeserializeOwned + Send + 'static>(self) -> Result<T> {
        self.read_rest(Response::json).await
    }

    async fn read_rest<T: Send + 'static>(mut self, read: fn(Response) -> Result<T>) -> Result<T> {
        if self.reading.is_some() {
            self.finish_reading().await?;
        }
        let Body { mut resp, taken } = self.body.take().ok_or_else(lost)?;
        let reading = self.start(move |turn| {
            turn.map_err(|error| error.with_url(resp.url()))?;
            resp.consume(taken);
            read(resp)
        });
        reading.await
    }

    fn start<T: Send + 'static>(&self, read: impl FnOnce(Result<()>) -> T + Send + 'static) -> Task<T> {
        let context = Context::current();
        Task::new(Kind::Read, self.wait.clone(), |turn| context.run(|| read(turn)))
    }

    async fn finish_reading(&mut self) -> Result<Vec<u8>> {
        let (body, piece) = self.reading.as_mut().filter(|task| !task.has_ended()).ok_or_else(lost)?.await;
        (self.body, self.reading) = (Some(body), None);
        piece
    }
}

impl Body {
    fn peek(&mut self) -> Result<Vec<u8>> {
        self.resp.consume(mem::take(&mut self.taken));
        loop {
            match self.resp.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                piece => return Ok(piece?.to_vec()),
            }
        }
    }
}

fn lost() -> Error {
    Error::new(ErrorKind::Other, "the body was lost when an earlier read panicked")
}

impl Deref for AsyncResponse {
    type Target = Response;

    fn deref(&self) -> &Response {
        &self.head
    }
}

impl fmt::Debug for AsyncResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.head.fmt(f)
    }
}
