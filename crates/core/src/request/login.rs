//! The login that a request's connection carries.

use super::{Request, State};
use crate::support::SentAs;
use crate::{ConnectionLogin, LoginContext, Origin};

/// The extension that holds a login, with the only origin that may get it.
#[derive(Clone)]
pub(super) struct OriginLogin(Origin, ConnectionLogin);

/// # Logins on the connection
impl Request {
    /// Makes the transport log in to the origin of the URL as it is now. If a redirect or a handler
    /// takes the request to another origin, the login is not used there.
    pub fn set_connection_login(&mut self, login: ConnectionLogin) {
        let Some(origin) = Origin::of(self.url()) else { return };
        let extensions = self.extensions_mut();
        extensions.get_or_insert_default::<SentAs>().set_connection_user(login.user_name());
        extensions.insert(OriginLogin(origin, login));
    }

    /// The login for this request's origin, if one was set.
    #[inline]
    pub fn connection_login(&self) -> Option<&ConnectionLogin> {
        let OriginLogin(origin, login) = self.current.extras.as_ref()?.extensions.get()?;
        origin.contains(self.url()).then_some(login)
    }
}

impl State {
    pub(super) fn has_connection_login(&self) -> bool {
        self.extras().extensions.get().is_some_and(|OriginLogin(origin, _)| origin.contains(&self.url))
    }
}

impl LoginContext {
    /// The context of a new connection without TLS, for this request.
    pub fn new(req: &Request) -> LoginContext {
        LoginContext::within(req.wait().clone(), req.connect_timeout())
    }
}
