//! The HTTP/1.1 server, and the ways in which it spoils a reply.

use std::io::{self, BufRead, ErrorKind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use urlopener_testkit::{Conn, Reply, Rng, Server, ServerBuilder};

use crate::ledger::{Event, Ledger};
use crate::site;

pub(crate) const SEED: u64 = 7;
/// Each fault strikes one request in so many.
pub(crate) const ODDS: usize = 150;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fault {
    ResetAtOnce,
    ResetMidway,
    CloseAtOnce,
    Truncate,
    StallAtOnce,
    StallMidway,
    Unavailable,
    CloseIdle,
    ResetIdle,
    // Only HTTP/2 has these.
    Refuse,
    GoAwayBefore,
    GoAwayAfter,
    ResetConnection,
}

impl Fault {
    pub(crate) const HTTP1: [Fault; 9] = {
        use Fault::*;
        [
            ResetAtOnce,
            ResetMidway,
            CloseAtOnce,
            Truncate,
            StallAtOnce,
            StallMidway,
            Unavailable,
            CloseIdle,
            ResetIdle,
        ]
    };
}

pub(crate) fn server(builder: ServerBuilder, ledger: Arc<Ledger>) -> Server {
    // The sequence of faults is fixed. Which call meets which is up to the scheduler.
    let seeds = Mutex::new(Rng::new(SEED));
    builder.raw(move |conn| {
        while !conn.is_closed() {
            let req = conn.read_request()?;
            let call = req.header("x-call").unwrap().parse().unwrap();
            assert!(req.method != "POST" || ledger.post(call), "the POST of call {call} was sent twice");
            let mut rng = Rng::new(seeds.lock().unwrap().next_u64());
            let fault = Fault::HTTP1.get(rng.below(ODDS));
            let reply = site::answer(&req).to_http1(&mut rng);
            let Some(&fault) = fault else {
                conn.send(reply)?;
                continue;
            };
            // A reset can overtake the reply before it, but an orderly close cannot.
            if fault != Fault::CloseIdle {
                ledger.spoil(call);
            }
            inject(fault, conn, &reply, &mut rng, &ledger)?;
            ledger.note(Event::Injected(fault));
        }
        Ok(())
    })
}

fn inject(fault: Fault, conn: &mut Conn, reply: &[u8], rng: &mut Rng, ledger: &Ledger) -> io::Result<()> {
    // Half of the cuts fall among the last bytes, where a body looks most nearly whole.
    let reach = *rng.pick(&[10, reply.len() - 1]);
    let (start, rest) = reply.split_at(reply.len() - 1 - rng.below(reach));
    let idle = Duration::from_millis(rng.below(10) as u64);
    match fault {
        Fault::ResetAtOnce => conn.reply(Reply::nothing().reset()),
        Fault::ResetMidway => conn.reply(Reply::raw(start).reset()),
        Fault::CloseAtOnce => conn.reply(Reply::nothing().close()),
        Fault::Truncate => conn.reply(Reply::raw(start).close()),
        Fault::StallAtOnce => stall(conn, reply, ledger),
        Fault::StallMidway => conn.send(start).and_then(|()| stall(conn, rest, ledger)),
        Fault::Unavailable => conn.reply(Reply::status(503).body("later")),
        Fault::CloseIdle => conn.reply(Reply::raw(reply).pause(idle).close()),
        Fault::ResetIdle => conn.reply(Reply::raw(reply).pause(idle).reset()),
        _ => unreachable!("{fault:?} needs HTTP/2"),
    }
}

/// Waits for the client to hang up. One that reuses the connection instead gets the late bytes, as
/// the reply to another caller.
fn stall(conn: &mut Conn, late: &[u8], ledger: &Ledger) -> io::Result<()> {
    match conn.fill_buf() {
        Ok([_, ..]) => return conn.send(late),
        Err(error) if error.kind() == ErrorKind::WouldBlock => ledger.note(Event::StallOutlasted),
        _ => {}
    }
    conn.close();
    Ok(())
}
