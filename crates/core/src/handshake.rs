//! Logins that belong to a connection, and may take several requests.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use http::HeaderValue;

use crate::{Credentials, Error, ErrorKind, Result, Wait};

/// NTLM inside Negotiate, the longest login in use, answers three challenges.
const MAX_CHALLENGES: u32 = 8;

type Start = dyn Fn(LoginContext) -> Box<dyn Handshake> + Send + Sync;

/// A login that the transport carries out on the connection itself, as NTLM and Negotiate need.
///
/// Give one to [`Request::set_connection_login`](crate::Request::set_connection_login) for an origin,
/// or to [`Proxy::with_connection_login`](crate::Proxy::with_connection_login) for a proxy. The
/// transport then sends each request (each [leg](Leg)) of a [`Handshake`] on one connection, also when
/// it opens a CONNECT tunnel. Handlers see only the last response.
///
/// A connection is reused only for a login with the same scheme and credentials, and never for a
/// request with none. A cache keeps each user's responses apart. A login to an origin always uses
/// HTTP/1.1. More than 8 challenges in a row are an [`ErrorKind::MalformedReply`].
///
/// This scheme greets the server, and then signs the nonce that comes back:
///
/// ```
/// use urlopener::http::HeaderValue;
/// use urlopener::*;
/// # fn sign(nonce: &str) -> String { nonce.to_uppercase() }
///
/// struct Greeting {
///     has_signed: bool,
/// }
///
/// impl Handshake for Greeting {
///     fn first_leg(&mut self) -> Result<Leg> {
///         Ok(Leg::Opening(HeaderValue::from_static("Greeting hello")))
///     }
///
///     fn next_leg(&mut self, challenges: &[HeaderValue]) -> Result<Option<Leg>> {
///         let offer = challenges.iter().flat_map(AuthChallenge::parse).find(|c| c.has_scheme("Greeting"));
///         let Some(nonce) = offer.as_ref().and_then(AuthChallenge::token68) else { return Ok(None) };
///         if std::mem::replace(&mut self.has_signed, true) {
///             return Ok(None); // The signature was refused, so the 401 is the result.
///         }
///         Ok(Some(Leg::Complete(format!("Greeting {}", sign(nonce)).parse()?)))
///     }
/// }
///
/// let ann = Credentials::new("ann", "secret");
/// let login = ConnectionLogin::new("Greeting", ann, |_| Greeting { has_signed: false });
/// let log_in = on_request(move |req| {
///     req.set_connection_login(login.clone());
///     Ok(())
/// });
/// // A redirect can name any host, so confine the handler.
/// let opener = build_opener(log_in.only_for("https://intranet.example.org")?);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct ConnectionLogin {
    scheme: &'static str,
    credentials: Credentials,
    start: Arc<Start>,
    was_challenged: bool,
}

/// One run of a [`ConnectionLogin`], for one request on one connection.
pub trait Handshake: Send {
    /// What to send first.
    fn first_leg(&mut self) -> Result<Leg>;

    /// What to send after a 401, or a proxy's 407, that has these `WWW-Authenticate` or
    /// `Proxy-Authenticate` values. `None` gives up, and that response is the result.
    fn next_leg(&mut self, challenges: &[HeaderValue]) -> Result<Option<Leg>>;

    /// Called when a [`Leg::Complete`] gets some other status, with any values that the response has
    /// for the same header. An error ends the open, so a scheme can check the server's proof here.
    fn accepted(&mut self, _challenges: &[HeaderValue]) -> Result<()> {
        Ok(())
    }
}

/// One request of a [`Handshake`], with its `Authorization` or `Proxy-Authorization` value.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Leg {
    /// The whole request with no such header, for a connection that is logged in already.
    Plain,
    /// A value that the server is expected to answer with a challenge. It goes with the whole request,
    /// and if no challenge comes the response is the result. A body of over 64 KiB, or of unknown size,
    /// waits for `100 Continue`, or is left out if the server
    /// [has just challenged](ConnectionLogin::with_challenged) this request.
    Opening(HeaderValue),
    /// A value that may complete the login, sent with the whole request.
    Complete(HeaderValue),
}

/// What a [`Handshake`] can know of its connection. A transport makes one with
/// [`new`](LoginContext::new).
#[derive(Clone, Debug)]
pub struct LoginContext {
    wait: Wait,
    connect_timeout: Option<Duration>,
    is_logged_in: bool,
    peer_certificate: Option<Arc<[u8]>>,
    tunnel_target: Option<String>,
}

impl ConnectionLogin {
    /// A login by `scheme` as the owner of `credentials`. `start` is called for each request.
    ///
    /// The scheme and the credentials identify the login when connections are reused, so they must
    /// differ for different users. The password may be empty where the system holds the secret.
    pub fn new<H: Handshake + 'static>(
        scheme: &'static str,
        credentials: Credentials,
        start: impl Fn(LoginContext) -> H + Send + Sync + 'static,
    ) -> ConnectionLogin {
        let start: Arc<Start> = Arc::new(move |context| Box::new(start(context)));
        ConnectionLogin { scheme, credentials, start, was_challenged: false }
    }

    /// Says that this login answers a 401 or 407 to the very request that it is set on. Only then may
    /// a [`Leg::Opening`] leave out a large body, since only then is the server known not to act on it.
    #[must_use]
    pub fn with_challenged(self, was_challenged: bool) -> ConnectionLogin {
        ConnectionLogin { was_challenged, ..self }
    }

    /// What [`with_challenged`](Self::with_challenged) set. It is false by default.
    pub fn was_challenged(&self) -> bool {
        self.was_challenged
    }

    /// Starts a handshake. Transports call this. The header values that it gives are marked sensitive,
    /// and it fails after too many challenges.
    pub fn start(&self, context: LoginContext) -> Box<dyn Handshake> {
        Box::new(Checked { scheme: self.scheme, handshake: (self.start)(context), challenges: 0 })
    }

    /// The name by which a cache keeps this user's responses. It is stored, so it must not change.
    pub(crate) fn user_name(&self) -> Vec<u8> {
        [self.scheme.to_ascii_lowercase().as_bytes(), b"\n", self.credentials.user()].concat()
    }
}

impl Leg {
    /// The header's value, if the leg has one.
    pub fn value(&self) -> Option<&HeaderValue> {
        match self {
            Leg::Plain => None,
            Leg::Opening(value) | Leg::Complete(value) => Some(value),
        }
    }

    fn sensitive(mut self) -> Leg {
        if let Leg::Opening(value) | Leg::Complete(value) = &mut self {
            value.set_sensitive(true);
        }
        self
    }
}

impl LoginContext {
    pub(crate) fn within(wait: Wait, connect_timeout: Option<Duration>) -> LoginContext {
        LoginContext {
            wait,
            connect_timeout,
            is_logged_in: false,
            peer_certificate: None,
            tunnel_target: None,
        }
    }

    /// Sets [`is_logged_in`](Self::is_logged_in).
    #[must_use]
    pub fn with_logged_in(self, is_logged_in: bool) -> LoginContext {
        LoginContext { is_logged_in, ..self }
    }

    /// Sets [`peer_certificate`](Self::peer_certificate).
    #[must_use]
    pub fn with_peer_certificate(self, der: impl Into<Arc<[u8]>>) -> LoginContext {
        LoginContext { peer_certificate: Some(der.into()), ..self }
    }

    /// Sets [`tunnel_target`](Self::tunnel_target).
    #[must_use]
    pub fn with_tunnel_target(self, target: impl Into<String>) -> LoginContext {
        LoginContext { tunnel_target: Some(target.into()), ..self }
    }

    /// Whether an earlier request with this login got through on the connection.
    pub fn is_logged_in(&self) -> bool {
        self.is_logged_in
    }

    /// The certificate of an `https:` origin in DER, for binding the login to the connection.
    pub fn peer_certificate(&self) -> Option<&[u8]> {
        self.peer_certificate.as_deref()
    }

    /// The `host:port` of the CONNECT that the login is for, if it is for one.
    pub fn tunnel_target(&self) -> Option<&str> {
        self.tunnel_target.as_deref()
    }

    /// The time allowed for computing a leg, such as asking a Kerberos server. It ends at the request's
    /// deadline, or after its connect timeout if that is sooner.
    pub fn wait(&self) -> Wait {
        self.wait.clone().within(self.connect_timeout, "connect_timeout")
    }
}

/// Applies the rules that hold for every scheme.
struct Checked {
    scheme: &'static str,
    handshake: Box<dyn Handshake>,
    challenges: u32,
}

impl Handshake for Checked {
    fn first_leg(&mut self) -> Result<Leg> {
        self.handshake.first_leg().map(Leg::sensitive)
    }

    fn next_leg(&mut self, challenges: &[HeaderValue]) -> Result<Option<Leg>> {
        self.challenges += 1;
        if self.challenges > MAX_CHALLENGES {
            let message = format!("the {} login did not end after {MAX_CHALLENGES} challenges", self.scheme);
            return Err(Error::new(ErrorKind::MalformedReply, message));
        }
        Ok(self.handshake.next_leg(challenges)?.map(Leg::sensitive))
    }

    fn accepted(&mut self, challenges: &[HeaderValue]) -> Result<()> {
        self.handshake.accepted(challenges)
    }
}

impl PartialEq for ConnectionLogin {
    fn eq(&self, other: &ConnectionLogin) -> bool {
        self.scheme == other.scheme && self.credentials == other.credentials
    }
}

impl Eq for ConnectionLogin {}

impl Hash for ConnectionLogin {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.scheme, &self.credentials).hash(state);
    }
}

// A `Proxy` holds a login, and must stay usable inside `catch_unwind`.
impl UnwindSafe for ConnectionLogin {}
impl RefUnwindSafe for ConnectionLogin {}

impl fmt::Debug for ConnectionLogin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConnectionLogin").field("scheme", &self.scheme).finish_non_exhaustive()
    }
}

impl fmt::Debug for Leg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Leg::Plain => "Plain",
            Leg::Opening(_) => "Opening(***)",
            Leg::Complete(_) => "Complete(***)",
        })
    }
}
