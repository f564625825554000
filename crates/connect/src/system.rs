//! Socket calls that differ from one system to another.
//!
//! This is the crate's only `unsafe` code. Neither std, socket2 nor rustix can read a socket's send
//! queue, or find an interface by name outside Linux.

#![allow(unsafe_code)]

use std::io;
use std::net::{SocketAddr, TcpStream};
use std::num::NonZeroU32;

use socket2::Socket;

/// How many written bytes the peer has not yet acknowledged; 0 if the system does not tell.
#[cfg(any(target_os = "linux", target_os = "android", target_vendor = "apple"))]
pub(crate) fn send_queue(socket: &TcpStream) -> usize {
    let (fd, mut count): (_, libc::c_int) = (std::os::fd::AsRawFd::as_raw_fd(socket), 0);
    // SAFETY: the descriptor is open while `socket` is borrowed, and this request writes one int.
    #[cfg(not(target_vendor = "apple"))]
    let status = unsafe { libc::ioctl(fd, libc::TIOCOUTQ, &raw mut count) };
    #[cfg(target_vendor = "apple")]
    let status = {
        let mut size = size_of::<libc::c_int>() as libc::socklen_t;
        // SAFETY: the descriptor is open while `socket` is borrowed, and `size` is that of `count`.
        unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_NWRITE, (&raw mut count).cast(), &mut size) }
    };
    if status == 0 { count.try_into().unwrap_or(0) } else { 0 }
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple")))]
pub(crate) fn send_queue(_: &TcpStream) -> usize {
    0
}

/// The number of the network interface that has this name.
#[cfg(unix)]
pub(crate) fn interface_index(name: &str) -> io::Result<NonZeroU32> {
    // SAFETY: the argument is a C string that outlives the call.
    let index = std::ffi::CString::new(name).map_or(0, |name| unsafe { libc::if_nametoindex(name.as_ptr()) });
    NonZeroU32::new(index).ok_or_else(|| io::Error::other("there is no such network interface"))
}

#[cfg(not(unix))]
pub(crate) fn interface_index(_: &str) -> io::Result<NonZeroU32> {
    Err(io::Error::other("on this system, give the interface's number"))
}

/// The name is checked first, since Linux would cut a long one and take an empty one for "any".
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(crate) fn bind_interface(socket: &Socket, name: &str, _: SocketAddr) -> io::Result<()> {
    interface_index(name)?;
    socket.bind_device(Some(name.as_bytes()))
}

#[cfg(target_vendor = "apple")]
pub(crate) fn bind_interface(socket: &Socket, name: &str, peer: SocketAddr) -> io::Result<()> {
    let index = Some(interface_index(name)?);
    if peer.is_ipv4() { socket.bind_device_by_index_v4(index) } else { socket.bind_device_by_index_v6(index) }
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple")))]
pub(crate) fn bind_interface(_: &Socket, _: &str, _: SocketAddr) -> io::Result<()> {
    Err(io::Error::other("this system cannot bind to an interface; give its address instead"))
}
