//! Telling when a download is fast enough to be read in batches. There is no I/O here.
//!
//! A reader that keeps up with a fast server makes a system call or two for each TLS record. If it
//! pauses for a moment whenever the socket is empty, it finds many records waiting, and spends a
//! fifth less CPU time. The server goes on sending meanwhile, so the download takes no longer.

use std::time::{Duration, Instant};

pub(crate) const PAUSE: Duration = Duration::from_micros(300);
/// This much within that time is 250 MiB/s, at which a pause gathers several records.
const SAMPLE: usize = 2 << 20;
const SAMPLE_TIME: Duration = Duration::from_millis(8);

pub(crate) struct Pace {
    /// A smaller window would run out during a pause.
    may_pause: bool,
    sample_began: Instant,
    sampled: usize,
    fast_until: Instant,
}

impl Pace {
    pub(crate) fn new(window: u32, now: Instant) -> Pace {
        Pace { may_pause: window as usize >= SAMPLE, sample_began: now, sampled: 0, fast_until: now }
    }

    pub(crate) fn note_received(&mut self, count: usize, now: Instant) {
        self.sampled += count;
        if self.sampled >= SAMPLE {
            if self.may_pause && now - self.sample_began <= SAMPLE_TIME {
                self.fast_until = now + SAMPLE_TIME;
            }
            (self.sample_began, self.sampled) = (now, 0);
        }
    }

    pub(crate) fn is_fast(&self, now: Instant) -> bool {
        now < self.fast_until
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the pace is fast after each 1 MiB, which take these many milliseconds.
    fn verdicts<const N: usize>(window: u32, times: [u64; N]) -> [bool; N] {
        let mut now = Instant::now();
        let mut pace = Pace::new(window, now);
        times.map(|time| {
            now += Duration::from_millis(time);
            pace.note_received(1 << 20, now);
            pace.is_fast(now)
        })
    }

    #[test]
    fn only_a_long_fast_download_with_a_wide_window_pauses() {
        assert_eq!(verdicts(8 << 20, [1, 1, 1, 1, 9, 1]), [false, true, true, true, false, false]);
        assert_eq!(verdicts(8 << 20, [5; 4]), [false; 4]);
        assert_eq!(verdicts(1 << 20, [1; 4]), [false; 4]);
    }
}
