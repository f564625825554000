//! Waiting on a connection that several threads share.

use std::net::TcpStream;
#[cfg(not(unix))]
use std::net::UdpSocket as Datagram;
#[cfg(unix)]
use std::os::unix::net::UnixDatagram as Datagram;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{fmt, io};

use rustix::event::{PollFd, PollFlags};
use urlopener_util::lock;

use crate::socket::poll;

/// A waker that comes back to this many spare ones is closed.
const MAX_SPARE_WAKERS: usize = 8;
/// How long to wait at a time if no waker can be had, as when descriptors have run out.
const WAIT_WITHOUT_WAKER: Duration = Duration::from_millis(5);

/// Waits for the socket of a non-blocking connection, without borrowing the connection.
///
/// [`Connection::set_nonblocking`](crate::Connection::set_nonblocking) gives one. With it, a thread
/// can sleep outside the lock that guards a shared connection, and another can wake it. The socket
/// stays open until both the connection and the poller are dropped.
#[doc(hidden)]
pub struct Poller {
    socket: Arc<TcpStream>,
    /// A waker takes two descriptors, so it is borrowed for one wait, and an idle connection has none.
    pub(crate) spare_wakers: Arc<SpareWakers>,
    waiting: Mutex<Waiting>,
}

pub(crate) type SpareWakers = Mutex<Vec<Arc<Waker>>>;

/// Sockets that end a `poll` when a byte is sent through them.
pub(crate) struct Waker {
    sender: Datagram,
    receiver: Datagram,
}

#[derive(Default)]
struct Waiting {
    waker: Option<Arc<Waker>>,
    is_woken: bool,
}

impl Waker {
    fn new() -> io::Result<Waker> {
        #[cfg(unix)]
        let (sender, receiver) = Datagram::pair()?;
        // Windows polls only sockets. One that is connected to itself hears no one else.
        #[cfg(not(unix))]
        let (sender, receiver) = {
            let own = Datagram::bind((std::net::Ipv4Addr::LOCALHOST, 0))?;
            own.connect(own.local_addr()?)?;
            (own.try_clone()?, own)
        };
        sender.set_nonblocking(true)?;
        receiver.set_nonblocking(true)?;
        Ok(Waker { sender, receiver })
    }
}

impl Poller {
    pub(crate) fn new(socket: Arc<TcpStream>) -> Poller {
        Poller { socket, spare_wakers: Arc::default(), waiting: Mutex::default() }
    }

    /// Waits until the socket can be read, or also written if `for_writing`, or until
    /// [`wake`](Poller::wake) is called or `timeout` passes. It may return early.
    ///
    /// It cannot see bytes that TLS has already taken from the socket. Before waiting for more,
    /// read until the connection gives `WouldBlock`.
    pub fn wait(&self, for_writing: bool, timeout: Option<Duration>) -> io::Result<()> {
        let events = if for_writing { PollFlags::IN | PollFlags::OUT } else { PollFlags::IN };
        let socket = PollFd::new(&*self.socket, events);
        let spare = lock(&self.spare_wakers).pop();
        let Some(waker) = spare.or_else(|| Waker::new().ok().map(Arc::new)) else {
            let timeout = timeout.unwrap_or(Duration::MAX).min(WAIT_WITHOUT_WAKER);
            return poll(&mut [socket], Some(timeout)).map(drop);
        };
        let mut waiting = lock(&self.waiting);
        waiting.waker = Some(waker.clone());
        let timeout = if waiting.is_woken { Some(Duration::ZERO) } else { timeout };
        drop(waiting);

        let mut both = [socket, PollFd::new(&waker.receiver, PollFlags::IN)];
        let polled = poll(&mut both, timeout);
        *lock(&self.waiting) = Waiting::default();
        // A byte that comes later than this only ends some other wait early.
        if !both[1].revents().is_empty() {
            while waker.receiver.recv(&mut [0]).is_ok() {}
        }
        let mut spares = lock(&self.spare_wakers);
        if spares.len() < MAX_SPARE_WAKERS {
            spares.push(waker);
        }
        polled.map(drop)
    }

    /// How many written bytes the peer has not yet acknowledged, or 0 where the system does not tell.
    /// While this falls, an upload is making progress that no read or write shows.
    pub fn send_queue(&self) -> usize {
        crate::system::send_queue(&self.socket)
    }

    /// Ends the [`wait`](Poller::wait) that is in progress, or else the next one.
    pub fn wake(&self) {
        let mut waiting = lock(&self.waiting);
        waiting.is_woken = true;
        if let Some(waker) = &waiting.waker {
            // It fails only if earlier calls have filled the queue, and those will end the wait.
            let _ = waker.sender.send(&[0]);
        }
    }
}

impl fmt::Debug for Poller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Poller").finish_non_exhaustive()
    }
}
