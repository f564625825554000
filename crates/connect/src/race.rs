//! Connecting to whichever of several addresses answers first (RFC 8305), on the caller's thread.

use std::collections::VecDeque;
use std::io;
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags};
use rustix::io::Errno;
use socket2::Socket;
use urlopener_core::{Phase, Wait};

use crate::options::SocketOptions;
use crate::socket::poll;

/// The head start of each attempt over the next (RFC 8305 §5).
const STAGGER: Duration = Duration::from_millis(250);

pub(crate) fn connect(
    addresses: &[SocketAddr],
    options: &SocketOptions,
    wait: &Wait,
) -> io::Result<(TcpStream, SocketAddr)> {
    let mut waiting = alternate_families(addresses);
    if let Some(local) = options.local_address {
        waiting.retain(|address| address.is_ipv4() == local.is_ipv4());
        if waiting.is_empty() {
            return Err(io::Error::other(format!(
                "it has no address of the same family as the local {local}"
            )));
        }
    }
    let mut attempts: Vec<(Socket, SocketAddr)> = Vec::new();
    let mut next_start = Instant::now();
    let mut last_error = io::Error::from(io::ErrorKind::AddrNotAvailable);
    loop {
        let slice = wait.slice(Phase::Connect)?;
        if attempts.is_empty() || Instant::now() >= next_start {
            match waiting.pop_front().map(|address| Ok((begin(address, options)?, address))) {
                Some(Ok(attempt)) => attempts.push(attempt),
                Some(Err(error)) => {
                    last_error = more_telling(last_error, error);
                    continue;
                }
                None if attempts.is_empty() => return Err(last_error),
                None => {}
            }
            // A short timeout is divided, so that every address has a turn.
            let share = wait.time_left(Phase::Connect)?.map(|left| left / (waiting.len() as u32 + 1));
            next_start = Instant::now() + share.map_or(STAGGER, |share| share.min(STAGGER));
        }
        let timeout = next_start.saturating_duration_since(Instant::now()).min(slice.unwrap_or(STAGGER));
        if let Some(at) = first_settled(&attempts, timeout)? {
            let (socket, address) = attempts.remove(at);
            match finish(socket) {
                Ok(stream) => return Ok((stream, address)),
                Err(error) => (last_error, next_start) = (more_telling(last_error, error), Instant::now()),
            }
        }
    }
}

/// That this machine has no route for one family says less than what a server did on the other.
fn more_telling(earlier: io::Error, later: io::Error) -> io::Error {
    use io::ErrorKind::{AddrNotAvailable, NetworkUnreachable};
    let unrouted = |error: &io::Error| matches!(error.kind(), AddrNotAvailable | NetworkUnreachable);
    if unrouted(&later) && !unrouted(&earlier) { earlier } else { later }
}

/// Keeps the resolver's order within each family, and starts with the family that it put first.
fn alternate_families(addresses: &[SocketAddr]) -> VecDeque<SocketAddr> {
    let preferred = addresses.first().is_some_and(SocketAddr::is_ipv6);
    let mut counts = [0, 0];
    let mut ranked: Vec<_> = (addresses.iter())
        .map(|address| {
            let family = usize::from(address.is_ipv6() != preferred);
            counts[family] += 1;
            ((counts[family], family), *address)
        })
        .collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, address)| address).collect()
}

fn begin(address: SocketAddr, options: &SocketOptions) -> io::Result<Socket> {
    let socket = options.socket_for(address)?;
    socket.set_nonblocking(true)?;
    match socket.connect(&address.into()) {
        Err(error)
            if !matches!(Errno::from_io_error(&error), Some(Errno::INPROGRESS | Errno::WOULDBLOCK)) =>
        {
            Err(error)
        }
        _ => Ok(socket),
    }
}

fn first_settled(attempts: &[(Socket, SocketAddr)], timeout: Duration) -> io::Result<Option<usize>> {
    let mut sockets: Vec<_> =
        attempts.iter().map(|(socket, _)| PollFd::new(socket, PollFlags::OUT)).collect();
    poll(&mut sockets, Some(timeout))?;
    Ok(sockets.iter().position(|socket| !socket.revents().is_empty()))
}

fn finish(socket: Socket) -> io::Result<TcpStream> {
    if let Some(error) = socket.take_error()? {
        return Err(error);
    }
    socket.set_nonblocking(false)?;
    Ok(socket.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_is_reported_rather_than_a_missing_route() {
        use io::ErrorKind::{ConnectionRefused, NetworkUnreachable};
        for [earlier, later] in
            [[ConnectionRefused, NetworkUnreachable], [NetworkUnreachable, ConnectionRefused]]
        {
            assert_eq!(more_telling(earlier.into(), later.into()).kind(), ConnectionRefused);
        }
    }

    #[test]
    fn families_alternate_from_the_resolvers_first_choice() {
        let parse = |all: [&str; 5]| all.map(|address| address.parse::<SocketAddr>().unwrap());
        let given = parse(["[::1]:1", "[::1]:2", "[::1]:3", "127.0.0.1:4", "127.0.0.1:5"]);
        assert_eq!(
            alternate_families(&given),
            parse(["[::1]:1", "127.0.0.1:4", "[::1]:2", "127.0.0.1:5", "[::1]:3"])
        );
    }
}
