//! A password manager that asks a callback.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use lru::LruCache;
use urlopener_core::{Credentials, Origin, Result};
use urlopener_util::lock;

use super::{PasswordMgr, PasswordQuery};
use crate::sync::SlowLock;

const MAX_ANSWERS: NonZeroUsize = NonZeroUsize::new(1024).unwrap();

type Prompt = dyn Fn(&PasswordQuery) -> Result<Option<Credentials>> + Send + Sync;

/// Asks a callback when a server wants a login: `FancyURLopener.prompt_user_passwd`.
///
/// An answer is kept for its origin and realm until it is refused, and then the callback is asked
/// again. `None` declines, which leaves the 401 to the next handler. Threads ask one at a time and
/// share the answer. The 1,024 answers used last are kept, and clones share them.
///
/// The callback is asked about every server, those that a redirect names too. Show
/// [`url`](PasswordQuery::url) to the person who answers, or check it.
///
/// ```
/// use urlopener::{Credentials, HttpDigestAuthHandler, PromptPasswordMgr};
///
/// let ask = PromptPasswordMgr::new(|query| {
///     eprintln!("Password of ann for {:?} at {}:", query.realm().unwrap_or_default(), query.url());
///     let line = std::io::stdin().lines().next().transpose()?;
///     Ok(line.map(|password| Credentials::new("ann", password)))
/// });
/// let handler = HttpDigestAuthHandler::new(ask);
/// ```
#[derive(Clone)]
pub struct PromptPasswordMgr(Arc<Shared>);

struct Shared {
    prompt: Box<Prompt>,
    asking: SlowLock,
    answers: Mutex<LruCache<Question, Credentials>>,
    revision: AtomicU64,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Question {
    origin: Option<Origin>,
    realm: Option<String>,
    user: Option<Vec<u8>>,
    is_proxy: bool,
}

impl Question {
    fn of(query: &PasswordQuery) -> Question {
        let (realm, user) = (query.realm.clone(), query.user.clone());
        Question { origin: Origin::of(query.url()), realm, user, is_proxy: query.is_proxy }
    }
}

impl PromptPasswordMgr {
    /// A manager that asks `prompt`.
    pub fn new(
        prompt: impl Fn(&PasswordQuery) -> Result<Option<Credentials>> + Send + Sync + 'static,
    ) -> PromptPasswordMgr {
        PromptPasswordMgr(Arc::new(Shared {
            prompt: Box::new(prompt),
            asking: SlowLock::default(),
            answers: Mutex::new(LruCache::sparse(MAX_ANSWERS)),
            revision: AtomicU64::new(0),
        }))
    }

    /// Forgets every answer. Handlers forget the nonces and logins that went with them.
    pub fn clear(&self) {
        lock(&self.0.answers).clear();
        self.0.revision.fetch_add(1, Ordering::Relaxed);
    }
}

impl PasswordMgr for PromptPasswordMgr {
    fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        let question = Question::of(query);
        let kept = || lock(&self.0.answers).get(&question).cloned();
        let known = kept();
        if known.is_some() || !query.may_prompt {
            return Ok(known);
        }
        let Some(_guard) = self.0.asking.acquire(&query.wait)? else { return Ok(None) };
        if let Some(answered_meanwhile) = kept() {
            return Ok(Some(answered_meanwhile));
        }
        let answer = (self.0.prompt)(query)?.filter(|answer| query.admits(answer));
        if let Some(credentials) = &answer {
            lock(&self.0.answers).put(question, credentials.clone());
        }
        Ok(answer)
    }

    fn note_refused(&self, query: &PasswordQuery, credentials: &Credentials) {
        let question = Question::of(query);
        let mut answers = lock(&self.0.answers);
        // Another thread may have put a better answer there already.
        if answers.get(&question).is_some_and(|kept| kept == credentials) {
            answers.pop(&question);
        }
    }

    fn revision(&self, _: &PasswordQuery) -> u64 {
        self.0.revision.load(Ordering::Relaxed)
    }
}

impl fmt::Debug for PromptPasswordMgr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PromptPasswordMgr").finish_non_exhaustive()
    }
}
