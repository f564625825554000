//! Tokens from GSSAPI, on Unix. Errors become text at once, since only this thread can read theirs.

use libgssapi::context::{ClientCtx, CtxFlags, SecurityContext};
use libgssapi::credential::{Cred, CredUsage};
use libgssapi::name::Name;
use libgssapi::oid::{GSS_MECH_KRB5, GSS_MECH_SPNEGO, GSS_NT_HOSTBASED_SERVICE, OidSet};

/// The token to send and the state for any further step, or why there is no token.
pub(super) type Step = Result<(Vec<u8>, Option<Context>), String>;

/// The principal whose ticket would be used.
pub(super) fn user() -> Result<Option<String>, String> {
    let principal = || {
        let mechanisms = OidSet::singleton(GSS_MECH_KRB5)?;
        Cred::acquire(None, None, CredUsage::Initiate, Some(&mechanisms))?.name()
    };
    principal().map(|name| Some(name.to_string())).map_err(|error| error.to_string())
}

pub(super) struct Context {
    state: ClientCtx,
    binding: Option<Vec<u8>>,
}

impl Context {
    pub(super) fn start(host: &str, binding: Option<Vec<u8>>) -> Step {
        let service = Name::new(format!("HTTP@{host}").as_bytes(), Some(GSS_NT_HOSTBASED_SERVICE))
            .map_err(|error| error.to_string())?;
        // The user's ticket is never delegated to the server.
        let state = ClientCtx::new(None, service, CtxFlags::GSS_C_MUTUAL_FLAG, Some(GSS_MECH_SPNEGO));
        Context { state, binding }.advance(None)
    }

    pub(super) fn step(self, token: &[u8]) -> Step {
        self.advance(Some(token))
    }

    fn advance(mut self, token: Option<&[u8]>) -> Step {
        let answer = self.state.step(token, self.binding.as_deref()).map_err(|error| error.to_string())?;
        Ok((
            answer.map(|answer| answer.to_vec()).unwrap_or_default(),
            (!self.state.is_complete()).then_some(self),
        ))
    }
}
