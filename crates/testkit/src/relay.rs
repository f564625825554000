//! Joining a connection to another server, as a proxy does.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use crate::{Conn, PATIENCE};

impl Conn {
    /// Copies bytes both ways between the client and the loopback server at `addr` until that server
    /// closes, then closes this connection.
    pub fn tunnel(&mut self, addr: SocketAddr) -> io::Result<()> {
        assert!(addr.ip().is_loopback(), "{addr} is not a loopback address");
        let mut origin = Conn::from(TcpStream::connect_timeout(&addr, PATIENCE)?);
        let mut buf = vec![0; 64 * 1024];
        let mut client_open = true;
        let mut last_moved = Instant::now();
        // A TLS session cannot be split between two threads, so one thread polls both ends.
        while last_moved.elapsed() < PATIENCE {
            let up = if client_open { self.read_ready(&mut buf)? } else { None };
            if let Some(len) = up
                && (len == 0 || origin.write_all(&buf[..len]).is_err())
            {
                client_open = false;
                let _ = origin.socket()?.shutdown(Shutdown::Write);
            }
            match origin.read_ready(&mut buf)? {
                Some(0) => break,
                Some(len) => self.send(&buf[..len])?,
                None if up.is_none() => {
                    self.pause(Duration::from_millis(1))?;
                    continue;
                }
                None => {}
            }
            last_moved = Instant::now();
        }
        self.close();
        Ok(())
    }

    /// Reads what has already arrived, if anything. A broken connection counts as ended.
    fn read_ready(&mut self, buf: &mut [u8]) -> io::Result<Option<usize>> {
        self.socket()?.set_nonblocking(true)?;
        let read = self.read(buf);
        self.socket()?.set_nonblocking(false)?;
        Ok(match read {
            Err(error) if error.kind() == ErrorKind::WouldBlock => None,
            read => Some(read.unwrap_or(0)),
        })
    }
}
