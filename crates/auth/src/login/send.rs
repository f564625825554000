//! Putting an answer on a request, and learning from its response.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use urlopener_core::http::header::AUTHORIZATION;
use urlopener_core::{Request, Response, Result};

use super::memory::Grant;
use super::scheme::Terms;
use super::side::Peer;
use super::state::{Answer, Attempt, Basis, Sent};
use super::{Login, Scheme, Side};
use crate::digest::DigestChallenge;

impl Login {
    pub(crate) fn prepare(self: &Arc<Self>, req: &mut Request) -> Result<()> {
        let side = self.settings.side;
        if !self.can_have_credentials(req) || side.is_answered(req) {
            return Ok(());
        }
        let Some(peer) = Peer::of(side, req).map(Arc::new) else { return Ok(()) };
        // A handler may have sent the retry elsewhere, where its answer must not go.
        let attempt = side.get::<Attempt>(req).filter(|attempt| attempt.answer.peer.is(&peer));
        let chosen = match attempt {
            Some(attempt) if !Arc::ptr_eq(&attempt.answer.owner, self) => None,
            Some(attempt) if attempt.is_pending() => {
                Some((attempt.answer.clone(), Basis::Challenge(attempt.clone())))
            }
            // Memory comes first, since it may have a newer nonce.
            Some(attempt) => {
                self.recall(&peer)?.or_else(|| Some((attempt.answer.clone(), Basis::Accepted(None))))
            }
            None => match self.recall(&peer)? {
                None => self.prior(&peer)?,
                known => known.filter(|(answer, _)| answer.grant.terms.can_sign(side, req)),
            },
        };
        let Some((answer, basis)) = chosen.filter(|_| side.is_vacant(req)) else { return Ok(()) };

        let value = answer.grant.terms.sign(side, &answer.credentials, req)?;
        match peer.proxy.clone() {
            Some(proxy) => {
                req.set_proxy(proxy.with_credentials(answer.credentials.clone()).with_authorization(value))
            }
            None => req.add_unredirected_header(AUTHORIZATION, value)?,
        }
        side.put(req, Sent { answer, basis, settled: false.into() });
        Ok(())
    }

    /// What was accepted here before, provided that the same credentials still apply.
    fn recall(self: &Arc<Self>, peer: &Arc<Peer>) -> Result<Option<(Answer, Basis)>> {
        let Some((grant, scope)) = self.memory.recall(peer) else { return Ok(None) };
        let mut query = self.query(peer, grant.realm.clone());
        query.may_prompt = false;
        // A mismatch is no reason to forget: the manager's entry may just be narrower than the scope.
        let found = self.credentials(peer, &query)?.filter(|(_, holder)| *holder == grant.holder);
        Ok(found.map(|(credentials, _)| {
            (
                Answer { owner: self.clone(), peer: peer.clone(), grant, credentials },
                Basis::Accepted(Some(scope)),
            )
        }))
    }

    fn prior(self: &Arc<Self>, peer: &Arc<Peer>) -> Result<Option<(Answer, Basis)>> {
        let wanted = self.settings.scheme == Scheme::Basic
            && peer.own.as_ref().is_none_or(|own| own.password().is_empty());
        let Some(manager) = self.settings.manager.as_ref().filter(|_| wanted) else { return Ok(None) };
        let mut query = self.query(peer, None);
        query.may_prompt = false;
        Ok(manager.find_prior_user_password(&query)?.filter(|found| query.admits(found)).map(|credentials| {
            let grant = Grant { realm: None, holder: 0, terms: Terms::Basic };
            (Answer { owner: self.clone(), peer: peer.clone(), grant, credentials }, Basis::Prior)
        }))
    }

    /// Notes that our answer was accepted, if `resp` shows that.
    pub(crate) fn observe(self: &Arc<Self>, req: &Request, resp: &Response) {
        let side = self.settings.side;
        let Some(sent) = side.get::<Sent>(req).filter(|sent| Arc::ptr_eq(&sent.answer.owner, self)) else {
            return;
        };
        // A proxy's challenge means that the origin has not seen its answer yet.
        let challenged = [side, Side::Proxy].iter().any(|side| side.is_challenging(req, resp.status()));
        if challenged || resp.from_cache() {
            return;
        }
        let Answer { peer, grant, credentials, .. } = &sent.answer;
        let renewed = match &grant.terms {
            Terms::Digest(session) => side.next_nonce(req, resp).map(|nonce| {
                let mut challenge = DigestChallenge::clone(&session.challenge);
                challenge.nonce = nonce;
                Grant { terms: Terms::Digest(self.memory.session(peer, challenge)), ..grant.clone() }
            }),
            Terms::Basic | Terms::Wsse => None,
        };
        if let Basis::Challenge(attempt) = &sent.basis {
            attempt.accepted.store(true, Ordering::Relaxed);
            let scopes = grant.terms.protection_space(peer);
            self.memory.remember(peer, renewed.unwrap_or_else(|| grant.clone()), scopes);
            if let Some((manager, query)) = sent.answer.source() {
                manager.note_accepted(&query, credentials);
            }
        } else if let Some(renewed) = renewed {
            self.memory.remember(peer, renewed, Vec::new());
        }
    }
}
