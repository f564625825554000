//! `--limit-rate`, `--speed-limit` and `--speed-time`.

use std::io::{self, Read};
use std::time::{Duration, Instant};

use urlopener::{
    Body, BodyReader, Error, ErrorKind, Handler, OpenerBuilder, OpenerDirector, Phase, Request, Response,
    Result, Wait, order,
};

use crate::args::Args;

/// curl's default for `--speed-time`.
const DEFAULT_PERIOD: Duration = Duration::from_secs(30);
/// A limited transfer moves in steps of this fraction of a second's bytes.
const STEPS_IN_A_SECOND: u64 = 10;

pub(super) fn configure(mut builder: OpenerBuilder, args: &Args) -> OpenerBuilder {
    let flags = &args.limits;
    let slowest = (flags.speed_limit.is_some() || flags.speed_time.is_some())
        .then(|| (flags.speed_limit.unwrap_or(1), flags.speed_time.unwrap_or(DEFAULT_PERIOD)))
        .filter(|(rate, period)| *rate > 0 && !period.is_zero());
    if let Some((_, period)) = slowest {
        builder = builder.idle_timeout(period);
    }
    let fastest = flags.limit_rate.filter(|rate| *rate > 0);
    builder.handler((fastest.is_some() || slowest.is_some()).then_some(SpeedLimits { fastest, slowest }))
}

/// Rates are in bytes a second.
#[derive(Clone, Copy)]
struct SpeedLimits {
    fastest: Option<u64>,
    /// A rate, and the period over which it is measured.
    slowest: Option<(u64, Duration)>,
}

impl SpeedLimits {
    fn pace<R>(self, source: R, wait: Wait, phase: Phase) -> Paced<R> {
        Paced { source, limits: self, wait, phase, period_start: None, bytes_in_period: 0 }
    }
}

impl Handler for SpeedLimits {
    /// Below the cache and the decoder, so that the bytes on the wire are what counts.
    fn order(&self) -> i32 {
        order::CACHE - 1
    }

    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        if !req.body().is_none() {
            let (limits, body, wait) = (*self, req.body().clone(), req.wait());
            let (size, content_type) = (body.size(), body.content_type().cloned());
            let open = move || Ok(limits.pace(body.open()?, wait.clone(), Phase::Send));
            let paced = match size {
                Some(size) => Body::from_sized_factory(open, size),
                None => Body::from_factory(open),
            };
            req.set_body(match content_type {
                Some(content_type) => paced.with_content_type(content_type),
                None => paced,
            });
        }
        Ok(())
    }

    fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        Ok(resp.map_body(|body| BodyReader::new(self.pace(body, req.wait(), Phase::Body))))
    }
}

struct Paced<R> {
    source: R,
    limits: SpeedLimits,
    wait: Wait,
    phase: Phase,
    period_start: Option<Instant>,
    bytes_in_period: u64,
}

impl<R: Read> Read for Paced<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let began = Instant::now();
        let step = self.limits.fastest.map_or(u64::MAX, |rate| rate.div_ceil(STEPS_IN_A_SECOND));
        let room = buf.len().min(usize::try_from(step).unwrap_or(usize::MAX));
        let count = self.source.read(&mut buf[..room])?;
        if let Some(rate) = self.limits.fastest {
            let due = Duration::from_secs_f64(count as f64 / rate as f64);
            self.wait.sleep(due.saturating_sub(began.elapsed()), self.phase)?;
        }
        self.bytes_in_period += count as u64;
        let elapsed = self.period_start.get_or_insert(began).elapsed();
        if let Some((rate, period)) =
            self.limits.slowest.filter(|(_, period)| count > 0 && elapsed >= *period)
        {
            if (self.bytes_in_period as f64) < rate as f64 * elapsed.as_secs_f64() {
                let message =
                    format!("timed out: under {rate} bytes a second for {period:?} (--speed-limit)");
                return Err(Error::new(ErrorKind::Timeout, message).with_phase(self.phase).into());
            }
            (self.period_start, self.bytes_in_period) = (None, 0);
        }
        Ok(count)
    }
}
