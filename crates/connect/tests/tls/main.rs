//! TLS, on every backend that is built in. `data/make.sh` made the files in `data`.

mod chains;
#[cfg(target_os = "linux")]
mod environment;
mod handshakes;
mod keys;
mod pem;
mod pins;
mod roots;
mod support;
