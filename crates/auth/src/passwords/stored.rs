//! urllib's three password managers.

use std::fmt;
use std::sync::{Arc, Mutex};

use urlopener_core::{Credentials, Result, Url};
use urlopener_util::lock;

use super::table::{Entry, Prior, Table};
use super::{PasswordMgr, PasswordQuery};

/// Passwords by realm and URI. The realm must be the one that the server names; `None` stands
/// only for a challenge that names none.
///
/// Clones share their entries, so one manager can serve several handlers and be changed later.
/// An entry covers the paths at and below its own, by whole segments, and the longest path wins.
///
/// | URI | Covers |
/// | --- | --- |
/// | `https://example.org/api` | that scheme, host and port alone |
/// | `example.org:8080` | that host and port, with any scheme; port 443 means `https` |
/// | `example.org` | that host with any scheme, on the scheme's default port |
///
/// An entry without a scheme is not used once a redirect has led from `https` to `http`.
///
/// ```
/// use urlopener::{HttpPasswordMgr, PasswordMgr, PasswordQuery};
///
/// let passwords = HttpPasswordMgr::new();
/// passwords.add_password("Staff", "https://example.org/wiki", "ann", "secret")?;
///
/// let query = PasswordQuery::new(&"https://example.org/wiki/Home".parse()?);
/// assert!(passwords.find_user_password(&query.clone().with_realm("Staff"))?.is_some());
/// assert!(passwords.find_user_password(&query.with_realm("Guests"))?.is_none());
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct HttpPasswordMgr(Arc<Mutex<Table>>);

/// As [`HttpPasswordMgr`], but an entry whose realm is `None` serves every realm that has no entry
/// of its own. This is the one that most programs want.
///
/// ```
/// use urlopener::{HttpBasicAuthHandler, HttpPasswordMgrWithDefaultRealm, build_opener};
///
/// let passwords = HttpPasswordMgrWithDefaultRealm::new();
/// passwords.add_password(None, "https://example.org", "ann", "secret")?;
/// let opener = build_opener(HttpBasicAuthHandler::new(passwords));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct HttpPasswordMgrWithDefaultRealm(Arc<Mutex<Table>>);

/// As [`HttpPasswordMgrWithDefaultRealm`], but a Basic handler can send an entry without waiting
/// for a challenge. Use this for servers that answer anonymous requests with 403 or 404 instead of 401.
///
/// An entry from [`add_prior_password`](Self::add_prior_password) is always sent that way. Other
/// entries are sent without a challenge once a server accepts them as Basic, until one refuses them.
///
/// ```
/// use urlopener::{HttpBasicAuthHandler, HttpPasswordMgrWithPriorAuth};
///
/// let passwords = HttpPasswordMgrWithPriorAuth::new();
/// passwords.add_prior_password(None, "https://api.example.org", "ann", "secret")?;
/// assert!(passwords.is_authenticated(&"https://api.example.org/repos".parse()?));
/// let handler = HttpBasicAuthHandler::new(passwords);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct HttpPasswordMgrWithPriorAuth(Arc<Mutex<Table>>);

macro_rules! adder {
    ($(#[$doc:meta])* $name:ident, $prior:expr) => {
        $(#[$doc])*
        pub fn $name<'a>(
            &self,
            realm: impl Into<Option<&'a str>>,
            uri: impl AsRef<str>,
            user: impl Into<Vec<u8>>,
            password: impl Into<Vec<u8>>,
        ) -> Result<()> {
            let entry = Entry { credentials: Credentials::new(user, password), prior: $prior };
            lock(&self.0).insert(realm.into(), uri.as_ref(), entry)
        }
    };
}

macro_rules! entries {
    ($($manager:ident),*) => {$(
        impl $manager {
            /// A manager with no entries.
            pub fn new() -> Self {
                Self::default()
            }

            adder! {
                /// Adds an entry, in place of any with this realm and URI. It fails if `uri` is
                /// neither a URL with a host nor an authority.
                add_password, Prior::No
            }

            /// Removes the entry that was added with this realm and URI, and tells whether there
            /// was one. Handlers forget their nonces and accepted logins for its host.
            pub fn remove_password<'a>(
                &self,
                realm: impl Into<Option<&'a str>>,
                uri: impl AsRef<str>,
            ) -> Result<bool> {
                lock(&self.0).remove(realm.into(), uri.as_ref())
            }

            /// Removes every entry. Handlers forget the nonces and logins that went with them.
            pub fn clear(&self) {
                lock(&self.0).clear();
            }
        }

        impl fmt::Debug for $manager {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({} hosts)", stringify!($manager), lock(&self.0).host_count())
            }
        }
    )*};
}
entries!(HttpPasswordMgr, HttpPasswordMgrWithDefaultRealm, HttpPasswordMgrWithPriorAuth);

impl HttpPasswordMgrWithPriorAuth {
    adder! {
        /// As [`add_password`](Self::add_password), for an entry that is sent without a challenge.
        add_prior_password, Prior::Always
    }

    /// Sets whether the entries that were added with this URI are sent without a challenge, and
    /// tells whether there are any.
    pub fn update_authenticated(&self, uri: impl AsRef<str>, is_authenticated: bool) -> Result<bool> {
        let prior = if is_authenticated { Prior::Always } else { Prior::No };
        let mut table = lock(&self.0);
        Ok(table
            .at(uri.as_ref())?
            .map(|realms| realms.values_mut().for_each(|entry| entry.prior = prior))
            .is_some())
    }

    /// Whether credentials would go to this URL without a challenge.
    pub fn is_authenticated(&self, url: &Url) -> bool {
        self.prior(&PasswordQuery::new(url)).is_some()
    }

    /// Only the narrowest place counts, lest a wider entry be sent where another user belongs.
    fn prior(&self, query: &PasswordQuery) -> Option<Credentials> {
        lock(&self.0).search(query, |realms| {
            let mut prior = realms.values().filter(|entry| entry.prior != Prior::No);
            Some(prior.find(|entry| query.admits(&entry.credentials)).map(|entry| entry.credentials.clone()))
        })?
    }

    fn learn(&self, query: &PasswordQuery, credentials: &Credentials, prior: Prior) {
        if query.auth_scheme() == Some("Basic") {
            lock(&self.0).search(query, |realms| {
                let entry = realms.values_mut().find(|entry| entry.credentials == *credentials)?;
                if entry.prior != Prior::Always {
                    entry.prior = prior;
                }
                Some(())
            });
        }
    }
}

fn find_with_default_realm(table: &Mutex<Table>, query: &PasswordQuery) -> Option<Credentials> {
    let mut table = lock(table);
    table.find(query, &query.realm).or_else(|| table.find(query, &None))
}

impl PasswordMgr for HttpPasswordMgr {
    fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        Ok(lock(&self.0).find(query, &query.realm))
    }

    fn revision(&self, query: &PasswordQuery) -> u64 {
        lock(&self.0).revision(query)
    }
}

impl PasswordMgr for HttpPasswordMgrWithDefaultRealm {
    fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        Ok(find_with_default_realm(&self.0, query))
    }

    fn revision(&self, query: &PasswordQuery) -> u64 {
        lock(&self.0).revision(query)
    }
}

impl PasswordMgr for HttpPasswordMgrWithPriorAuth {
    fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        Ok(find_with_default_realm(&self.0, query))
    }

    fn find_prior_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        Ok(self.prior(query))
    }

    fn note_accepted(&self, query: &PasswordQuery, credentials: &Credentials) {
        self.learn(query, credentials, Prior::WhileAccepted);
    }

    fn note_refused(&self, query: &PasswordQuery, credentials: &Credentials) {
        self.learn(query, credentials, Prior::No);
    }

    fn revision(&self, query: &PasswordQuery) -> u64 {
        lock(&self.0).revision(query)
    }
}
