//! The bytes that are sent and how replies are read, over a connection in memory.

mod framing;
mod heads;
mod limits;
mod properties;
mod requests;
mod support;
