//! Redis URLs.

use std::fmt;

use urlopener_core::{Credentials, Request, UnixSocket, Url};

const DEFAULT_PORT: u16 = 6379;

/// Where a server is, and how to log in to it.
#[derive(Clone)]
pub(super) struct Address {
    /// What a `Dialer` needs: the host and port, or the Unix socket. It holds no password.
    pub(super) target: Request,
    /// Whether the scheme asks for TLS.
    pub(super) is_secure: bool,
    /// The user's name is empty for Redis's default user.
    pub(super) login: Option<Credentials>,
    pub(super) database: u32,
}

impl Address {
    /// The error says what is wrong, without quoting the URL.
    pub(super) fn parse(text: &str) -> Result<Address, String> {
        let url = Url::parse(text).map_err(|error| error.to_string())?;
        match url.scheme() {
            "redis" | "valkey" => Address::over_tcp(&url, false),
            "rediss" | "valkeys" if url.fragment().is_some() => {
                Err("TLS settings go in RedisStore::with_tls, not after a #".into())
            }
            "rediss" | "valkeys" => Address::over_tcp(&url, true),
            #[cfg(unix)]
            "unix" | "redis+unix" | "valkey+unix" => Address::over_unix_socket(&url),
            _ => Err("its scheme is not redis, rediss or, on Unix, redis+unix".into()),
        }
    }

    fn over_tcp(url: &Url, is_secure: bool) -> Result<Address, String> {
        let host = url.host_str().filter(|host| !host.is_empty()).ok_or("it has no host")?;
        Ok(Address {
            target: target(host, url.port().unwrap_or(DEFAULT_PORT))?,
            is_secure,
            login: url.password().and(Credentials::from_url(url)),
            database: database(url.path().trim_matches('/'))?,
        })
    }

    #[cfg(unix)]
    fn over_unix_socket(url: &Url) -> Result<Address, String> {
        let path = url.to_file_path().map_err(|()| "it has no absolute path")?;
        let query =
            |name| url.query_pairs().filter(|pair| pair.0 == name).last().map(|pair| pair.1.into_owned());
        Ok(Address {
            target: target("localhost", DEFAULT_PORT)?.with_extension(UnixSocket::new(path)),
            is_secure: false,
            login: query("pass")
                .map(|password| Credentials::new(query("user").unwrap_or_default(), password)),
            database: database(&query("db").unwrap_or_default())?,
        })
    }
}

fn target(host: &str, port: u16) -> Result<Request, &'static str> {
    Request::new(format!("redis://{host}:{port}")).map_err(|_| "its host is not valid")
}

fn database(text: &str) -> Result<u32, &'static str> {
    if text.is_empty() { Ok(0) } else { text.parse().map_err(|_| "its database is not a number") }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.target.extension::<UnixSocket>() {
            Some(socket) => write!(f, "{}", socket.path().display()),
            None => f.write_str(self.target.url().authority()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(url: &str) -> String {
        let address = Address::parse(url).unwrap();
        let login = address.login.as_ref().map(|login| [login.user(), login.password()].join(&b' '));
        let login = String::from_utf8(login.unwrap_or_default()).unwrap();
        format!("{address} {} {} [{login}]", address.is_secure, address.database)
    }

    #[test]
    fn a_url_gives_the_server_the_database_and_the_login() {
        assert_eq!(parts("redis://cache.test"), "cache.test:6379 false 0 []");
        assert_eq!(parts("valkey://:p%40ss@[::1]:7/2/?protocol=resp3"), "[::1]:7 false 2 [ p@ss]");
        assert_eq!(parts("rediss://ann:pw@cache.test:6380/"), "cache.test:6380 true 0 [ann pw]");
        if cfg!(unix) {
            assert_eq!(
                parts("redis+unix:///run/r.sock?db=3&user=ann&pass=pw"),
                "/run/r.sock false 3 [ann pw]"
            );
        }
    }
}
