//! Trying out a store's setup. It uses connections of its own, so a pause does not hide the cause.

use std::collections::HashSet;

use urlopener_core::{Error, Result};

use super::address::{Address, Server};
use super::protocol::{Command, Reply};
use super::refusal;
use super::session::{Limits, Session, cause_of};
use super::slots::{self, LIST_SLOTS, SLOTS, SlotRange, slot_of};

/// `name` is a key that the store never uses.
pub(super) fn check(address: &Address, name: &str, limits: &Limits) -> Result<()> {
    let limits = &Limits { max_value_size: 1, ..limits.clone() };
    let seed = &address.server;
    let shards = shards(address, name, limits).map_err(|error| located(seed, &error))?;
    let mut checked = HashSet::new();
    for SlotRange { primary, slots, .. } in shards {
        if checked.insert(primary.to_string()) {
            // With a hash tag in the prefix no key is on the other shards, and any key will do.
            let mut names = (0..4 * SLOTS).map(|number| format!("{name}-{number}"));
            let own = names.find(|name| slots.contains(&slot_of(name)));
            check_shard(&primary, address, own.as_deref().unwrap_or(name), limits)
                .map_err(|error| located(&primary, &error))?;
        }
    }
    Ok(())
}

/// Checks the given server, and returns the slots of its cluster if other nodes will be used too.
fn shards(address: &Address, name: &str, limits: &Limits) -> Result<Vec<SlotRange>> {
    let mut session = Session::open(&address.server, address, limits)?;
    let was_redirected = try_commands(&mut session, name, limits)? == Key::Elsewhere;
    if was_redirected {
        return Ok(slots::ranges(&demand(&mut session, LIST_SLOTS, limits)?, &address.server));
    }
    // A plain server refuses this, and a proxy may hang up.
    let ranges = match session.ask(LIST_SLOTS, limits) {
        Ok(reply) => slots::ranges(&reply, &address.server),
        Err(_) => Vec::new(),
    };
    let has_several_shards = ranges.iter().any(|range| range.primary.0.url() != ranges[0].primary.0.url());
    Ok(if has_several_shards { ranges } else { Vec::new() })
}

fn check_shard(server: &Server, address: &Address, name: &str, limits: &Limits) -> Result<()> {
    let mut session = Session::open(server, address, limits)?;
    try_commands(&mut session, name, limits)?;
    demand(&mut session, LIST_SLOTS, limits)?;
    demand(&mut session, &[b"ASKING"], limits).map(drop)
}

#[derive(PartialEq)]
enum Key {
    Here,
    Elsewhere,
}

fn try_commands(session: &mut Session, name: &str, limits: &Limits) -> Result<Key> {
    let name = name.as_bytes();
    let commands: [Command; 4] = [
        &[b"SET", name, b"1", b"PX", b"60000"],
        &[b"GETRANGE", name, b"0", b"0"],
        &[b"PEXPIRE", name, b"60000"],
        &[b"DEL", name],
    ];
    let mut key = Key::Here;
    for command in commands {
        match session.ask(command, limits)? {
            Reply::Refused(why) if matches!(refusal::code(&why), "MOVED" | "ASK") => key = Key::Elsewhere,
            Reply::Refused(why) => return Err(refusal::of_command(command[0], &why)),
            _ => {}
        }
    }
    Ok(key)
}

fn demand(session: &mut Session, command: Command, limits: &Limits) -> Result<Reply> {
    match session.ask(command, limits)? {
        Reply::Refused(why) => Err(refusal::of_command(&command.join(&b' '), &why)),
        reply => Ok(reply),
    }
}

fn located(server: &Server, error: &Error) -> Error {
    Error::new(error.kind(), format!("cannot use Redis at {server}: {}", cause_of(error)))
}
