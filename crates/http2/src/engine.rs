//! One connection's protocol state and socket. Nothing here waits.

use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use bytes::Bytes;
use h2::client::{self, ResponseFuture, SendRequest};
use h2::{Ping, PingPong, SendStream};
use urlopener_connect::{Connection, Readiness};
use urlopener_core::{Error, ErrorKind, Result, http};

use crate::frames::{Frames, Greeting};
use crate::options::Settings;
use crate::pace::Pace;
use crate::pipe::Pipe;
use crate::waiters::Flag;

/// Reading stops after this much, so that a flood cannot keep the lock from other callers.
const READ_TURN: usize = 64 << 10;
/// A read this large is probably part of a download, with more behind it.
const LARGE_READ: usize = 4 << 10;
/// Uploads wait while this much is unwritten.
const UPLOAD_BACKLOG: usize = 64 << 10;
/// The largest body that is sent before the server's greeting has come.
const EARLY_BODY: usize = 4000;
/// A server that goes on sending PINGs while this much is unwritten is not reading our answers.
const MAX_BACKLOG: usize = 4 << 20;
/// h2's allowance for the bookkeeping of small DATA frames that are not yet read.
const SMALL_FRAME_BUDGET: usize = 32 << 20;
/// How long a PING may go unanswered before the connection gets no more requests.
const PING_WAIT: Duration = Duration::from_secs(2);

/// Whether a connection can take another request.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Room {
    Free,
    /// The server's limit on streams is reached.
    Full,
    /// The server has not yet said what its limit is.
    Unknown,
    /// It never will again.
    Retired,
}

#[derive(Clone, Copy, PartialEq)]
enum Writing {
    Free,
    /// It is tried again with the next read.
    Blocked,
    /// What is still to be read may hold whole responses, so reading goes on.
    Failed,
}

pub(crate) struct Engine {
    /// Dropping it fails every stream that has not ended.
    h2: Option<client::Connection<Pipe>>,
    sender: SendRequest<Bytes>,
    pings: Option<PingPong>,
    pipe: Pipe,
    /// h2 sets this when it has something to send.
    has_work: Arc<Flag>,
    waker: Waker,
    /// Those who wait for the connection as a whole: for the greeting, or for writes to go out.
    watchers: Vec<Waker>,
    /// The last read would have blocked, so TLS holds nothing that `poll` cannot see.
    pub(crate) is_drained: bool,
    writing: Writing,
    /// Bytes that were handed over by h2, and those of them that have left.
    queued: u64,
    written: u64,
    /// Why the socket failed, if it did.
    pub(crate) failure: Option<(ErrorKind, String)>,
    pub(crate) last_heard: Instant,
    pace: Pace,
    unanswered_ping: Option<Instant>,
    pub(crate) is_retired: bool,
    /// Requests that hold a stream or are about to open one.
    pub(crate) seats: usize,
}

impl Engine {
    /// Queues our greeting, which leaves with the first request. That request's seat is taken.
    pub(crate) fn new(conn: Connection, settings: Settings) -> Result<Engine> {
        let frames = Frames::new(settings.header_list_size as usize);
        let (pipe, has_work) = (Pipe::new(conn, frames), Arc::<Flag>::default());
        let waker = Waker::from(has_work.clone());
        let handshake = client::Builder::new()
            .initial_window_size(settings.stream_window)
            .initial_connection_window_size(settings.connection_window)
            .max_header_list_size(settings.header_list_size)
            .data_frame_budget(SMALL_FRAME_BUDGET)
            .enable_push(false)
            // Frames that were already on their way to a dropped response count as such errors.
            .max_local_error_reset_streams(None)
            .handshake(pipe.clone());
        // It only writes, and the pipe takes every write.
        let Poll::Ready(Ok((sender, mut h2))) = pin!(handshake).poll(&mut Context::from_waker(&waker)) else {
            return Err(Error::new(ErrorKind::Other, "cannot start HTTP/2"));
        };
        // Others wait for the server's greeting, so ours must go even if the first request never does.
        has_work.set(true);
        Ok(Engine {
            pings: h2.ping_pong(),
            h2: Some(h2),
            sender,
            pipe,
            has_work,
            waker,
            watchers: Vec::new(),
            is_drained: false,
            writing: Writing::Free,
            queued: 0,
            written: 0,
            failure: None,
            last_heard: Instant::now(),
            pace: Pace::new(settings.stream_window.min(settings.connection_window), Instant::now()),
            unanswered_ping: None,
            is_retired: false,
            seats: 1,
        })
    }

    pub(crate) fn room(&mut self) -> Room {
        self.is_retired |= self.unanswered_ping.is_some_and(|sent| sent.elapsed() > PING_WAIT);
        if self.is_retired || self.refusal().is_some() {
            Room::Retired
        } else if !self.is_greeted() {
            Room::Unknown
        } else if self.seats >= self.sender.current_max_send_streams() || self.backlog() > MAX_BACKLOG / 4 {
            // If nobody is using it, nobody would ever close it.
            if self.seats == 0 { Room::Retired } else { Room::Full }
        } else {
            Room::Free
        }
    }

    /// Why h2 would refuse a new stream: a GOAWAY, a failure, or the end of the stream numbers.
    pub(crate) fn refusal(&mut self) -> Option<h2::Error> {
        match self.sender.poll_ready(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Err(error)) => Some(error),
            _ => None,
        }
    }

    pub(crate) fn send_request(
        &mut self,
        head: http::Request<()>,
        ends_stream: bool,
    ) -> Result<(ResponseFuture, SendStream<Bytes>), h2::Error> {
        self.has_work.set(true);
        // A sender holds on to the stream that reaches the server's limit, and dropping the response
        // would then not reset it.
        self.sender.clone().send_request(head, ends_stream)
    }

    /// Lets h2 open new streams, which have no window until then. Their heads are not yet written.
    pub(crate) fn open_streams(&mut self) {
        self.poll_h2();
        self.has_work.set(true);
    }

    /// Asks for a sign of life.
    pub(crate) fn ping(&mut self) {
        let Some(pings) = self.pings.as_mut().filter(|_| self.unanswered_ping.is_none()) else { return };
        // The answer to the last one must be taken before another can go.
        let _ = pings.poll_pong(&mut Context::from_waker(Waker::noop()));
        if pings.send_ping(Ping::opaque()).is_ok() {
            self.unanswered_ping = Some(Instant::now());
        }
    }

    pub(crate) fn frames<T>(&self, ask: impl FnOnce(&Frames) -> T) -> T {
        ask(&self.pipe.buffers().frames)
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.h2.is_none()
    }

    pub(crate) fn is_write_blocked(&self) -> bool {
        self.writing == Writing::Blocked
    }

    /// Whether all that the connection carries is one fast download. Other systems sleep too coarsely,
    /// or were not measured.
    pub(crate) fn is_worth_a_pause(&self) -> bool {
        cfg!(target_os = "linux") && self.seats == 1 && self.pace.is_fast(self.last_heard)
    }

    fn backlog(&self) -> usize {
        (self.queued - self.written) as usize
    }

    /// Wakes `cx` when the greeting comes, a write goes out, or the connection closes.
    pub(crate) fn watch(&mut self, cx: &Context<'_>) {
        if !self.watchers.iter().any(|watcher| watcher.will_wake(cx.waker())) {
            self.watchers.push(cx.waker().clone());
        }
    }

    fn wake_watchers(&mut self) {
        self.watchers.drain(..).for_each(Waker::wake);
    }

    fn is_greeted(&self) -> bool {
        self.frames(|frames| frames.greeting == Greeting::Received)
    }

    /// Whether content may be given to h2 now. Until the server's greeting says what its window is,
    /// only a small body may: the server can reset a stream that overran it (RFC 9113 §6.9.3).
    pub(crate) fn may_upload(&self, whole_size: Option<usize>) -> bool {
        self.backlog() < UPLOAD_BACKLOG
            && (whole_size.is_some_and(|size| size <= EARLY_BODY) || self.is_greeted())
    }

    /// A position in the outgoing bytes that is past everything sent so far.
    pub(crate) fn mark(&mut self) -> u64 {
        self.send();
        self.queued
    }

    pub(crate) fn written(&self) -> u64 {
        self.written
    }

    pub(crate) fn retry_write(&mut self) {
        if self.writing == Writing::Blocked {
            self.writing = Writing::Free;
            self.write_out();
        }
    }

    /// Sends whatever h2 has to send, as far as the socket takes it.
    #[inline]
    pub(crate) fn send(&mut self) {
        if self.has_work.is_set() {
            self.run();
        }
    }

    /// As a thorough `receive`, for when probably nothing has come. Asking the socket costs far less
    /// than a read through TLS that would block.
    pub(crate) fn receive_if_any(&mut self) {
        // Windows' TLS may hold whole records that it does not report.
        self.receive_with(if cfg!(windows) { Connection::read_more } else { read_if_any }, true);
    }

    /// Reads, and gives each stream its frames. Unless `thorough`, it stops after one small read,
    /// which spares a lone request the system call that would only say that nothing is left.
    pub(crate) fn receive(&mut self, thorough: bool) {
        self.receive_with(Connection::read_more, thorough);
    }

    fn receive_with(&mut self, read: fn(&mut Connection) -> io::Result<usize>, thorough: bool) {
        let mut buffers = self.pipe.buffers();
        let mut total = 0;
        let end = loop {
            let count = match read(&mut buffers.conn) {
                Ok(0) => break Some(None),
                Ok(count) => count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.is_drained = true;
                    break None;
                }
                Err(error) => break Some(Some(error)),
            };
            self.is_drained = false;
            total += count;
            if total >= READ_TURN || (!thorough && total < LARGE_READ) {
                break None;
            }
        };
        drop(buffers);
        if total > 0 {
            (self.last_heard, self.unanswered_ping) = (Instant::now(), None);
            self.pace.note_received(total, self.last_heard);
            self.run();
            self.wake_watchers();
            if self.backlog() > MAX_BACKLOG {
                self.close(Some(io::Error::other("the server keeps sending, but does not read")));
            }
        }
        if let Some(cause) = end {
            self.close(cause);
        }
    }

    pub(crate) fn close(&mut self, cause: Option<io::Error>) {
        if let Some(cause) = cause.filter(|_| self.failure.is_none()) {
            self.failure = Some(match cause.downcast::<Error>() {
                Ok(ours) => (ours.kind(), ours.to_string()),
                Err(cause) => (ErrorKind::ConnectionLost, cause.to_string()),
            });
        }
        (self.h2, self.is_retired) = (None, true);
        self.wake_watchers();
    }

    /// Lets h2 take what has been read and say what it has to, and writes that.
    fn run(&mut self) {
        self.poll_h2();
        self.write_out();
    }

    fn poll_h2(&mut self) {
        self.has_work.set(false);
        let Some(h2) = &mut self.h2 else { return };
        // Its streams have been told why it ended.
        if Pin::new(h2).poll(&mut Context::from_waker(&self.waker)).is_ready() {
            self.close(None);
        }
    }

    fn write_out(&mut self) {
        let mut buffers = self.pipe.buffers();
        if self.writing == Writing::Free {
            self.writing = match buffers.write_out() {
                Ok(()) => Writing::Free,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => Writing::Blocked,
                Err(_) => Writing::Failed,
            };
        }
        if self.writing == Writing::Failed {
            buffers.discard_outgoing();
            self.is_retired = true;
        }
        let written = buffers.queued - buffers.unwritten() as u64;
        self.queued = buffers.queued;
        drop(buffers);
        if std::mem::replace(&mut self.written, written) < written {
            self.wake_watchers();
        }
    }
}

fn read_if_any(conn: &mut Connection) -> io::Result<usize> {
    let before = conn.buffered().len();
    match conn.poll(Duration::ZERO)? {
        Readiness::Quiet => Err(io::ErrorKind::WouldBlock.into()),
        _ => Ok(conn.buffered().len() - before),
    }
}
