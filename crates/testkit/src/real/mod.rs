//! Debian's real servers, on free ports of 127.0.0.1.
//!
//! | Type | Package | Offers |
//! | --- | --- | --- |
//! | [`Nginx`] | `nginx` | HTTP and HTTPS, `PUT`, gzip, ranges |
//! | [`Nghttpd`] | `nghttp2-server` | HTTP/2 over TLS, echoed uploads |
//! | [`Apache`] | `apache2` | Basic and Digest authentication, an access log |
//! | [`Squid`] | `squid`, `winbind` | NTLM and Negotiate, as a proxy and as an origin |
//! | [`Kdc`] | `krb5-kdc`, `krb5-admin-server`, `krb5-user` | a Kerberos realm, and a ticket |
//! | [`Vsftpd`] | `vsftpd` | anonymous passive FTP, plain or over TLS |
//! | [`Redis`] | `redis-server` | a store that can be stopped and restarted |
//!
//! Each has its own configuration in a temporary directory and is listening when `start` returns.
//! `start` panics, with the server's output, if it cannot run, so mark such tests `#[ignore]`.
//! Dropping a server stops it and its children. One kept in a `static` is never dropped, and outlives
//! the tests, as does one whose test process is killed.
//!
//! ```no_run
//! use urlopener_testkit::real::Nginx;
//!
//! let nginx = Nginx::start();
//! nginx.root().write("hello.txt", "hello");
//! let (url, trust) = (nginx.https_url("/hello.txt"), nginx.authority().pem());
//! ```

mod apache;
mod daemon;
mod descendants;
mod kdc;
mod nghttpd;
mod nginx;
mod redis;
mod root;
mod squid;
mod vsftpd;

pub use apache::{Access, Apache};
pub use kdc::Kdc;
pub use nghttpd::Nghttpd;
pub use nginx::Nginx;
pub use redis::Redis;
pub use root::Root;
pub use squid::Squid;
pub use vsftpd::{FtpMode, Vsftpd};
