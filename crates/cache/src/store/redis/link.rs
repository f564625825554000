//! The connections to one Redis server, and what is done when it fails.

use std::collections::HashSet;
use std::io;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use redis::{Client, Cmd, Connection, RedisResult, Value};

use super::breaker::Breaker;
use crate::{LOG, lock};

const MAX_IDLE: usize = 16;
const MAX_OWED: usize = 1024;

pub(super) struct Link {
    client: Client,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    idle: Vec<Connection>,
    breaker: Breaker,
    /// Keys whose deletion Redis has missed. They go before any other command, lest a response that
    /// was invalidated meanwhile be served.
    owed: HashSet<String>,
}

impl Link {
    pub(super) fn new(client: Client) -> Link {
        Link { client, state: Mutex::default() }
    }

    pub(super) fn server(&self) -> String {
        self.client.get_connection_info().addr().to_string()
    }

    pub(super) fn is_paused(&self) -> bool {
        lock(&self.state).breaker.is_paused(Instant::now())
    }

    pub(super) fn delete(&self, name: String, timeout: Duration) -> io::Result<()> {
        let result = self.run(&[deletion([&name])], timeout);
        let mut state = lock(&self.state);
        if !matches!(result, Ok(Some(_))) && state.owed.len() < MAX_OWED {
            state.owed.insert(name);
        }
        result.map(drop)
    }

    /// Sends commands in one round trip. Gives the reply to the first, or `None` during a pause.
    pub(super) fn run(&self, commands: &[Cmd], timeout: Duration) -> io::Result<Option<Value>> {
        let start = Instant::now();
        let mut state = lock(&self.state);
        if !state.breaker.admit(start) {
            return Ok(None);
        }
        let (idle, owed) = (state.idle.pop(), state.owed.iter().cloned().collect::<Vec<_>>());
        drop(state);

        let settlement = (!owed.is_empty()).then(|| deletion(&owed));
        let mut packed = Vec::new();
        settlement.iter().chain(commands).for_each(|command| command.write_packed_command(&mut packed));
        let skipped = usize::from(settlement.is_some());
        let exchange = |conn| exchange(conn, &packed, skipped + commands.len(), timeout);
        let connect = || self.client.get_connection_with_timeout(timeout);
        let result = match idle.map(exchange) {
            // The server may have closed an idle connection, or been restarted.
            Some(Err(error)) if !error.is_timeout() => connect().and_then(exchange),
            Some(result) => result,
            None => connect().and_then(exchange),
        };

        let (conn, mut replies) = result.map_err(|error| io::Error::other(self.pause(&error.to_string())))?;
        let reply = replies.swap_remove(skipped);
        let moved = packed.len() + if let Value::BulkString(value) = &reply { value.len() } else { 0 };
        let slow =
            start.elapsed() > timeout.saturating_mul(u32::try_from(1 + (moved >> 20)).unwrap_or(u32::MAX));
        let mut state = lock(&self.state);
        owed.iter().for_each(|name| drop(state.owed.take(name)));
        if slow {
            drop(state);
            let paused = self.pause("it is slow (timeout)");
            log::warn!(target: LOG, "{paused}");
        } else {
            state.breaker.succeeded();
            if state.idle.len() < MAX_IDLE {
                state.idle.push(conn);
            }
        }
        match reply {
            // A refusal, such as for lack of memory, comes promptly and calls for no pause.
            Value::ServerError(error) => {
                Err(io::Error::other(format!("Redis at {} refused: {error}", self.server())))
            }
            reply => Ok(Some(reply)),
        }
    }

    /// Starts a pause, and describes it.
    fn pause(&self, cause: &str) -> String {
        let mut state = lock(&self.state);
        let (length, idle) = (state.breaker.failed(Instant::now()), std::mem::take(&mut state.idle));
        drop((state, idle));
        format!("going without Redis at {} for {} s: {cause}", self.server(), length.as_secs())
    }
}

fn deletion<'a>(names: impl IntoIterator<Item = &'a String>) -> Cmd {
    let mut command = redis::cmd("DEL");
    for name in names {
        command.arg(name);
    }
    command
}

/// A pipeline of the `redis` crate would wait out the timeout once for each of its commands.
fn exchange(
    mut conn: Connection,
    packed: &[u8],
    count: usize,
    timeout: Duration,
) -> RedisResult<(Connection, Vec<Value>)> {
    conn.set_read_timeout(Some(timeout))?;
    conn.set_write_timeout(Some(timeout))?;
    conn.send_packed_command(packed)?;
    let replies = (0..count).map(|_| conn.recv_response()).collect::<RedisResult<_>>()?;
    Ok((conn, replies))
}
