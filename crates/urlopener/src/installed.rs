//! The process's default opener.

use std::sync::{Arc, PoisonError, RwLock};

use crate::{IntoRequest, OpenerDirector, Response, Result, build_opener};

/// The lock is held only to copy or swap the pointer, never during an open.
static INSTALLED: RwLock<Option<Arc<dyn OpenerDirector>>> = RwLock::new(None);

/// Opens a URL or a request through the installed opener.
///
/// Unless another was installed, that is `build_opener(())`, **which opens `file:` URLs and
/// addresses inside your network**. For URLs from strangers use `build_guarded_opener`.
///
/// ```
/// assert_eq!(urlopener::urlopen("data:,hello")?.text()?, "hello");
/// # Ok::<(), urlopener::Error>(())
/// ```
pub fn urlopen(req: impl IntoRequest) -> Result<Response> {
    installed_opener().open(req)
}

/// Makes `opener` the one that [`urlopen`] uses, in every thread.
///
/// It may be called at any time, from a handler too. Opens that are under way finish with the
/// opener that they began with.
pub fn install_opener(opener: impl OpenerDirector + 'static) {
    let previous = INSTALLED.write().unwrap_or_else(PoisonError::into_inner).replace(Arc::new(opener));
    // Only now, since dropping it runs its handlers' code, which may open a URL.
    drop(previous);
}

/// The opener that [`urlopen`] uses. Keep it to install it again later.
pub fn installed_opener() -> Arc<dyn OpenerDirector> {
    let installed = INSTALLED.read().unwrap_or_else(PoisonError::into_inner).clone();
    installed.unwrap_or_else(|| {
        let default = Arc::new(build_opener(()));
        INSTALLED.write().unwrap_or_else(PoisonError::into_inner).get_or_insert(default).clone()
    })
}
