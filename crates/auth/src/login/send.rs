//! Before a request is sent: choosing a login by its state, and putting it on.

use std::sync::Arc;

use urlopener_core::{Request, Result, UrlScope};

use super::memory::Grant;
use super::rules::{BasicRule, Reason};
use super::scheme::{Scheme, Terms};
use super::shared::{Login, Unasked};
use super::side::Peer;
use super::state::{Answer, Attempt, AwaitsChallenge, KnownStronger, Sent, State};

/// An answer, why it is sent, and the scope by which it was remembered.
type Choice = (Answer, Reason, Option<UrlScope>);

impl Login {
    pub(crate) fn before_send(self: &Arc<Self>, req: &mut Request) -> Result<()> {
        let (side, scheme) = (self.settings.side, self.settings.scheme);
        if !self.can_have_credentials(req) || side.is_answered(req) {
            return Ok(());
        }
        let Some(peer) = Peer::of(side, req).map(Arc::new) else { return Ok(()) };
        if scheme.logs_in_connection() && peer.proxy.is_some() {
            side.put(req, AwaitsChallenge);
        }
        let attempt = side.get::<Attempt>(req).cloned();
        let is_ours = |answer: &Answer| Arc::ptr_eq(&answer.owner, self);
        let choice = match attempt.as_ref().map_or(State::Initial, |attempt| attempt.state_at(&peer)) {
            State::Initial => match self.remembered(req, &peer)? {
                None if scheme == Scheme::Basic => self.unasked(req, &peer)?,
                known => known.filter(|(answer, ..)| answer.grant.terms.can_sign(side, req)),
            },
            State::Answering(answer) if is_ours(answer) => Some((answer.clone(), Reason::Challenged, None)),
            // Memory comes first, since it may have a newer nonce.
            State::Accepted(answer) if is_ours(answer) => {
                self.remembered(req, &peer)?.or_else(|| Some((answer.clone(), Reason::Remembered, None)))
            }
            State::Answering(_) | State::Accepted(_) | State::StartingAfresh => None,
        };
        if let Some((answer, reason, scope)) = choice
            && side.is_vacant(req)
        {
            answer.grant.terms.apply(&answer.credentials, &peer, reason == Reason::Challenged, req)?;
            side.put(req, Sent { peer, answer, reason, scope, is_reported: false.into() });
        }
        Ok(())
    }

    /// What was accepted here before, provided that the same credentials still apply.
    fn remembered(self: &Arc<Self>, req: &mut Request, peer: &Peer) -> Result<Option<Choice>> {
        let Some((grant, space)) = self.memory.recall(peer) else { return Ok(None) };
        let found = self.credentials(peer, &self.quiet_query(peer, grant.realm.clone()))?;
        // A mismatch is no reason to forget: the manager's entry may just be narrower than the scope.
        let Some(found) = found.filter(|found| found.fingerprint == grant.fingerprint) else {
            return Ok(None);
        };
        let (side, scheme) = (self.settings.side, self.settings.scheme);
        if scheme.hides_password() {
            let rule = BasicRule::Any.after(scheme, Reason::Remembered, &found.credentials);
            side.put(req, KnownStronger(rule));
        }
        let is_usable = !space.is_retired && grant.terms.belongs_to_this_process();
        let answer = Answer { owner: self.clone(), grant, credentials: found.credentials };
        Ok(is_usable.then_some((answer, Reason::Remembered, Some(space.scope))))
    }

    fn unasked(self: &Arc<Self>, req: &Request, peer: &Peer) -> Result<Option<Choice>> {
        let unasked = match self.settings.unasked {
            Unasked::FromUrl if self.settings.side.get::<AwaitsChallenge>(req).is_some() => Unasked::Nothing,
            unasked => unasked,
        };
        Ok(self.unasked_credentials(peer, unasked)?.map(|credentials| {
            let grant = Grant { realm: None, fingerprint: 0, terms: Terms::Basic };
            (Answer { owner: self.clone(), grant, credentials }, Reason::Unasked, None)
        }))
    }
}
