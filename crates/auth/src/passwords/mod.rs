//! Where credentials come from.

mod netrc;
mod netrc_syntax;
mod place;
mod prompt;
mod query;
mod stored;
mod table;

use std::fmt;
use std::sync::Arc;

use urlopener_core::{Credentials, Result};

pub use netrc::NetrcPasswordMgr;
#[cfg(feature = "negotiate")]
pub(crate) use place::Place;
pub use prompt::PromptPasswordMgr;
pub use query::PasswordQuery;
pub use stored::{HttpPasswordMgr, HttpPasswordMgrWithDefaultRealm, HttpPasswordMgrWithPriorAuth};

/// A source of credentials for the authentication handlers. Only the first method is required.
///
/// | Manager | Gives |
/// | --- | --- |
/// | [`HttpPasswordMgr`] | passwords by realm and URI |
/// | [`HttpPasswordMgrWithDefaultRealm`] | those, and passwords for any realm |
/// | [`HttpPasswordMgrWithPriorAuth`] | those, and Basic before any challenge |
/// | [`NetrcPasswordMgr`] | the passwords of a netrc file |
/// | [`PromptPasswordMgr`] | what a callback answers |
///
/// Handlers keep no password from one open to the next. They ask again each time, so what a
/// manager stops giving is no longer sent.
///
/// A pair `(A, B)` of managers is one that asks `A` and then `B`. An `Option`, `Arc` or `Box` of a
/// manager is one too.
///
/// ```
/// use urlopener::{Credentials, HttpBasicAuthHandler, PasswordMgr, PasswordQuery, Result, UrlScope};
///
/// struct FromEnvironment(UrlScope);
///
/// impl PasswordMgr for FromEnvironment {
///     fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
///         // A redirect can name any host, so always look at the URL.
///         let password = std::env::var("DEPLOY_PASSWORD").ok().filter(|_| self.0.contains(query.url()));
///         Ok(password.map(|password| Credentials::new("deploy", password)))
///     }
/// }
///
/// let handler = HttpBasicAuthHandler::new(FromEnvironment("https://example.org".parse()?));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[allow(unused_variables)]
pub trait PasswordMgr: Send + Sync + 'static {
    /// The credentials for a URL and realm, if there are any.
    ///
    /// An error ends the open. A bad status or a missing file becomes the source of a
    /// [`LoginRefused`](urlopener_core::ErrorKind::LoginRefused), so that it cannot be taken for the
    /// answer to the request itself.
    fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>>;

    /// Credentials for a Basic handler to send before any challenge. The query has no realm.
    fn find_prior_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        Ok(None)
    }

    /// Called when a server accepts credentials that answered its challenge.
    fn note_accepted(&self, query: &PasswordQuery, credentials: &Credentials) {}

    /// Called when a server refuses credentials. If the next lookup gives others, those are tried.
    fn note_refused(&self, query: &PasswordQuery, credentials: &Credentials) {}

    /// A number that changes when an entry for the query's host is removed. Handlers then forget
    /// their nonces and accepted logins there, even if the same credentials have come back.
    fn revision(&self, query: &PasswordQuery) -> u64 {
        0
    }
}

impl fmt::Debug for dyn PasswordMgr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PasswordMgr")
    }
}

/// Implements the trait for a type that holds other managers, and asks them in order.
macro_rules! asks_in_turn {
    ([$($generics:tt)*] $type:ty, |$this:ident| $members:expr) => {
        impl<$($generics)*> PasswordMgr for $type {
            fn find_user_password(&$this, query: &PasswordQuery) -> Result<Option<Credentials>> {
                $members.into_iter().find_map(|member| member.find_user_password(query).transpose()).transpose()
            }
            fn find_prior_user_password(&$this, query: &PasswordQuery) -> Result<Option<Credentials>> {
                $members
                    .into_iter()
                    .find_map(|member| member.find_prior_user_password(query).transpose())
                    .transpose()
            }
            fn note_accepted(&$this, query: &PasswordQuery, credentials: &Credentials) {
                $members.into_iter().for_each(|member| member.note_accepted(query, credentials));
            }
            fn note_refused(&$this, query: &PasswordQuery, credentials: &Credentials) {
                $members.into_iter().for_each(|member| member.note_refused(query, credentials));
            }
            fn revision(&$this, query: &PasswordQuery) -> u64 {
                $members.into_iter().fold(0, |mixed: u64, member| mixed.rotate_left(21) ^ member.revision(query))
            }
        }
    };
}
asks_in_turn!([A: PasswordMgr, B: PasswordMgr] (A, B), |self| [&self.0 as &dyn PasswordMgr, &self.1]);
asks_in_turn!([M: PasswordMgr] Option<M>, |self| self.as_ref());
asks_in_turn!([M: PasswordMgr + ?Sized] Arc<M>, |self| [&**self]);
asks_in_turn!([M: PasswordMgr + ?Sized] Box<M>, |self| [&**self]);
