//! The decisions of a login. Nothing here touches a request, a manager or the handler's memory.

use urlopener_core::Credentials;

use super::scheme::Scheme;
use crate::AuthChallenge;

/// Why credentials were sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reason {
    Challenged,
    /// The server accepted them earlier.
    Remembered,
    /// The user wants Basic sent without a challenge.
    Unasked,
}

/// What a 401 or 407 says of the credentials that were sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Refused,
    /// They may be right: the nonce was old, or they were meant for another realm or scheme.
    NotJudged,
    /// The server gave no new nonce. Small devices do so, and challenge only a request with no login.
    StartAfresh,
}

pub(super) fn judge(
    scheme: Scheme,
    reason: Reason,
    realm: Option<&str>,
    offered: &[AuthChallenge],
) -> Verdict {
    let of_scheme = |scheme: Scheme| offered.iter().filter(move |offer| offer.has_scheme(scheme.name()));
    let offers = |scheme| of_scheme(scheme).next().is_some();
    let is_refused = match (reason, scheme) {
        (Reason::Challenged, Scheme::Digest) => !of_scheme(scheme).any(|offer| offer.says("stale", "true")),
        (Reason::Challenged, _) => true,
        (Reason::Remembered, Scheme::Digest) if !offers(scheme) && !offers(Scheme::Basic) => {
            return Verdict::StartAfresh;
        }
        // Many servers drop an old nonce without calling it stale.
        (Reason::Remembered, Scheme::Digest) => false,
        // The transport has already run the whole handshake.
        (Reason::Remembered, Scheme::Ntlm | Scheme::Negotiate) => offers(scheme) || offered.is_empty(),
        (Reason::Remembered, _) => of_scheme(scheme).any(|offer| offer.realm().as_deref() == realm),
        (Reason::Unasked, _) => offers(scheme),
    };
    if is_refused { Verdict::Refused } else { Verdict::NotJudged }
}

/// What Basic may still send. A server that was shown only a proof of a password must not get the
/// password itself by asking for Basic.
#[derive(Clone, Default)]
pub(super) enum BasicRule {
    #[default]
    Any,
    /// A stronger scheme was remembered for this URL, with these credentials.
    AnotherPassword(Credentials),
    /// A stronger scheme's challenge was answered for this request.
    Nothing,
}

impl BasicRule {
    /// The rule once these credentials have been used.
    pub(super) fn after(self, scheme: Scheme, reason: Reason, credentials: &Credentials) -> BasicRule {
        match (self, reason) {
            (rule, _) if !scheme.hides_password() => rule,
            (BasicRule::Nothing, _) | (_, Reason::Challenged) => BasicRule::Nothing,
            _ => BasicRule::AnotherPassword(credentials.clone()),
        }
    }

    pub(super) fn allows(&self, credentials: &Credentials) -> bool {
        match self {
            BasicRule::Any => true,
            BasicRule::AnotherPassword(hidden) => hidden.password() != credentials.password(),
            BasicRule::Nothing => false,
        }
    }
}

/// What one request has tried so far.
#[derive(Clone, Default)]
pub(super) struct History {
    /// How many challenges in a row were answered.
    pub(super) answered: u32,
    pub(super) refused: Vec<(Scheme, Credentials)>,
    pub(super) basic: BasicRule,
}

impl History {
    /// Whether sending these would only fail again. What NTLM was refused goes by no other scheme
    /// either, since each failure counts towards locking a domain account.
    pub(super) fn has_refused(&self, scheme: Scheme, credentials: &Credentials) -> bool {
        self.refused.iter().any(|(by, known)| [scheme, Scheme::Ntlm].contains(by) && known == credentials)
    }
}

#[cfg(test)]
mod tests {
    use super::Reason::*;
    use super::Verdict::*;
    use super::*;

    #[test]
    fn a_challenge_is_judged_by_why_the_credentials_were_sent() {
        for (scheme, reason, offered, expected) in [
            (Scheme::Digest, Challenged, "Digest nonce=n", Refused),
            (Scheme::Digest, Challenged, "", Refused),
            (Scheme::Digest, Challenged, "Digest nonce=n, stale=true", NotJudged),
            (Scheme::Digest, Remembered, "Digest nonce=n", NotJudged),
            (Scheme::Digest, Remembered, "Basic realm=r", NotJudged),
            (Scheme::Digest, Remembered, "", StartAfresh),
            (Scheme::Basic, Remembered, "Basic realm=r", Refused),
            (Scheme::Basic, Remembered, "Basic realm=other", NotJudged),
            (Scheme::Basic, Unasked, "Basic realm=other", Refused),
            (Scheme::Basic, Unasked, "Digest nonce=n", NotJudged),
            (Scheme::Ntlm, Remembered, "NTLM", Refused),
            (Scheme::Ntlm, Remembered, "", Refused),
            (Scheme::Ntlm, Remembered, "Digest nonce=n", NotJudged),
        ] {
            let verdict = judge(scheme, reason, Some("r"), &AuthChallenge::parse(offered));
            assert_eq!(verdict, expected, "{scheme:?} {reason:?} {offered:?}");
        }
    }
}
