//! Redis URLs.

use std::fmt;

use urlopener_connect::TlsConfig;
use urlopener_core::{Credentials, Error, ErrorKind, Request, Result, UnixSocket, Url};

const DEFAULT_PORT: u16 = 6379;

/// Where the first server is, and how to log in to it and to any other node of its cluster.
#[derive(Clone)]
pub(super) struct Address {
    pub(super) server: Server,
    pub(super) tls: Option<TlsConfig>,
    /// The user's name is empty for Redis's default user.
    pub(super) login: Option<Credentials>,
    pub(super) database: u32,
}

/// A host and port, or a Unix socket, as the request that a `Dialer` needs. It holds no password.
#[derive(Clone)]
pub(super) struct Server(pub(super) Request);

impl Address {
    /// An error quotes no part of the text: in a connection string of another form, the password
    /// could be anywhere.
    pub(super) fn parse(text: &str) -> Result<Address> {
        let invalid = |why| Error::new(ErrorKind::InvalidConfig, format!("cannot use the Redis URL: {why}"));
        let url = Url::parse(text).map_err(|error| invalid(format!("{error}; {FORM}")))?;
        let (server, settings) = read(&url).map_err(invalid)?;
        let tls = match settings.is_secure {
            Some(true) => Some(TlsConfig::builder().build()?),
            _ => None,
        };
        let login = match (settings.user, settings.password) {
            (None, None) => None,
            (user, password) => {
                Some(Credentials::new(user.unwrap_or_default(), password.unwrap_or_default()))
            }
        };
        Ok(Address { server, tls, login, database: settings.database.unwrap_or(0) })
    }
}

const FORM: &str = "write redis://[[user]:password@]host[:port][/database], or rediss:// for TLS, \
                    and percent-encode the password";

/// What a URL can say in two places.
#[derive(Default)]
struct Settings {
    is_secure: Option<bool>,
    user: Option<Vec<u8>>,
    password: Option<Vec<u8>>,
    database: Option<u32>,
}

fn read(url: &Url) -> Result<(Server, Settings), String> {
    let mut settings = Settings::default();
    let server = match url.scheme() {
        scheme @ ("redis" | "valkey" | "rediss" | "valkeys") => {
            if matches!(scheme, "rediss" | "valkeys") {
                settings.is_secure = Some(true);
            }
            settings.set_database(url.path().trim_matches('/'))?;
            Server::at(url.host_str().unwrap_or_default(), url.port().unwrap_or(DEFAULT_PORT))
                .ok_or_else(|| format!("its host is missing or not valid; {FORM}"))?
        }
        #[cfg(unix)]
        "unix" | "redis+unix" | "valkey+unix" => {
            let path = url.to_file_path().map_err(|()| "it has no absolute path")?;
            let Server(local) = Server::at("localhost", DEFAULT_PORT).ok_or("its host is not valid")?;
            Server(local.with_extension(UnixSocket::new(path)))
        }
        _ => return Err(format!("its scheme is not redis, rediss or, on Unix, redis+unix; {FORM}")),
    };
    if url.fragment().is_some() {
        return Err(
            "it has a #: write %23 in a password, and give TLS settings to RedisStore::with_tls".into()
        );
    }
    if let Some(login) = Credentials::from_url(url) {
        set_text(&mut settings.user, login.user(), "user")?;
        set_text(&mut settings.password, login.password(), "password")?;
    }
    for (name, value) in url.query_pairs() {
        settings.set_parameter(&name, &value)?;
    }
    Ok((server, settings))
}

impl Settings {
    fn set_parameter(&mut self, name: &str, value: &str) -> Result<(), String> {
        match (name, &*value.to_ascii_lowercase()) {
            ("db", _) => self.set_database(value),
            ("user" | "username", _) => set_text(&mut self.user, value.as_bytes(), "user"),
            ("pass" | "password", _) => set_text(&mut self.password, value.as_bytes(), "password"),
            ("ssl" | "tls", "true" | "yes" | "1") | ("ssl_cert_reqs", "required" | "cert_required") => {
                set(&mut self.is_secure, true, "TLS")
            }
            ("ssl" | "tls", "false" | "no" | "0") => set(&mut self.is_secure, false, "TLS"),
            ("ssl" | "tls", _) => Err("its ssl or tls parameter is neither true nor false".into()),
            // The store's commands mean the same in both versions of the protocol.
            ("protocol", "2" | "3" | "resp2" | "resp3") => Ok(()),
            _ => Err("it has a parameter other than db, username, password and ssl; \
                      use RedisStore::with_timeout and with_tls for other settings"
                .into()),
        }
    }

    fn set_database(&mut self, text: &str) -> Result<(), String> {
        if text.is_empty() {
            return Ok(());
        }
        set(&mut self.database, text.parse().map_err(|_| "its database is not a number")?, "database")
    }
}

fn set_text(setting: &mut Option<Vec<u8>>, text: &[u8], name: &str) -> Result<(), String> {
    if text.is_empty() { Ok(()) } else { set(setting, text.to_vec(), name) }
}

fn set<T: PartialEq>(setting: &mut Option<T>, value: T, name: &str) -> Result<(), String> {
    if setting.as_ref().is_some_and(|earlier| *earlier != value) {
        return Err(format!("it gives two values for the {name} setting"));
    }
    *setting = Some(value);
    Ok(())
}

impl Server {
    /// `host` is a name or an address, and IPv6 is in brackets.
    pub(super) fn at(host: &str, port: u16) -> Option<Server> {
        // The URL parser would take `host,password=secret` for a name, and errors show names.
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._%[]:".contains(&byte);
        if host.is_empty() || !host.bytes().all(is_plain) {
            return None;
        }
        Request::new(format!("redis://{host}:{port}")).ok().map(Server)
    }

    pub(super) fn host(&self) -> &str {
        self.0.url().host_str().unwrap_or_default()
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.extension::<UnixSocket>() {
            Some(socket) => write!(f, "{}", socket.path().display()),
            None => f.write_str(self.0.url().authority()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(url: &str) -> String {
        let Address { server, tls, login, database } = Address::parse(url).unwrap();
        let login = login.map(|login| [login.user(), login.password()].join(&b' '));
        let login = String::from_utf8(login.unwrap_or_default()).unwrap();
        format!("{server} {} {database} [{login}]", tls.is_some())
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

    #[test]
    fn parameters_are_used() {
        assert_eq!(parts("redis://h?db=3&username=ann&password=P%26w&ssl=True"), "h:6379 true 3 [ann P&w]");
        assert_eq!(parts("redis://ann@h/3?db=3&password=pw&tls=false"), "h:6379 false 3 [ann pw]");
        assert_eq!(parts("redis://h?ssl_cert_reqs=required"), "h:6379 true 0 []");
    }
}
