//! The HTTP transports, over real sockets.

mod bodies;
mod heads;
mod keep_alive;
#[cfg(target_os = "linux")]
mod nginx;
mod repeated_heads;
mod support;
mod upgrades;
mod uploads;
mod wire_log;
