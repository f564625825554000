//! The process's default opener.

#![cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const already"))]

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use urlopener_util::lock;

use crate::{
    Error, ErrorKind, IntoRequest, Opener, OpenerBuilder, OpenerDirector, Response, Result, build_opener,
};

type Director = Arc<dyn OpenerDirector>;

/// The lock is held only to copy or swap the pointer, never during an open.
static INSTALLED: RwLock<Option<Director>> = RwLock::new(None);

/// Makes updates take turns. Opens do not wait for it.
static UPDATING: Mutex<()> = Mutex::new(());

thread_local! {
    /// This thread's overrides, oldest first. Their guards own them, and may be dropped in any order.
    static OVERRIDES: RefCell<Vec<Weak<Director>>> = const { RefCell::new(Vec::new()) };
    static IS_UPDATING: Cell<bool> = const { Cell::new(false) };
}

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

/// Makes `opener` the one that [`urlopen`] uses, in every thread that has no [`override_opener`].
///
/// It may be called at any time, from a handler too. Opens that are under way finish with the
/// opener that they began with. A library should use [`update_installed_opener`], which keeps what
/// others have set up.
pub fn install_opener(opener: impl OpenerDirector + 'static) {
    let opener = shared(opener);
    let previous = INSTALLED.write().unwrap_or_else(PoisonError::into_inner).replace(opener);
    // Only now, since dropping it runs its handlers' code, which may open a URL.
    drop(previous);
}

/// The opener that [`urlopen`] uses in this thread. Keep it to install it again later.
pub fn installed_opener() -> Arc<dyn OpenerDirector> {
    // A thread that is ending may have lost its overrides already.
    match OVERRIDES.try_with(|all| all.borrow().iter().rev().find_map(Weak::upgrade)) {
        Ok(Some(own)) => Director::clone(&own),
        _ => process_opener(),
    }
}

/// Adds to the process's opener, and keeps its handlers, settings and connections. Updates from
/// several threads take turns, so none is lost. An [`override_opener`] is left as it is.
///
/// It fails if what is installed is not an [`Opener`], or if `change` itself calls this.
///
/// ```
/// use urlopener::{HandlerExt, on_request, update_installed_opener};
///
/// let key = on_request(|req| req.add_sensitive_header("X-Api-Key", "k3y")).only_for("https://example.org")?;
/// update_installed_opener(|builder| builder.handler(key))?;
/// # Ok::<(), urlopener::Error>(())
/// ```
pub fn update_installed_opener(change: impl FnOnce(OpenerBuilder) -> OpenerBuilder) -> Result<()> {
    struct Updating;
    impl Drop for Updating {
        fn drop(&mut self) {
            IS_UPDATING.set(false);
        }
    }

    let refused =
        |why| Error::new(ErrorKind::InvalidConfig, format!("cannot update the installed opener: {why}"));
    if IS_UPDATING.replace(true) {
        return Err(refused("this thread is already updating it"));
    }
    let turn = (Updating, lock(&UPDATING));
    let before = process_opener();
    let opener = before
        .as_opener()
        .and_then(<dyn Any>::downcast_ref::<Opener>)
        .ok_or_else(|| refused("it is a custom OpenerDirector, not an Opener"))?;
    let mut updated: Option<Director> = Some(Arc::new(change(opener.to_builder()).build()));
    let mut installed = INSTALLED.write().unwrap_or_else(PoisonError::into_inner);
    // An opener that was installed meanwhile wins, as it would if it had come a moment later.
    if installed.as_ref().is_some_and(|now| Arc::ptr_eq(now, &before)) {
        std::mem::swap(&mut *installed, &mut updated);
    }
    // Before the opener that is no longer wanted, since dropping that runs its handlers' code.
    drop((installed, turn));
    Ok(())
}

/// Makes `opener` the one that [`urlopen`] uses in this thread, until the guard is dropped. Use it in
/// tests, which run side by side. Threads that this one starts still use the process's opener.
///
/// ```
/// use urlopener::{MockHandler, build_opener, override_opener, urlopen};
///
/// let mock = MockHandler::new();
/// mock.get("https://example.org/").reply("mocked");
/// let _guard = override_opener(build_opener(mock));
/// assert_eq!(urlopen("https://example.org/")?.text()?, "mocked");
/// # Ok::<(), urlopener::Error>(())
/// ```
pub fn override_opener(opener: impl OpenerDirector + 'static) -> OpenerOverride {
    let opener = Rc::new(shared(opener));
    OVERRIDES.with_borrow_mut(|all| {
        all.retain(|earlier| earlier.strong_count() > 0);
        all.push(Rc::downgrade(&opener));
    });
    OpenerOverride { _opener: opener }
}

/// Ends an [`override_opener`] when it is dropped.
#[derive(Debug)]
#[must_use = "dropping the guard ends the override at once"]
pub struct OpenerOverride {
    _opener: Rc<Director>,
}

fn process_opener() -> Director {
    let installed = INSTALLED.read().unwrap_or_else(PoisonError::into_inner).clone();
    installed.unwrap_or_else(|| {
        let default = Arc::new(build_opener(()));
        INSTALLED.write().unwrap_or_else(PoisonError::into_inner).get_or_insert(default).clone()
    })
}

/// What `installed_opener` gave is taken as it is. A layer for each restore would overflow the stack.
fn shared(opener: impl OpenerDirector + 'static) -> Director {
    match (&opener as &dyn Any).downcast_ref::<Director>() {
        Some(already) => already.clone(),
        None => Arc::new(opener),
    }
}
