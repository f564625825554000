//! Passwords from a netrc file.

use std::collections::HashMap;
use std::net::Ipv6Addr;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::{env, fmt};

use urlopener_core::support::{decode_text_file, read_text_file};
use urlopener_core::url::Host;
use urlopener_core::{Credentials, Error, ErrorKind, Origin, Result};
use urlopener_util::lock;

use super::netrc_syntax::{self, Record};
use super::place::Place;
use super::{PasswordMgr, PasswordQuery};

/// Further odd lines are only counted, so that one file cannot flood the log.
const MAX_WARNINGS: usize = 20;

/// The passwords of a netrc file, read once. Clones share them.
///
/// A `machine` entry serves its host in every realm, and with every scheme and port unless it says
/// `host:port`, `port` or `protocol`. The first one wins, or the first for the user that the URL
/// names. The `default` entry serves only origins that the user chose: never one that a redirect
/// names, and never a proxy. No entry is used once a redirect has led from `https` to `http`.
///
/// The file may have comments, macros, any line endings, a byte-order mark, or be UTF-16. A value
/// in double quotes may hold spaces, `\"`, `\\`, `\n`, `\r` and `\t`; outside quotes a backslash is
/// itself. Bytes that are not UTF-8 are sent as they are.
///
/// Other programs write to this file too, so a line that cannot be read costs only its own entry,
/// with a warning in the log that gives the line's number. An entry that had its login and password
/// on earlier lines is kept. A file with such lines and no readable entry is an
/// [`ErrorKind::InvalidConfig`], and with [`strict`](Self::strict) so is any such line.
///
/// FTP logs in with the credentials in its URL, so look them up yourself:
///
/// ```
/// use urlopener::{NetrcPasswordMgr, PasswordMgr, PasswordQuery};
///
/// let netrc = NetrcPasswordMgr::from_bytes(r#"machine ftp.example.org login ann password "two words""#)?;
/// let query = PasswordQuery::new(&"ftp://ftp.example.org/pub/".parse()?);
/// assert_eq!(netrc.find_user_password(&query)?.unwrap().password(), b"two words");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct NetrcPasswordMgr {
    machines: Arc<Mutex<Machines>>,
    /// Where and why the first line was skipped.
    first_fault: Option<String>,
}

/// The `default` entries are under `None`.
type Machines = HashMap<Option<Host>, Vec<(Place, Credentials)>>;

impl NetrcPasswordMgr {
    /// Reads the file that `NETRC` names, or else `.netrc` or `_netrc` in the home folder. If the
    /// home folder has neither, the manager is empty.
    pub fn from_env() -> Result<NetrcPasswordMgr> {
        if let Some(path) = env::var_os("NETRC").filter(|path| !path.is_empty()) {
            return Self::from_path(path);
        }
        let Some(home) = env::home_dir() else { return Ok(Self::default()) };
        [".netrc", "_netrc"]
            .into_iter()
            .map(|name| Self::from_path(home.join(name)))
            .find(|read| !read.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound))
            .unwrap_or_else(|| Ok(Self::default()))
    }

    /// Reads this file. A missing one is [`ErrorKind::NotFound`].
    pub fn from_path(path: impl AsRef<Path>) -> Result<NetrcPasswordMgr> {
        let path = path.as_ref();
        Self::parse(&read_text_file(path)?, &path.display())
    }

    /// Reads the content of a netrc file.
    pub fn from_bytes(content: impl AsRef<[u8]>) -> Result<NetrcPasswordMgr> {
        Self::parse(&decode_text_file(content.as_ref())?, &"netrc")
    }

    fn parse(text: &[u8], source: &dyn fmt::Display) -> Result<NetrcPasswordMgr> {
        let (records, faults) = netrc_syntax::parse(text);
        let first_fault = faults.first().map(|fault| format!("{source}, line {}: {}", fault.line, fault.why));
        if let Some(fault) = first_fault.as_ref()
            && !records.iter().any(Record::has_credentials)
        {
            return Err(Error::new(ErrorKind::InvalidConfig, fault));
        }
        for fault in faults.iter().take(MAX_WARNINGS) {
            let what = if fault.costs_entry { "is skipped with its entry" } else { "is skipped" };
            log::warn!("{source}, line {} {what}: {}", fault.line, fault.why);
        }
        if faults.len() > MAX_WARNINGS {
            log::warn!("{source} has {} skipped lines in all", faults.len());
        }
        let mut machines = Machines::new();
        for (host, place, credentials) in
            records.into_iter().filter(Record::has_credentials).filter_map(entry)
        {
            machines.entry(host).or_default().push((place, credentials));
        }
        Ok(NetrcPasswordMgr { machines: Arc::new(Mutex::new(machines)), first_fault })
    }

    /// Fails with an [`ErrorKind::InvalidConfig`] that names the line, if any line was skipped.
    ///
    /// ```
    /// use urlopener::NetrcPasswordMgr;
    ///
    /// let netrc = NetrcPasswordMgr::from_bytes("machine a.example.org login ann password 1\nmethod token")?;
    /// assert!(netrc.strict().unwrap_err().to_string().starts_with("netrc, line 2: "));
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn strict(self) -> Result<NetrcPasswordMgr> {
        match &self.first_fault {
            Some(fault) => Err(Error::new(ErrorKind::InvalidConfig, fault)),
            None => Ok(self),
        }
    }

    /// Removes a host's entries, and tells whether there were any. The file stays as it is.
    pub fn remove_machine(&self, host: &str) -> bool {
        machine(host).is_some_and(|(host, _)| lock(&self.machines).remove(&Some(host)).is_some())
    }

    /// Removes every entry. The file stays as it is.
    pub fn clear(&self) {
        lock(&self.machines).clear();
    }
}

fn machine(name: &str) -> Option<(Host, Place)> {
    match name.parse::<Ipv6Addr>() {
        Ok(address) => Place::parse(&format!("[{address}]")).ok(),
        // A label such as `ann@example.org` is not an entry for example.org.
        Err(_) if name.contains('@') => None,
        Err(_) => Place::parse(name).ok(),
    }
}

/// `None` for what can match no URL; other programs keep secrets here under labels of their own.
fn entry(record: Record) -> Option<(Option<Host>, Place, Credentials)> {
    let (host, mut place) = match &record.machine {
        Some(name) => machine(str::from_utf8(name).ok()?).map(|(host, place)| (Some(host), place))?,
        None => (None, Place { scheme: None, port: None, path: String::new() }),
    };
    // A port may be given by the name of its service.
    for limit in [record.port, record.protocol].into_iter().flatten() {
        let limit = String::from_utf8_lossy(&limit).to_ascii_lowercase();
        match limit.parse() {
            Ok(port) => place.port = Some(port),
            Err(_) => place.scheme = Some(limit),
        }
    }
    Some((
        host,
        place,
        Credentials::new(record.login.unwrap_or_default(), record.password.unwrap_or_default()),
    ))
}

impl PasswordMgr for NetrcPasswordMgr {
    fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        let Some(origin) = Origin::of(query.url()).filter(|_| !query.is_downgraded) else { return Ok(None) };
        let machines = lock(&self.machines);
        let named = machines.get(&Some(origin.host().clone()));
        let default = machines.get(&None).filter(|_| !query.is_redirected && !query.is_proxy);
        let mut entries = named
            .into_iter()
            .chain(default)
            .flatten()
            .filter(|(place, _)| place.covers(query.url(), &origin));
        Ok(entries.find_map(|(_, found)| match query.user() {
            // An entry with no login has the password of whichever user is named.
            Some(user) if found.user().is_empty() => Some(Credentials::new(user, found.password())),
            _ => query.admits(found).then(|| found.clone()),
        }))
    }
}

impl fmt::Debug for NetrcPasswordMgr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries: usize = lock(&self.machines).values().map(Vec::len).sum();
        write!(f, "NetrcPasswordMgr({entries} entries)")
    }
}
