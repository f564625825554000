//! After a response: remembering what was accepted, and answering a challenge.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use urlopener_core::http::StatusCode;
use urlopener_core::{Error, ErrorKind, OpenerDirector, Outcome, Request, Response, Result, Route};

use super::memory::Grant;
use super::rules::{BasicRule, History, Reason, Verdict, judge};
use super::scheme::{Scheme, Terms};
use super::shared::Login;
use super::side::{Peer, Side};
use super::state::{Answer, Attempt, KnownStronger, Sent};
use crate::digest::DigestChallenge;
use crate::{AuthChallenge, ntlm, wsse};

/// How many challenges of one response a handler looks at, since each may be a question to a person.
const MAX_REALMS: usize = 8;

impl Login {
    /// Remembers our answer, if `resp` shows that it was accepted.
    pub(crate) fn after_response(self: &Arc<Self>, req: &Request, resp: &Response) {
        let side = self.settings.side;
        let Some(sent) = side.get::<Sent>(req).filter(|sent| Arc::ptr_eq(&sent.answer.owner, self)) else {
            return;
        };
        // A proxy's challenge means that the origin has not seen its answer yet.
        let challenged = [side, Side::Proxy].iter().any(|side| side.is_challenging(req, resp.status()));
        if challenged || resp.from_cache() {
            return;
        }
        let Sent { peer, answer: answer @ Answer { grant, .. }, .. } = &**sent;
        let renewed = match &grant.terms {
            Terms::Digest(session) => side.next_nonce(req, resp).map(|nonce| {
                let mut challenge = DigestChallenge::clone(&session.challenge);
                challenge.nonce = nonce;
                Grant { terms: Terms::Digest(self.memory.session(peer, challenge)), ..grant.clone() }
            }),
            _ => None,
        };
        if let Some(attempt) = side.get::<Attempt>(req)
            && sent.reason == Reason::Challenged
        {
            attempt.is_accepted.store(true, Ordering::Relaxed);
            let scopes = grant.terms.protection_space(peer);
            self.memory.remember(peer, renewed.unwrap_or_else(|| grant.clone()), scopes);
            if let Some((manager, query)) = answer.source(peer) {
                manager.note_accepted(&query, &answer.credentials);
            }
        } else if let Some(renewed) = renewed {
            self.memory.remember(peer, renewed, Vec::new());
        }
    }

    pub(crate) fn http_error(
        self: &Arc<Self>,
        req: &Request,
        resp: Response,
        parent: &dyn OpenerDirector,
    ) -> Result<Outcome> {
        if !self.settings.side.is_challenging(req, resp.status()) {
            return Ok(Outcome::Pass(resp));
        }
        match self.follow_up(req, &resp)? {
            Some(next) => send_again(next, resp, parent),
            None => Ok(Outcome::Pass(resp)),
        }
    }

    /// Answers a proxy's 407 to CONNECT.
    pub(crate) fn open_error(
        self: &Arc<Self>,
        req: &Request,
        error: Error,
        parent: &dyn OpenerDirector,
    ) -> Result<Response> {
        let wants_login = self.settings.side == Side::Proxy
            && error.kind() == ErrorKind::TunnelRefused
            && error.status() == Some(StatusCode::PROXY_AUTHENTICATION_REQUIRED)
            && matches!(req.route(), Route::Tunnelled(_));
        let Some(refusal) = error.response().filter(|_| wants_login) else { return Err(error) };
        let Some(mut next) = self.follow_up(req, refusal)? else { return Err(error) };
        // A transport may ask for a tunnel only as it opens, which is too late for our answer.
        next.require_tunnel();
        parent.open(next)
    }

    /// The request to send after the challenge in `resp`, if there is one worth sending.
    fn follow_up(self: &Arc<Self>, req: &Request, resp: &Response) -> Result<Option<Request>> {
        let (side, scheme) = (self.settings.side, self.settings.scheme);
        let sent = side.get::<Sent>(req);
        let peer = match sent {
            Some(sent) => Some(sent.peer.clone()),
            None if side.is_answered(req) => None,
            None if !side.is_vacant(req) => {
                if scheme == Scheme::Basic {
                    note(
                        req,
                        "no login is sent: the caller forbade it, or a redirect dropped the request's own",
                    );
                }
                None
            }
            None => Peer::of(side, req).map(Arc::new),
        };
        let Some(peer) = peer else { return Ok(None) };
        let challenges = side.challenges(resp);

        let mut history = side.get::<Attempt>(req).map(|last| last.history_at(&peer)).unwrap_or_default();
        if let (BasicRule::Any, Some(known)) = (&history.basic, side.get::<KnownStronger>(req)) {
            history.basic = known.0.clone();
        }
        let verdict = sent.map(|sent| take_in(sent, req, &challenges, &mut history));
        let is_ours = sent.is_some_and(|sent| Arc::ptr_eq(&sent.answer.owner, self));
        let answer = if is_ours && verdict == Some(Verdict::StartAfresh) {
            None
        } else if let Some(answer) = self.choose(req, &peer, &challenges, &history)? {
            history.answered += 1;
            Some(answer)
        } else {
            // Basic is the last scheme to be asked.
            if scheme == Scheme::Basic {
                note_unanswered(req, &challenges);
            }
            return Ok(None);
        };

        self.mark_in_use();
        let mut next = req.retry();
        // Where proxies take turns, the answer still belongs to the one that asked.
        if let Some(proxy) = &peer.proxy {
            next.set_proxy(proxy.clone());
        }
        if let Some(answer) = &answer {
            history.basic = history.basic.after(scheme, Reason::Challenged, &answer.credentials);
        }
        side.put(&mut next, Attempt { peer, answer, history, is_accepted: false.into() });
        Ok(Some(next))
    }

    /// Servers list their challenges by preference (RFC 7616 §3.7), so the first usable one wins.
    fn choose(
        self: &Arc<Self>,
        req: &Request,
        peer: &Peer,
        challenges: &[AuthChallenge],
        history: &History,
    ) -> Result<Option<Answer>> {
        let mut asked = Vec::new();
        for challenge in challenges.iter().filter(|offer| offer.has_scheme(self.settings.scheme.name())) {
            let realm = challenge.realm().filter(|_| !self.settings.scheme.logs_in_connection());
            let realm = realm.map(String::from);
            if asked.len() == MAX_REALMS || asked.contains(&realm) {
                continue;
            }
            match self.answer(peer, challenge, realm.clone(), history)? {
                Ok(answer) => return Ok(Some(answer)),
                Err(Skip::Unsupported(why)) => note_skipped(req, challenge, why),
                Err(Skip::Realm(why)) => {
                    note_skipped(req, challenge, why);
                    asked.push(realm);
                }
            }
        }
        Ok(None)
    }

    fn answer(
        self: &Arc<Self>,
        peer: &Peer,
        challenge: &AuthChallenge,
        realm: Option<String>,
        history: &History,
    ) -> Result<Result<Answer, Skip>> {
        const DOWNGRADE: &str = "it would show a password that a stronger scheme has kept hidden";
        let scheme = self.settings.scheme;
        let digest = match scheme {
            Scheme::Digest => match DigestChallenge::of(challenge) {
                Ok(digest) => Some(digest),
                Err(why) => return Ok(Err(Skip::Unsupported(why))),
            },
            Scheme::Wsse if !wsse::supports(challenge) => {
                return Ok(Err(Skip::Unsupported("its profile is not UsernameToken".into())));
            }
            _ => None,
        };
        let rule = match &history.basic {
            _ if scheme != Scheme::Basic => &BasicRule::Any,
            BasicRule::Nothing => return Ok(Err(Skip::Realm(DOWNGRADE))),
            // Basic was accepted for this very URL, so the other scheme was only a wide guess.
            _ if self.memory.recall(peer).is_some() => &BasicRule::Any,
            rule => rule,
        };
        if history.answered >= self.settings.max_attempts {
            return Ok(Err(Skip::Realm("too many challenges in a row were answered (max_attempts)")));
        }
        let mut query = self.query(peer, realm.clone());
        query.refusals = u32::try_from(history.refused.len()).unwrap_or(u32::MAX);
        // A person who is asked now would type the hidden password, or a slip of it.
        query.may_prompt = matches!(rule, BasicRule::Any);
        let found = match self.credentials(peer, &query)? {
            None => Err("there are no credentials for it"),
            Some(found) if !rule.allows(&found.credentials) => Err(DOWNGRADE),
            Some(found) if history.has_refused(scheme, &found.credentials) => {
                Err("the credentials were refused")
            }
            Some(found) if scheme == Scheme::Ntlm && !ntlm::names_a_user(&found.credentials) => {
                Err("it needs a user name")
            }
            Some(found) => Ok(found),
        };
        Ok(found.map_err(Skip::Realm).map(|found| {
            let terms = match (digest, scheme) {
                (Some(digest), _) => Terms::Digest(self.memory.session(peer, digest)),
                (None, Scheme::Ntlm) => Terms::Ntlm(self.memory.lockout(peer, found.fingerprint)),
                (None, Scheme::Negotiate) => Terms::Negotiate,
                (None, Scheme::Wsse) => Terms::Wsse,
                (None, _) => Terms::Basic,
            };
            let grant = Grant { realm, fingerprint: found.fingerprint, terms };
            Answer { owner: self.clone(), grant, credentials: found.credentials }
        }))
    }
}

/// Why a challenge is not answered.
enum Skip {
    /// Another challenge for the same realm may do.
    Unsupported(String),
    Realm(&'static str),
}

/// Judges what was sent, and tells its owner's memory and manager. The first handler to see the
/// challenge does the telling, since the owner may never be asked.
fn take_in(sent: &Sent, req: &Request, challenges: &[AuthChallenge], history: &mut History) -> Verdict {
    let Sent { peer, answer, reason, .. } = sent;
    let verdict = judge(answer.scheme(), *reason, answer.grant.realm.as_deref(), challenges);
    let is_refused = verdict == Verdict::Refused;
    history.basic = history.basic.clone().after(answer.scheme(), *reason, &answer.credentials);
    if is_refused {
        history.refused.push((answer.scheme(), answer.credentials.clone()));
    }
    let is_only_forbidden = is_refused && answer.grant.terms.is_only_forbidden(peer, req);
    if !sent.is_reported.swap(true, Ordering::Relaxed) && !is_only_forbidden {
        if *reason == Reason::Remembered {
            answer.owner.memory.retire(peer, &answer.grant, sent.scope.as_ref().filter(|_| !is_refused));
        }
        if is_refused && let Some((manager, query)) = answer.source(peer) {
            manager.note_refused(&query, &answer.credentials);
        }
    }
    verdict
}

fn note_skipped(req: &Request, challenge: &AuthChallenge, why: impl Display) {
    let realm = challenge.realm().map(|realm| format!(" for the realm {realm:?}")).unwrap_or_default();
    note(req, format_args!("skipped the {} challenge{realm}: {why}", challenge.scheme()));
}

/// Names the schemes that no default handler knows, since nobody else may say a word about them.
fn note_unanswered(req: &Request, challenges: &[AuthChallenge]) {
    let is_default = |offer: &&AuthChallenge| offer.has_scheme("Basic") || offer.has_scheme("Digest");
    let others = challenges.iter().filter(|offer| !is_default(offer)).take(MAX_REALMS);
    let names = Vec::from_iter(others.map(AuthChallenge::scheme)).join(", ");
    if challenges.is_empty() {
        note(req, "the server wants a login, but sent no challenge");
    } else if !names.is_empty() {
        note(
            req,
            format_args!("skipped the challenges of other schemes, which need their own handler: {names}"),
        );
    }
}

fn note(req: &Request, text: impl Display) {
    log::debug!("{text}");
    req.note(text);
}

/// Opens `next` in answer to the challenge in `resp`.
pub(crate) fn send_again(next: Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
    if let Err(spent) = next.body().check_unspent() {
        let message = format!("cannot log in after HTTP status {}", resp.status().as_u16());
        return Err(Error::new(spent.kind(), message).with_source(spent).with_response(resp));
    }
    resp.discard();
    parent.open(next).map(Outcome::Handled)
}
