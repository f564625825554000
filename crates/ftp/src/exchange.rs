//! One request, from finding a session to giving it back.

use std::io::{BufRead, Read};

use urlopener_connect::Dialer;
use urlopener_core::http::Method;
use urlopener_core::{BodyReader, Error, ErrorKind, Request, Response, Result};

use crate::body::DownloadBody;
use crate::download::{self, Answer};
use crate::idle::IdleSessions;
use crate::session::{Login, Session};
use crate::target::Target;
use crate::upload;

pub(crate) fn open(
    req: &Request,
    dialer: &Dialer<'_>,
    login: &Login,
    idle: Option<&IdleSessions>,
) -> Result<Response> {
    let target = Target::parse(&req.selector())?;
    check_method(req, &target)?;
    if let Some(mut session) =
        idle.and_then(|idle| idle.take(|session| session.serves(dialer, login, &target)))
        && session.use_for(req)
    {
        match run(session, req, dialer, &target, idle) {
            // The server closed it just now. All three methods are safe to repeat.
            Err(error) if error.kind() == ErrorKind::ConnectionLost && req.body().check_unspent().is_ok() => {
            }
            result => return result,
        }
    }
    let mut session = Session::open(req, dialer, login)?;
    if idle.is_some() {
        session.learn_home()?;
    }
    run(session, req, dialer, &target, idle)
}

fn check_method(req: &Request, target: &Target) -> Result<()> {
    let invalid = |why: String| Err(Error::new(ErrorKind::InvalidRequest, why));
    match *req.method() {
        Method::PUT if target.file().is_none() => {
            invalid("an FTP upload needs a file name in its URL".into())
        }
        // Before STOR, which empties the server's file.
        Method::PUT => req.body().check_unspent(),
        Method::GET | Method::HEAD if req.body().size() == Some(0) => Ok(()),
        ref method if req.body().is_none() => invalid(format!("FTP has GET, HEAD and PUT, but no {method}")),
        ref method => invalid(format!("FTP cannot send a body with {method}; use PUT to upload it")),
    }
}

fn run(
    mut session: Session,
    req: &Request,
    dialer: &Dialer<'_>,
    target: &Target,
    idle: Option<&IdleSessions>,
) -> Result<Response> {
    let answer = session.enter(target).and_then(|()| match target.file() {
        Some(name) if req.method() == Method::PUT => {
            upload::store(&mut session, dialer, name, target.representation(), req.body())?;
            Ok(Answer::Complete(Response::for_request(req, BodyReader::default())))
        }
        _ => download::fetch(&mut session, dialer, req, target),
    });
    let info = session.control.connection().info();
    let release = |session| idle.map(|idle| idle.put(session));
    let mut resp = match answer {
        Err(error) => {
            release(session);
            return Err(error);
        }
        Ok(Answer::Complete(resp)) => {
            release(session);
            resp
        }
        Ok(Answer::Streaming { resp, incoming, stop_after }) => {
            let mut body =
                DownloadBody::new(session, incoming, idle.cloned()).take(stop_after.unwrap_or(u64::MAX));
            // Servers agree to a transfer before they try its connection, so only the first byte shows
            // that it works. Failing here lets `open_error` handlers see the failure.
            body.fill_buf()?;
            resp.map_body(|_| BodyReader::from_buf_read(body))
        }
    };
    info.record_on(&mut resp);
    Ok(resp)
}
