//! Deciding whether, and how, to answer a challenge.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use urlopener_core::{Credentials, Request, Response, Result};

use super::memory::Grant;
use super::scheme::Terms;
use super::side::Peer;
use super::state::{Answer, Attempt, Sent};
use super::{Login, Scheme};
use crate::digest::DigestChallenge;
use crate::{AuthChallenge, wsse};

/// How many realms of one response are looked up, since each may be a question to a person.
const MAX_REALMS: usize = 8;

impl Login {
    /// The request to send in answer to `resp`, if there is one worth sending.
    pub(super) fn follow_up(self: &Arc<Self>, req: &Request, resp: &Response) -> Result<Option<Request>> {
        let side = self.settings.side;
        if !self.can_have_credentials(req) {
            return Ok(None);
        }
        let sent = side.get::<Sent>(req);
        let peer = match sent {
            Some(sent) => Some(sent.answer.peer.clone()),
            None if side.is_answered(req) || !side.is_vacant(req) => None,
            None => Peer::of(side, req).map(Arc::new),
        };
        let Some(peer) = peer else { return Ok(None) };
        let challenges = side.challenges(resp);

        let last = side.get::<Attempt>(req);
        let earlier = last.filter(|attempt| attempt.is_pending());
        let count = earlier.map_or(0, |attempt| attempt.count);
        let earlier = earlier.filter(|attempt| attempt.answer.peer.is(&peer));
        let mut refused = earlier.map(|attempt| attempt.refused.clone()).unwrap_or_default();
        if let Some(sent) = sent.filter(|sent| sent.settle(&challenges)) {
            refused.push((sent.answer.scheme(), sent.answer.credentials.clone()));
        }
        // Whoever refused the hash of a password must not get the password by asking for Basic,
        // even after a 503 that passed for acceptance.
        let is_downgrade = self.settings.scheme == Scheme::Basic
            && last.is_some_and(|last| last.answer.peer.is(&peer) && last.answer.scheme() != Scheme::Basic);
        if is_downgrade || count >= self.settings.max_attempts {
            return Ok(None);
        }
        let Some(answer) = self.choose(&peer, &challenges, &refused)? else { return Ok(None) };

        self.in_use.store(true, Ordering::Relaxed);
        let mut next = req.retry();
        // Where proxies take turns, the answer still belongs to the one that asked.
        if let Some(proxy) = &peer.proxy {
            next.set_proxy(proxy.clone());
        }
        side.put(&mut next, Attempt { answer, count: count + 1, refused, accepted: false.into() });
        Ok(Some(next))
    }

    /// Servers list their challenges by preference (RFC 7616 §3.7), so the first usable one wins.
    fn choose(
        self: &Arc<Self>,
        peer: &Arc<Peer>,
        challenges: &[AuthChallenge],
        refused: &[(Scheme, Credentials)],
    ) -> Result<Option<Answer>> {
        let scheme = self.settings.scheme;
        let mut asked = Vec::new();
        for challenge in challenges.iter().filter(|challenge| challenge.has_scheme(scheme.name())) {
            let realm = challenge.realm().map(String::from);
            if asked.len() == MAX_REALMS || asked.contains(&realm) {
                continue;
            }
            let Some(terms) = self.terms(peer, challenge) else { continue };
            asked.push(realm.clone());
            let mut query = self.query(peer, realm.clone());
            query.refusals = u32::try_from(refused.len()).unwrap_or(u32::MAX);
            let Some((credentials, holder)) = self.credentials(peer, &query)? else { continue };

            let is_new = !refused.iter().any(|(used, known)| *used == scheme && *known == credentials);
            let grant = Grant { realm, holder, terms };
            if is_new {
                return Ok(Some(Answer { owner: self.clone(), peer: peer.clone(), grant, credentials }));
            }
        }
        Ok(None)
    }

    fn terms(&self, peer: &Peer, challenge: &AuthChallenge) -> Option<Terms> {
        match self.settings.scheme {
            Scheme::Basic => Some(Terms::Basic),
            Scheme::Digest => Some(Terms::Digest(self.memory.session(peer, DigestChallenge::of(challenge)?))),
            Scheme::Wsse => wsse::supports(challenge).then_some(Terms::Wsse),
        }
    }
}
