//! The same site and faults over HTTP/2, where a fault can strike a stream or a whole connection.

use std::io;
use std::net::Shutdown;
use std::sync::{Arc, Mutex};

use urlopener_testkit::http2::*;
use urlopener_testkit::{Rng, Server, ServerBuilder};

use crate::faults::{Fault, ODDS, SEED};
use crate::ledger::{Event, Ledger};
use crate::site::{self, Answer};

pub(crate) const FAULTS: [Fault; 11] = {
    use Fault::*;
    [
        ResetAtOnce,
        ResetMidway,
        Truncate,
        StallAtOnce,
        StallMidway,
        Unavailable,
        Refuse,
        GoAwayBefore,
        GoAwayAfter,
        CloseAtOnce,
        ResetConnection,
    ]
};

pub(crate) fn server(builder: ServerBuilder, ledger: Arc<Ledger>) -> Server {
    let seeds = Mutex::new(Rng::new(SEED));
    builder.raw(move |conn| {
        // Fewer streams than threads, so that there is more than one connection.
        let mut peer = Peer::accept(conn, &[(MAX_CONCURRENT_STREAMS, 40)])?;
        loop {
            let (stream, req) = peer.next_request()?;
            // Frames that cross a reset must reach no other caller.
            for (reset, _) in std::mem::take(&mut peer.resets) {
                peer.conn.send(frame(DATA, END_STREAM, reset, b"late"))?;
            }
            let call = req.header("x-call").unwrap().parse().unwrap();
            let mut rng = Rng::new(seeds.lock().unwrap().next_u64());
            // One that ends the connection touches dozens of calls, so it is rarer.
            let fault =
                FAULTS.get(rng.below(ODDS)).filter(|fault| !ends_connection(**fault) || rng.below(3) == 0);
            if !matches!(fault, Some(Fault::Refuse | Fault::GoAwayBefore)) {
                assert!(req.method != "POST" || ledger.post(call), "the POST of call {call} was taken twice");
            }
            let answer = site::answer(&req);
            let Some(&fault) = fault else {
                send(&mut peer, stream, &answer, None, &mut rng)?;
                continue;
            };
            ledger.note(Event::Injected(fault));
            // The caller must not notice these at all.
            if !matches!(fault, Fault::Refuse | Fault::GoAwayBefore | Fault::GoAwayAfter) {
                ledger.spoil(call);
            }
            inject(fault, &mut peer, stream, &answer, &mut rng, &ledger)?;
            if ends_connection(fault) {
                return Ok(());
            }
        }
    })
}

fn ends_connection(fault: Fault) -> bool {
    matches!(fault, Fault::GoAwayBefore | Fault::GoAwayAfter | Fault::CloseAtOnce | Fault::ResetConnection)
}

/// Sends the answer, or all but its last `missing` bytes and its end.
fn send(
    peer: &mut Peer<'_>,
    stream: u32,
    answer: &Answer,
    missing: Option<usize>,
    rng: &mut Rng,
) -> io::Result<()> {
    let mut fields = answer.fields.iter().map(|(name, value)| (*name, &**value)).collect::<Vec<_>>();
    let length = answer.body.len().to_string();
    if rng.below(2) == 0 {
        fields.push(("content-length", &length));
    }
    peer.head(stream, answer.status, &fields)?;
    let sent = answer.body.len().saturating_sub(missing.unwrap_or(0));
    for piece in answer.body[..sent].chunks(100 + rng.below(20_000)) {
        peer.data(stream, piece, false)?;
    }
    if missing.is_none() { peer.data(stream, "", true) } else { Ok(()) }
}

fn inject(
    fault: Fault,
    peer: &mut Peer<'_>,
    stream: u32,
    answer: &Answer,
    rng: &mut Rng,
    ledger: &Ledger,
) -> io::Result<()> {
    if matches!(fault, Fault::ResetMidway | Fault::Truncate | Fault::StallMidway | Fault::ResetConnection) {
        // Half of the cuts fall among the last bytes, where a body looks most nearly whole.
        let reach = *rng.pick(&[10, answer.body.len() + 1]);
        send(peer, stream, answer, Some(rng.below(reach)), rng)?;
    }
    match fault {
        Fault::ResetAtOnce | Fault::ResetMidway => peer.reset(stream, INTERNAL_ERROR),
        Fault::Truncate => peer.reset(stream, NO_ERROR),
        Fault::Refuse => peer.reset(stream, REFUSED_STREAM),
        Fault::Unavailable => peer.reply(stream, 503, &[], "later"),
        Fault::GoAwayBefore => peer.go_away(stream.saturating_sub(2), NO_ERROR).and_then(|()| linger(peer)),
        Fault::GoAwayAfter => {
            peer.go_away(stream, NO_ERROR)?;
            send(peer, stream, answer, None, rng).and_then(|()| linger(peer))
        }
        Fault::CloseAtOnce | Fault::ResetConnection => {
            // Before and after, so that every call that overlaps the break sees the count change.
            ledger.note(Event::ConnectionBreaking);
            if fault == Fault::CloseAtOnce {
                peer.conn.close()
            } else {
                peer.conn.reset()
            }
            ledger.note(Event::ConnectionBreaking);
            Ok(())
        }
        _ => Ok(()),
    }
}

/// Closing with unread input would send a reset, which could overtake the GOAWAY.
fn linger(peer: &mut Peer<'_>) -> io::Result<()> {
    peer.conn.socket()?.shutdown(Shutdown::Write)?;
    peer.conn.drain().map(drop)
}
