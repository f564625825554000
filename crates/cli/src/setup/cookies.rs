//! `-b` and `-c`.

use std::path::Path;

use urlopener::{CookieJar, ErrorKind, SessionCookies};

use crate::args::{Args, is_cookie_text};
use crate::failure::{Exit, Failure};
use crate::input::{Inputs, is_dash};
use crate::output::{Sink, is_stdout};

pub(super) fn load(args: &Args, inputs: &mut Inputs) -> Result<CookieJar, Failure> {
    let jar = CookieJar::new();
    for path in args.cookies.cookies.iter().filter(|argument| !is_cookie_text(argument)).map(Path::new) {
        let loaded = if is_dash(path) { jar.load_bytes(inputs.read(path)?) } else { jar.load(path) };
        match loaded {
            // `-b jar -c jar` has to work the first time.
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            loaded => loaded.map_err(|error| Failure::new(Exit::Read, error))?,
        }
    }
    if args.cookies.junk_session_cookies {
        jar.retain(|cookie| cookie.expires().is_some());
    }
    Ok(jar)
}

pub(super) fn save(jar: &CookieJar, path: &Path) -> Result<(), Failure> {
    if is_stdout(path) {
        return Sink::stdout()?.write(&jar.to_bytes(SessionCookies::default()));
    }
    jar.save(path).map_err(|error| Failure::new(Exit::Write, error))
}
