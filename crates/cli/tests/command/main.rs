//! The `urlopen` command, run as a user runs it, against loopback servers.

mod connections;
mod cookies;
mod download;
mod failures;
mod ftp;
mod handlers;
mod har;
#[cfg(all(feature = "negotiate", target_os = "linux"))]
mod kerberos;
mod logins;
mod output;
mod pasted;
mod requests;
mod shell;
mod tls;
mod write_out;
