//! Waiting on a connection that several threads share.

use std::net::TcpStream;
#[cfg(not(unix))]
use std::net::UdpSocket as Datagram;
#[cfg(unix)]
use std::os::unix::net::UnixDatagram as Datagram;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use rustix::event::{PollFd, PollFlags};

use crate::socket::poll;

/// Waits for the socket of a non-blocking connection, without borrowing the connection.
///
/// [`Connection::set_nonblocking`](crate::Connection::set_nonblocking) gives one. With it, a thread
/// can sleep outside the lock that guards a shared connection, and another can wake it. The socket
/// stays open until both the connection and the poller are dropped.
pub struct Poller {
    socket: Arc<TcpStream>,
    wake_sender: Datagram,
    wake_receiver: Datagram,
}

impl Poller {
    pub(crate) fn new(socket: Arc<TcpStream>) -> io::Result<Poller> {
        #[cfg(unix)]
        let (wake_sender, wake_receiver) = Datagram::pair()?;
        // Windows polls only sockets. One that is connected to itself hears no one else.
        #[cfg(not(unix))]
        let (wake_sender, wake_receiver) = {
            let own = Datagram::bind((std::net::Ipv4Addr::LOCALHOST, 0))?;
            own.connect(own.local_addr()?)?;
            (own.try_clone()?, own)
        };
        wake_sender.set_nonblocking(true)?;
        wake_receiver.set_nonblocking(true)?;
        Ok(Poller { socket, wake_sender, wake_receiver })
    }

    /// Waits until the socket can be read, or also written if `for_writing`, or until
    /// [`wake`](Poller::wake) is called or `timeout` passes. It may return early.
    ///
    /// It cannot see bytes that TLS has already taken from the socket. Before waiting for more,
    /// read until the connection gives `WouldBlock`.
    pub fn wait(&self, for_writing: bool, timeout: Option<Duration>) -> io::Result<()> {
        let events = if for_writing { PollFlags::IN | PollFlags::OUT } else { PollFlags::IN };
        let mut both = [PollFd::new(&*self.socket, events), PollFd::new(&self.wake_receiver, PollFlags::IN)];
        poll(&mut both, timeout)?;
        if !both[1].revents().is_empty() {
            while self.wake_receiver.recv(&mut [0]).is_ok() {}
        }
        Ok(())
    }

    /// How many written bytes the peer has not yet acknowledged, or 0 where the system does not tell.
    /// While this falls, an upload is making progress that no read or write shows.
    pub fn send_queue(&self) -> usize {
        crate::system::send_queue(&self.socket)
    }

    /// Ends the [`wait`](Poller::wait) that is in progress, or else the next one.
    pub fn wake(&self) {
        // It fails only if earlier calls have filled the queue, and those will end the wait.
        let _ = self.wake_sender.send(&[0]);
    }
}

impl fmt::Debug for Poller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Poller").finish_non_exhaustive()
    }
}
