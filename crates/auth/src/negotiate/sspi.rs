//! Tokens from SSPI, on Windows.

use cross_krb5::{ClientCtx, InitiateFlags, PendingClientCtx, Step as Progress};

/// The token to send and the state for any further step, or why there is no token.
pub(super) type Step = Result<(Vec<u8>, Option<Context>), String>;

/// Windows always has a user, but `cross-krb5` cannot name them.
pub(super) fn user() -> Result<Option<String>, String> {
    Ok(None)
}

pub(super) struct Context(PendingClientCtx);

impl Context {
    pub(super) fn start(host: &str, binding: Option<Vec<u8>>) -> Step {
        let flags = InitiateFlags::NEGOTIATE_TOKEN | InitiateFlags::DISABLE_CONFIDENTIALITY;
        let service = format!("HTTP/{host}");
        let (pending, token) = ClientCtx::new(flags, None, &service, binding.as_deref())
            .map_err(|error| format!("{error:#}"))?;
        Ok((token.to_vec(), Some(Context(pending))))
    }

    pub(super) fn step(self, token: &[u8]) -> Step {
        Ok(match self.0.step(token).map_err(|error| format!("{error:#}"))? {
            Progress::Continue((pending, answer)) => (answer.to_vec(), Some(Context(pending))),
            Progress::Finished((_, answer)) => {
                (answer.map(|answer| answer.to_vec()).unwrap_or_default(), None)
            }
        })
    }
}
