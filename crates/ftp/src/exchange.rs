//! One request, from finding a session to giving it back.

use std::io::BufRead;

use urlopener_core::http::Method;
use urlopener_core::{BodyReader, Error, ErrorKind, Request, Response, Result};
use urlopener_net::Dialer;

use crate::cache::Cache;
use crate::session::{Login, Session};
use crate::target::Target;
use crate::transfer::{Incoming, Received};
use crate::{download, upload};

pub(crate) fn open(
    req: &Request,
    dialer: &Dialer<'_>,
    login: &Login,
    cache: Option<&Cache>,
) -> Result<Response> {
    let target = Target::parse(&req.selector())?;
    check_method(req, &target)?;
    if let Some(mut session) = cache.and_then(|cache| cache.take(dialer, login))
        && session.take_up(req)
    {
        match run(session, req, dialer, &target, cache) {
            // The server closed it just now. All three methods are safe to repeat.
            Err(error) if error.kind() == ErrorKind::ConnectionLost && req.body().check_unspent().is_ok() => {
            }
            result => return result,
        }
    }
    let mut session = Session::open(req, dialer, login)?;
    if cache.is_some() {
        session.note_home()?;
    }
    run(session, req, dialer, &target, cache)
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
    cache: Option<&Cache>,
) -> Result<Response> {
    let answer = session.enter(&target.directories).and_then(|()| match target.file() {
        Some(name) if req.method() == Method::PUT => {
            upload::store(&mut session, dialer, name, target.representation(), req.body())?;
            Ok((Response::for_request(req, BodyReader::default()), None))
        }
        _ => download::fetch(&mut session, dialer, req, target),
    });
    let tls = session.control.connection().tls();
    let (mut resp, incoming): (Response, Option<Incoming>) = match answer {
        Ok(answer) => answer,
        Err(error) => {
            session.release(cache);
            return Err(error);
        }
    };
    if let Some(tls) = tls {
        resp.set_tls(tls);
    }
    let Some(incoming) = incoming else {
        session.release(cache);
        return Ok(resp);
    };
    let mut body = Received::new(session, incoming, cache.cloned());
    // Servers agree to a transfer before they try its connection, so only the first byte shows that
    // it works. Failing here lets `open_error` handlers see the failure.
    body.fill_buf()?;
    Ok(resp.map_body(|_| BodyReader::from_buf_read(body)))
}
