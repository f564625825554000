//! The few pieces of the held bytes that are fetched again, to tell whether the server's file is
//! still the same. They take constant memory, so a stream keeps them as its bytes go by.
//!
//! ```text
//! ░░░░░░░░░░░░████████████░░░░████████████████░░░░░░░░░░░░    ░ blank   █ data
//! └head┘      └first┘                   └last┘      └tail┘
//! ```
//!
//! Disk images and archives have long blank runs, which match in any version. So where the head or
//! the tail is blank, the nearest data is compared as well.

use urlopener_core::Result;

/// How many bytes a sample has.
pub(crate) const SAMPLE: u64 = 4 << 10;
/// A byte is blank if it repeats the one this far back. That covers a run of one value, and any
/// fill pattern of 2, 3, 4, 6, 8, 12 or 16 bytes.
const PERIOD: usize = 48;
/// How much of a file is read at a time.
const STEP: u64 = 64 << 10;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sample {
    pub(crate) start: u64,
    pub(crate) bytes: Vec<u8>,
}

impl Sample {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    /// Takes what it still lacks from `bytes`, which lie at `offset`.
    fn fill(&mut self, offset: u64, bytes: &[u8]) {
        let room = SAMPLE as usize - self.bytes.len();
        if room > 0 {
            let next = &bytes[(self.end() - offset) as usize..];
            self.bytes.extend(&next[..room.min(next.len())]);
        }
    }

    /// Moves on, so as to end with `bytes`.
    fn slide(&mut self, bytes: &[u8]) {
        let end = self.end() + bytes.len() as u64;
        let new = &bytes[bytes.len().saturating_sub(SAMPLE as usize)..];
        self.bytes.drain(..(self.bytes.len() + new.len()).saturating_sub(SAMPLE as usize));
        self.bytes.extend(new);
        self.start = end - self.bytes.len() as u64;
    }

    fn agrees_with(&self, offset: u64, bytes: &[u8]) -> bool {
        let (from, to) = (self.start.max(offset), self.end().min(offset + bytes.len() as u64));
        let within = |start: u64| (from - start) as usize..(to - start) as usize;
        from >= to || self.bytes[within(self.start)] == bytes[within(offset)]
    }
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Samples {
    head: Sample,
    /// Starts at the first byte that is not blank.
    first: Option<Sample>,
    /// Ends at the last such byte, if blank ones follow it.
    last: Option<Sample>,
    tail: Sample,
}

impl Samples {
    /// The samples of a file of `size` bytes, without reading its middle.
    pub(crate) fn of_file(size: u64, mut read: impl FnMut(u64, u64) -> Result<Vec<u8>>) -> Result<Samples> {
        let mut samples = Samples::default();
        let mut block_at = |start: u64| read(start, STEP.min(size - start));
        while samples.size() < size && !samples.has_first() {
            samples.add(&block_at(samples.size())?);
        }
        // Blocks overlap, so that no byte escapes the comparison with the one before it.
        let mut from = size.saturating_sub(STEP);
        while from > samples.size() && data_end(&[], &block_at(from)?) == 0 {
            from = from.saturating_sub(STEP - PERIOD as u64);
        }
        if from > samples.size() + SAMPLE {
            samples.tail = Sample { start: from - SAMPLE, bytes: Vec::new() };
        }
        while samples.size() < size {
            samples.add(&block_at(samples.size())?);
        }
        Ok(samples)
    }

    fn has_first(&self) -> bool {
        self.first.as_ref().is_some_and(|first| first.bytes.len() as u64 == SAMPLE)
    }

    /// Takes note of the next bytes.
    pub(crate) fn add(&mut self, bytes: &[u8]) {
        let offset = self.size();
        let (data, blank) = bytes.split_at(data_end(&self.tail.bytes, bytes));
        if self.first.is_none() {
            let at = (0..data.len()).find(|&at| !is_blank(&self.tail.bytes, bytes, at));
            self.first = at.map(|at| Sample { start: offset + at as u64, bytes: Vec::new() });
        }
        self.head.fill(offset, bytes);
        if let Some(first) = &mut self.first {
            first.fill(offset, bytes);
        }
        if !data.is_empty() {
            self.tail.slide(data);
            self.last = None;
        }
        if !blank.is_empty() {
            if self.first.is_some() && self.last.is_none() {
                self.last = Some(self.tail.clone());
            }
            self.tail.slide(blank);
        }
    }

    /// How many bytes are held.
    pub(crate) fn size(&self) -> u64 {
        self.tail.end()
    }

    /// The first of them.
    pub(crate) fn head(&self) -> &[u8] {
        &self.head.bytes
    }

    /// Whether the samples hold every byte, so that a match is proof.
    pub(crate) fn are_complete(&self) -> bool {
        self.size() <= 2 * SAMPLE
    }

    /// Whether a match would show nothing.
    pub(crate) fn are_blank(&self) -> bool {
        self.first.is_none() && !self.are_complete()
    }

    /// Where the request for the rest starts, so that its answer brings the tail again.
    pub(crate) fn tail_start(&self) -> u64 {
        self.size() - SAMPLE.min(self.size() / 2)
    }

    /// The samples that each need a request of their own, starting with the head.
    pub(crate) fn before_tail(&self) -> Vec<Sample> {
        let head = &self.head()[..SAMPLE.min(self.tail_start()) as usize];
        let mut samples = vec![Sample { start: 0, bytes: head.to_vec() }];
        if self.are_complete() {
            return samples;
        }
        let last = self.last.as_ref().filter(|last| last.start > 0 && self.size() - last.end() > SAMPLE / 2);
        let covered_from = last.map_or(self.tail_start(), |last| last.start);
        let first = self.first.as_ref().filter(|first| (SAMPLE / 2..covered_from).contains(&first.start));
        samples.extend(first.into_iter().chain(last).cloned());
        samples
    }

    /// Whether `bytes`, which lie at `offset`, match wherever they overlap a sample.
    pub(crate) fn agree_with(&self, offset: u64, bytes: &[u8]) -> bool {
        let mut all = [&self.head, &self.tail].into_iter().chain(&self.first).chain(&self.last);
        all.all(|sample| sample.agrees_with(offset, bytes))
    }
}

/// Whether the byte `at` in `bytes`, which follow `before`, is blank.
fn is_blank(before: &[u8], bytes: &[u8], at: usize) -> bool {
    if at >= PERIOD {
        return bytes[at] == bytes[at - PERIOD];
    }
    (before.len() + at).checked_sub(PERIOD).is_none_or(|earlier| bytes[at] == before[earlier])
}

/// The length of `bytes` without the blank ones at their end.
fn data_end(before: &[u8], bytes: &[u8]) -> usize {
    // Comparing slices is many times faster than comparing their bytes one by one.
    const STRIDE: usize = 1 << 10;
    let mut end = bytes.len();
    while end > PERIOD {
        let start = end.saturating_sub(STRIDE).max(PERIOD);
        if bytes[start..end] != bytes[start - PERIOD..end - PERIOD] {
            break;
        }
        end = start;
    }
    (0..end).rfind(|&at| !is_blank(before, bytes, at)).map_or(0, |at| at + 1)
}

#[cfg(test)]
mod tests {
    use urlopener_testkit::{Rng, noise};

    use super::*;

    fn of(bytes: &[u8]) -> Samples {
        let read = |start, count| Ok(bytes[start as usize..][..count as usize].to_vec());
        Samples::of_file(bytes.len() as u64, read).unwrap()
    }

    fn spans(samples: &Samples) -> Vec<(u64, u64)> {
        let before = samples.before_tail().into_iter().map(|sample| (sample.start, sample.end()));
        before.chain([(samples.tail_start(), samples.size())]).collect()
    }

    #[test]
    fn the_samples_cover_all_of_a_small_part_and_both_ends_of_a_large_one() {
        assert_eq!(spans(&of(&noise(1))), [(0, 1), (1, 1)]);
        assert_eq!(spans(&of(&noise(5))), [(0, 3), (3, 5)]);
        assert_eq!(spans(&of(&[0; 8192])), [(0, 4096), (4096, 8192)]);
        assert_eq!(spans(&of(&noise(10_000))), [(0, 4096), (5904, 10_000)]);
    }

    #[test]
    fn a_blank_end_adds_a_sample_of_the_nearest_data() {
        let image = [vec![0; 32_768], noise(100_000), vec![0xff; 300_000]].concat();
        assert_eq!(spans(&of(&image)), [(0, 4096), (32_768, 36_864), (128_720, 132_816), (428_672, 432_768)]);
    }

    #[test]
    fn a_fill_pattern_is_blank_unless_all_of_it_is_compared() {
        for pattern in [&b"\0"[..], b"\xff", b"rgb", b"\xde\xad\xbe\xef"] {
            assert!(of(&pattern.repeat(9000)).are_blank() && !of(&pattern.repeat(2000)).are_blank());
        }
    }

    #[test]
    fn a_stream_has_the_samples_of_a_file_however_its_reads_are_split() {
        for seed in 0..200 {
            let (mut rng, mut bytes) = (Rng::new(seed), Vec::new());
            for _ in 0..rng.below(7) {
                let longest = *rng.pick(&[60, 5000, 150_000]);
                let length = rng.below(longest);
                bytes.extend(if rng.below(2) == 0 { rng.bytes(length) } else { vec![seed as u8; length] });
            }
            let (mut streamed, mut rest) = (Samples::default(), &bytes[..]);
            while !rest.is_empty() {
                let longest = *rng.pick(&[3, 100, 70_000]);
                let (block, later) = rest.split_at(rest.len().min(1 + rng.below(longest)));
                streamed.add(block);
                rest = later;
            }
            assert!(streamed == of(&bytes) && streamed.agree_with(0, &bytes), "seed {seed}");
        }
    }
}
