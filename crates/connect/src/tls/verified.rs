//! The chains that rustls found good a moment ago.
//!
//! Checking a chain's signatures is half of a handshake's work, and a burst of connections to one
//! server would repeat it for each. The server still proves in every handshake that it holds the key.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Mutex;

use rustls::pki_types::ServerName;

use super::x509::Certificate;

/// How long a change in the system's trust, such as a revocation, can go unseen.
const SECONDS_KEPT: i64 = 60;
const MAX_KEPT: usize = 16;

/// Everything from a handshake that a verdict depends on, but for the time.
#[derive(Debug, PartialEq)]
pub(super) struct Shown {
    pub(super) name: ServerName<'static>,
    pub(super) chain: Vec<Vec<u8>>,
    pub(super) ocsp: Vec<u8>,
}

/// With the times at which each still counts. The lock is never waited for, since a forked child may
/// inherit it held.
#[derive(Debug, Default)]
pub(super) struct Verified(Mutex<VecDeque<(Shown, RangeInclusive<i64>)>>);

impl Verified {
    pub(super) fn has(&self, shown: &Shown, now: i64) -> bool {
        let Ok(kept) = self.0.try_lock() else { return false };
        kept.iter().any(|(known, times)| times.contains(&now) && known == shown)
    }

    pub(super) fn add(&self, shown: Shown, now: i64) {
        let until = shown.chain.iter().try_fold(now + SECONDS_KEPT, |until, der| {
            Some(until.min(*Certificate::parse(der)?.validity()?.end()))
        });
        if let (Some(until), Ok(mut kept)) = (until, self.0.try_lock()) {
            kept.truncate(MAX_KEPT - 1);
            kept.push_front((shown, now..=until));
        }
    }
}

#[cfg(test)]
mod tests {
    use urlopener_testkit::Authority;

    use super::*;

    fn shown(name: &str, chain: &[&[u8]]) -> Shown {
        let chain = chain.iter().map(|der| der.to_vec()).collect();
        Shown { name: name.to_owned().try_into().unwrap(), chain, ocsp: Vec::new() }
    }

    #[test]
    fn a_chain_counts_for_a_minute_and_never_past_the_end_of_any_certificate() {
        let authority = Authority::new();
        let [good, expired] = [authority.leaf(), authority.expired()].map(|leaf| leaf.cert_der().to_vec());
        let end = *Certificate::parse(&expired).unwrap().validity().unwrap().end();
        for (added, last) in [(end - 100, end - 40), (end - 10, end)] {
            let (verified, chain) = (Verified::default(), [&*good, &*expired]);
            verified.add(shown("a.test", &chain), added);
            let counts =
                [added - 1, added, last, last + 1].map(|now| verified.has(&shown("a.test", &chain), now));
            assert_eq!(counts, [false, true, true, false]);
        }
    }

    #[test]
    fn only_the_last_16_count_and_only_as_they_were_shown() {
        let (authority, verified) = (Authority::new(), Verified::default());
        let [leaf, other] = [authority.leaf(), authority.leaf()].map(|leaf| leaf.cert_der().to_vec());
        let numbered = |number| shown(&format!("host{number}.test"), &[&leaf]);
        (0..=16).for_each(|number| verified.add(numbered(number), 0));
        assert_eq!(
            [0, 1, 16, 17].map(|number| verified.has(&numbered(number), 0)),
            [false, true, true, false]
        );
        assert!(!verified.has(&shown("host1.test", &[&other]), 0));
        assert!(!verified.has(&Shown { ocsp: vec![1], ..numbered(1) }, 0));
    }
}
