//! curl's flags that change nothing here. They are accepted so that pasted lines run.

use clap::{Arg, ArgAction, ArgMatches, Command};

/// Switches that ask for what the command does anyway, and their letters.
const ALWAYS_ON: [(&str, Option<char>); 22] = [
    ("location", Some('L')),
    ("show-error", Some('S')),
    ("progress-bar", Some('#')),
    ("globoff", Some('g')),
    ("no-buffer", Some('N')),
    ("buffer", None),
    ("disable", Some('q')),
    ("tcp-nodelay", None),
    ("retry-connrefused", None),
    ("no-styled-output", None),
    ("suppress-connect-headers", None),
    ("no-http0.9", None),
    ("no-npn", None),
    ("ftp-pasv", None),
    ("ftp-skip-pasv-ip", None),
    ("epsv", None),
    ("disable-eprt", None),
    ("no-eprt", None),
    ("socks5-basic", None),
    ("ssl-no-revoke", None),
    ("ssl-revoke-best-effort", None),
    ("proxy-ca-native", None),
];

/// A flag that only tunes speed or looks, or that curl ignores too, so that the result is the same without it.
struct Ignored {
    long: &'static str,
    short: Option<char>,
    action: ArgAction,
    instead: &'static str,
}

const fn switch(long: &'static str, instead: &'static str) -> Ignored {
    Ignored { long, short: None, action: ArgAction::SetTrue, instead }
}

const fn valued(long: &'static str, instead: &'static str) -> Ignored {
    Ignored { long, short: None, action: ArgAction::Set, instead }
}

const IN_TURN: &str = "URLs are opened one after another";
const ONLY_TLS: &str = "TLS is used, as in curl";
const OWN_RANDOMNESS: &str = "the system supplies random numbers";

static IGNORED: [Ignored; 16] = [
    Ignored { short: Some('Z'), ..switch("parallel", IN_TURN) },
    switch("parallel-immediate", IN_TURN),
    valued("parallel-max", IN_TURN),
    switch("http3", "an earlier version of HTTP is used"),
    switch("tcp-fastopen", "connections start in the usual way"),
    switch("false-start", "handshakes end in the usual way"),
    valued("happy-eyeballs-timeout-ms", "addresses are tried 250 ms apart"),
    switch("no-sessionid", "only FTPS resumes TLS sessions, which its servers demand"),
    Ignored { short: Some('2'), ..switch("sslv2", ONLY_TLS) },
    Ignored { short: Some('3'), ..switch("sslv3", ONLY_TLS) },
    valued("random-file", OWN_RANDOMNESS),
    valued("egd-file", OWN_RANDOMNESS),
    switch("compressed-ssh", "there is no SSH"),
    switch("tr-encoding", "no compressed transfer coding is asked for"),
    switch("styled-output", "heads are printed as plain text"),
    switch("trace-time", "the trace has no times"),
];

pub(super) fn add_to(command: Command) -> Command {
    let flag = |long: &'static str, short: Option<char>, action| {
        Arg::new(long).long(long).short(short).action(action).hide(true)
    };
    command
        .args(ALWAYS_ON.map(|(long, short)| flag(long, short, ArgAction::SetTrue)))
        .args(IGNORED.iter().map(|ignored| flag(ignored.long, ignored.short, ignored.action.clone())))
}

/// Whether a switch cannot be turned off.
pub(super) fn is_always_on(arg: &Arg) -> bool {
    ALWAYS_ON.iter().any(|(long, _)| arg.get_long() == Some(long))
}

/// A warning for each flag that was given and is ignored.
pub(super) fn warnings(matches: &ArgMatches) -> Vec<String> {
    let is_given = |long| matches.value_source(long) == Some(clap::parser::ValueSource::CommandLine);
    let given = IGNORED.iter().filter(|ignored| is_given(ignored.long));
    given.map(|ignored| format!("--{} is ignored: {}", ignored.long, ignored.instead)).collect()
}
