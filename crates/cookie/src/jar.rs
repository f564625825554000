//! The jar that openers and threads share.

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::SystemTime;

use urlopener_core::support::{CredentialSource, decode_text_file, read_text_file};
use urlopener_core::{Error, ErrorKind, Result, Url};
use urlopener_util::replace::{Access, Replacement};

use crate::host::Channel;
use crate::load::CookieFile;
use crate::store::{Limits, Store};
use crate::{Cookie, SessionCookies, netscape};

/// Holds cookies for an [`HttpCookieProcessor`](crate::HttpCookieProcessor). Clones share the cookies
/// and the settings, across openers and threads.
///
/// ```
/// use urlopener::{Cookie, CookieJar};
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("cookies.txt");
///
/// let jar = CookieJar::new();
/// jar.insert(Cookie::new("theme", "dark", ".example.org")?)?;
/// jar.save(&path)?;
///
/// let later = CookieJar::new();
/// later.load(&path)?;
/// assert_eq!(later.cookies_for(&"https://www.example.org/".parse()?)[0].value(), "dark");
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// A full jar makes room by dropping expired cookies, and then those used least recently. A full
/// site gives up its `Secure` cookies last. A server's cookie that does not fit is ignored, and never
/// fails the response. The cost of a lookup does not grow with the number of other sites.
///
/// A child process that is forked while another thread is using the jar can hang when it uses the jar,
/// since that thread's lock is never released. Fork before other threads start, or give the child a
/// new jar.
#[derive(Clone, Default)]
pub struct CookieJar(Arc<RwLock<Store>>, CredentialSource);

impl CookieJar {
    /// An empty jar.
    pub fn new() -> CookieJar {
        CookieJar::default()
    }

    /// Limits the size of a new cookie: its name plus its value. The default is 4,096 bytes.
    #[must_use]
    pub fn with_max_cookie_size(self, bytes: u64) -> CookieJar {
        self.with_limits(|limits| limits.max_cookie_size = bytes)
    }

    /// Limits the cookies of one registrable domain, all its hosts together. The default is 180.
    #[must_use]
    pub fn with_max_cookies_per_site(self, count: usize) -> CookieJar {
        self.with_limits(|limits| limits.max_cookies_per_site = count)
    }

    /// Limits the cookies of all sites together. The default is 100,000.
    #[must_use]
    pub fn with_max_cookies(self, count: usize) -> CookieJar {
        self.with_limits(|limits| limits.max_cookies = count)
    }

    /// Makes [`load`](CookieJar::load) fail where it would skip a line. A bad line is then
    /// [`ErrorKind::InvalidConfig`], and a cookie that does not fit is [`ErrorKind::TooLarge`].
    #[must_use]
    pub fn with_strict_loading(self) -> CookieJar {
        self.with_limits(|limits| limits.strict_loading = true)
    }

    fn with_limits(self, change: impl FnOnce(&mut Limits)) -> CookieJar {
        let mut store = self.write();
        let mut limits = store.limits();
        change(&mut limits);
        store.set_limits(limits, SystemTime::now());
        drop(store);
        self
    }

    /// The cookies that have not expired, oldest first.
    pub fn cookies(&self) -> Vec<Cookie> {
        self.read().all(SystemTime::now()).cloned().collect()
    }

    /// The cookies for an `http:` or `https:` URL, as they would be sent: longest path first, then
    /// oldest first. This counts as a use of them.
    pub fn cookies_for(&self, url: &Url) -> Vec<Cookie> {
        self.read().select(url, Channel::direct(url), SystemTime::now()).into_iter().cloned().collect()
    }

    /// How many cookies have not expired.
    pub fn len(&self) -> usize {
        let mut store = self.write();
        store.remove_expired(SystemTime::now());
        store.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds a cookie. It replaces one with the same name, domain, path and setting for subdomains.
    /// An expired cookie only deletes the one that it would replace. No policy applies.
    ///
    /// If the limits leave no room for it, the error is [`ErrorKind::TooLarge`] and names the limit.
    pub fn insert(&self, cookie: Cookie) -> Result<()> {
        self.write().insert(cookie, Channel::Secure, SystemTime::now())
    }

    /// Removes and returns the cookie that [`insert`](CookieJar::insert) would replace with this one.
    pub fn remove(&self, cookie: &Cookie) -> Option<Cookie> {
        let mut store = self.write();
        store.skipped.forget(cookie);
        store.remove_if(cookie, |stored| !stored.is_expired(SystemTime::now()))
    }

    /// Removes the cookies for which `keep` returns false, including those of a loaded file that did
    /// not fit. `keep` may use the jar, and a cookie that changes meanwhile stays.
    ///
    /// ```
    /// # let jar = urlopener::CookieJar::new();
    /// jar.retain(|cookie| cookie.expires().is_some()); // End the session.
    /// jar.retain(|cookie| cookie.domain() != "example.org");
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&Cookie) -> bool) {
        for refused in self.cookies().iter().filter(|cookie| !keep(cookie)) {
            self.write().remove_if(refused, |stored| stored == refused);
        }
        let skipped = Vec::from_iter(self.read().skipped.in_order().filter_map(|line| line.cookie.clone()));
        for refused in skipped.iter().filter(|cookie| !keep(cookie)) {
            self.write().skipped.forget(refused);
        }
    }

    pub(crate) fn source(&self) -> CredentialSource {
        self.1
    }

    /// Removes every cookie, and the lines that [`load`](CookieJar::load) skipped.
    pub fn clear(&self) {
        let mut store = self.write();
        *store = Store::new(store.limits());
    }

    /// Adds the cookies of a Netscape cookies.txt, the format of curl, wget and Python's
    /// `MozillaCookieJar`. Session cookies are loaded too.
    ///
    /// A line that cannot be read, or whose cookie does not fit within the jar's limits, is skipped
    /// with a warning in the log that gives its number. The jar keeps such lines, and
    /// [`save`](CookieJar::save) writes them back. To refuse such a file, use
    /// [`with_strict_loading`](CookieJar::with_strict_loading).
    ///
    /// A missing file is [`ErrorKind::NotFound`]. A file that has bad lines and no good one is
    /// probably in another format, and is [`ErrorKind::InvalidConfig`]. An error leaves the jar unchanged.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        self.add_lines(&read_text_file(path)?, &path.display())
    }

    /// As [`load`](CookieJar::load), from the contents of a file.
    pub fn load_bytes(&self, contents: impl AsRef<[u8]>) -> Result<()> {
        self.add_lines(&decode_text_file(contents.as_ref())?, &"cookies.txt")
    }

    fn add_lines(&self, text: &[u8], source: &dyn fmt::Display) -> Result<()> {
        let (limits, now) = (self.read().limits(), SystemTime::now());
        let mut file = CookieFile::read(text, limits, now);
        file.check(source, limits.strict_loading)?;
        file.add_to(&mut self.write(), now);
        Ok(())
    }

    /// Writes a Netscape cookies.txt, with session cookies as curl writes them, and with the lines
    /// that [`load`](CookieJar::load) skipped.
    ///
    /// The file is replaced in one step, so a reader sees the old or the new and a failure leaves the
    /// old one whole. On Unix it keeps its owner and group, and other users cannot read it. A symbolic
    /// link is followed, and a device or pipe is written to in place.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, SessionCookies::default())
    }

    /// As [`save`](CookieJar::save), with a choice of what becomes of session cookies.
    pub fn save_with(&self, path: impl AsRef<Path>, sessions: SessionCookies) -> Result<()> {
        let path = path.as_ref();
        let saved = Replacement::new(path, Access::Private).and_then(|mut file| {
            file.write_all(&self.to_bytes(sessions))?;
            file.commit()
        });
        saved.map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot save cookies to {}", path.display())).with_source(error)
        })
    }

    /// The contents of the file that [`save_with`](CookieJar::save_with) would write.
    pub fn to_bytes(&self, sessions: SessionCookies) -> Vec<u8> {
        let (store, now) = (self.read(), SystemTime::now());
        netscape::write(store.skipped.in_order(), store.all(now), sessions, now)
    }

    pub(crate) fn read(&self) -> RwLockReadGuard<'_, Store> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn write(&self) -> RwLockWriteGuard<'_, Store> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for CookieJar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (len, limits) = (self.len(), self.read().limits());
        f.debug_struct("CookieJar").field("len", &len).field("limits", &limits).finish()
    }
}
