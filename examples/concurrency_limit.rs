//! Lets only so many exchanges be under way at once. One lasts until its body is read or dropped.

use std::io::{self, Read};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use urlopener::{BodyReader, Handler, Phase, ProxyHandler, Request, Result, build_opener, on_exchange};
use urlopener_examples::{Reply, Server};

pub(crate) fn concurrency_limit(limit: usize) -> impl Handler {
    let slots = Arc::new(Slots { free: Mutex::new(limit), freed: Condvar::new() });
    on_exchange(move |req, next| {
        // `wait` gives up when the call times out or is cancelled.
        *req.wait().until(Phase::Throttle, &slots.freed, slots.free.lock().unwrap(), |free| *free > 0)? -= 1;
        let permit = Some(Permit(slots.clone()));
        Ok(next.proceed(req)?.map_body(|body| BodyReader::new(Holding { body, permit })))
    })
}

struct Slots {
    free: Mutex<usize>,
    freed: Condvar,
}

struct Permit(Arc<Slots>);

impl Drop for Permit {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap() += 1;
        self.0.freed.notify_all();
    }
}

struct Holding {
    body: BodyReader,
    permit: Option<Permit>,
}

impl Read for Holding {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = self.body.read(buf)?;
        if count == 0 {
            drop(self.permit.take());
        }
        Ok(count)
    }
}

pub(crate) fn main() -> Result<()> {
    let server = Server::start(|_| Reply::ok("done"))?;
    let opener = build_opener((concurrency_limit(1), ProxyHandler::none()));

    let unread = opener.open(server.url("/"))?;
    let second = opener.open(Request::get(server.url("/"))?.with_timeout(Duration::from_millis(50)));
    println!("while the first is unread: {:?}", second.map(drop).map_err(|error| error.kind()));
    unread.text()?;
    println!("after that: {}", opener.open(server.url("/"))?.text()?);
    Ok(())
}
