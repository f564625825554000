//! Redis's error replies, with what to do about them.

use urlopener_core::{Error, ErrorKind};

/// The first word of an error reply, such as `READONLY`.
pub(super) fn code(why: &str) -> &str {
    why.split(' ').next().unwrap_or_default()
}

pub(super) fn of_command(command: &[u8], why: &str) -> Error {
    use ErrorKind::{InvalidConfig, LoginRefused, Other};
    let (kind, advice) = match code(why) {
        "NOAUTH" => (LoginRefused, "; the URL needs a password, as in redis://:password@host"),
        "NOPERM" => {
            (InvalidConfig, "; the user's ACL must allow this command, on keys with the store's prefix")
        }
        "READONLY" | "MASTERDOWN" => (InvalidConfig, "; it is a replica, so give the address of the primary"),
        "ERR" if why.starts_with("ERR unknown command") => {
            (InvalidConfig, "; if this is the port of a Sentinel, give the address of the primary")
        }
        "ERR" => (InvalidConfig, ""),
        _ => (Other, ""),
    };
    // The rest repeats the command's arguments, and so a part of the stored response.
    let why = why.split(", with args").next().unwrap_or(why);
    Error::new(kind, format!("it refused {}: {why}{advice}", command.escape_ascii()))
}

/// The reply's own words are not shown, since they may quote the password.
pub(super) fn of_login(why: &str) -> Error {
    let cause = match code(why) {
        "WRONGPASS" => "the user or the password is wrong (WRONGPASS)",
        "ERR" if why.contains("invalid password") => "the password is wrong",
        "ERR" if why.contains("without any password") || why.contains("no password is set") => {
            "the URL has a password, but the server has none, as on the port of a Sentinel"
        }
        "DENIED" => "it is in protected mode, and serves only its own machine (DENIED)",
        "ERR" if why.contains("max number of clients") => "it has too many clients (maxclients)",
        _ => return Error::new(ErrorKind::LoginRefused, "it refused the login"),
    };
    Error::new(ErrorKind::LoginRefused, format!("it refused the login: {cause}"))
}
