//! One connection's protocol state and socket. Nothing here waits.

use std::collections::HashMap;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use bytes::Bytes;
use h2::client::{self, SendRequest};
use h2::{Ping, PingPong, SendStream};
use urlopener_connect::{Connection, Readiness};
use urlopener_core::support::SavedError;
use urlopener_core::{Error, ErrorKind, Result, http};

use crate::frames::{self, Greeting};
use crate::inbox::Inbox;
use crate::options::Settings;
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
    /// Much is still to be read, and a close or a GOAWAY may be behind it.
    Draining,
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
    /// By stream number.
    pub(crate) inboxes: HashMap<u32, Inbox>,
    /// h2's limit on a decoded header block.
    header_list_size: usize,
    /// The encoded size of the largest header block on any stream.
    largest_block: usize,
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
    pub(crate) failure: Option<SavedError>,
    pub(crate) last_heard: Instant,
    unanswered_ping: Option<Instant>,
    /// When the PING went whose answer ends [`Room::Draining`].
    draining_since: Option<Instant>,
    pub(crate) is_retired: bool,
    /// Requests that hold a stream or are about to open one.
    pub(crate) seats: usize,
}

impl Engine {
    /// Queues our greeting, which leaves with the first request. That request's seat is taken.
    pub(crate) fn new(conn: Connection, settings: Settings) -> Result<Engine> {
        let (pipe, has_work) = (Pipe::new(conn), Arc::<Flag>::default());
        let waker = Waker::from(has_work.clone());
        let handshake = client::Builder::new()
            .initial_window_size(settings.stream_window)
            .initial_connection_window_size(settings.connection_window)
            .max_header_list_size(settings.header_list_size)
            // No frame waits in h2, and it would count those for dropped responses for ever.
            .data_frame_budget(usize::MAX)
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
            inboxes: HashMap::new(),
            header_list_size: settings.header_list_size as usize,
            largest_block: 0,
            has_work,
            waker,
            watchers: Vec::new(),
            is_drained: false,
            writing: Writing::Free,
            queued: 0,
            written: 0,
            failure: None,
            last_heard: Instant::now(),
            unanswered_ping: None,
            draining_since: None,
            is_retired: false,
            seats: 1,
        })
    }

    pub(crate) fn room(&mut self) -> Room {
        if self.draining_since.is_some() && self.take_pong() {
            self.draining_since = None;
        }
        let asked_at = self.draining_since.or(self.unanswered_ping);
        self.is_retired |= asked_at.is_some_and(|sent| sent.elapsed() > PING_WAIT);
        if self.is_retired || self.refusal().is_some() {
            Room::Retired
        } else if !self.is_greeted() {
            Room::Unknown
        } else if self.draining_since.is_some() {
            Room::Draining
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

    /// Gives the new stream's number. It has an inbox until its seat is given up.
    pub(crate) fn send_request(
        &mut self,
        head: http::Request<()>,
        ends_stream: bool,
    ) -> Result<(u32, SendStream<Bytes>), h2::Error> {
        self.has_work.set(true);
        // A sender holds on to the stream that reaches the server's limit, and dropping the response
        // would then not reset it.
        let (response, body) = self.sender.clone().send_request(head, ends_stream)?;
        let stream = response.stream_id().as_u32();
        self.inboxes.insert(stream, Inbox::new(response));
        Ok((stream, body))
    }

    /// Lets h2 open new streams, which have no window until then. Their heads are not yet written.
    pub(crate) fn open_streams(&mut self) {
        self.poll_h2();
        self.has_work.set(true);
    }

    /// Asks for a sign of life.
    pub(crate) fn ping(&mut self) {
        if self.unanswered_ping.is_some() {
            return;
        }
        // The answer to the last one must be taken before another can go.
        self.take_pong();
        if self.pings.as_mut().is_some_and(|pings| pings.send_ping(Ping::opaque()).is_ok()) {
            self.unanswered_ping = Some(Instant::now());
        }
    }

    fn take_pong(&mut self) -> bool {
        let mut cx = Context::from_waker(Waker::noop());
        self.pings.as_mut().is_some_and(|pings| pings.poll_pong(&mut cx).is_ready())
    }

    /// Takes no request until a PING is answered. What is left of a dropped download may fill the
    /// server's buffers as well as ours, so only that answer shows that all of it has been read.
    pub(crate) fn start_draining(&mut self) {
        if self.draining_since.is_none() {
            self.ping();
            self.draining_since = Some(Instant::now());
        }
    }

    pub(crate) fn greeting(&self) -> Greeting {
        self.pipe.buffers().frames.greeting
    }

    /// Whether a header block for `stream` may have passed h2's limit.
    pub(crate) fn had_large_head(&self, stream: u32) -> bool {
        self.inboxes.get(&stream).is_some_and(|inbox| self.is_large(inbox.largest_block))
    }

    pub(crate) fn any_had_large_head(&self) -> bool {
        self.is_large(self.largest_block)
    }

    /// HPACK seldom shrinks a real head to a sixteenth.
    fn is_large(&self, block_size: usize) -> bool {
        block_size >= self.header_list_size / 16
    }

    /// Whether a block was certainly over the request's limits, which are a quarter of h2's at most.
    pub(crate) fn had_huge_head(&self, stream: u32) -> bool {
        self.inboxes.get(&stream).is_some_and(|inbox| inbox.largest_block > self.header_list_size / 3)
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.h2.is_none()
    }

    pub(crate) fn is_write_blocked(&self) -> bool {
        self.writing == Writing::Blocked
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
        self.greeting() == Greeting::Received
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
        if let Some(cause) = cause
            && self.failure.is_none()
        {
            let cause = cause.downcast().unwrap_or_else(|cause| Error::new(ErrorKind::ConnectionLost, cause));
            self.failure = Some(SavedError::of(&cause));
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
        while let Some(h2) = &mut self.h2 {
            // Its streams have been told why it ended.
            let has_ended = Pin::new(h2).poll(&mut Context::from_waker(&self.waker)).is_ready();
            let has_more = self.pipe.buffers().frames.is_holding_back();
            self.fill_inboxes();
            if has_ended || self.greeting() == Greeting::Wrong {
                self.close(None);
            } else if !has_more {
                break;
            }
        }
    }

    /// Empties h2 of the frames that it has just read.
    fn fill_inboxes(&mut self) {
        let mut buffers = self.pipe.buffers();
        let mut window_updates = Vec::new();
        for arrival in buffers.frames.take_arrivals() {
            self.largest_block = self.largest_block.max(arrival.block_size);
            // h2 never saw this padding, so it would not give the window back.
            if arrival.padding > 0 {
                window_updates.extend(frames::window_update(0, arrival.padding));
            }
            let Some(inbox) = self.inboxes.get_mut(&arrival.stream) else { continue };
            inbox.receive(&arrival);
            if arrival.padding > 0 {
                window_updates.extend(frames::window_update(arrival.stream, arrival.padding));
            }
        }
        buffers.queue(&window_updates);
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
