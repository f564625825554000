//! HTTP/2 through the facade, against scripted and real servers.

mod choosing;
mod faults;
mod framing;
mod memory;
mod messages;
#[cfg(target_os = "linux")]
mod real_servers;
mod sharing;
mod support;
mod uploads;
mod waiting;
