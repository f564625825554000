//! `--connect-to`.

use std::collections::HashMap;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Mutex;

use urlopener::{
    Error, ErrorKind, Handler, HostMap, OpenerDirector, Origin, Phase, Request, Response, Result, order,
};
use urlopener_util::lock;

use crate::args::{ConnectTo, Resolve};

/// Gives a request that a rule matches a `HostMap` which leads to the rule's target.
pub(super) struct ConnectToHandler {
    rules: Vec<ConnectTo>,
    resolve: Vec<Resolve>,
    /// A connection is reused only with the same map, so each origin's is kept.
    maps: Mutex<HashMap<Origin, HostMap>>,
}

impl ConnectToHandler {
    pub(super) fn new(rules: &[ConnectTo], resolve: &[Resolve]) -> Option<ConnectToHandler> {
        (!rules.is_empty()).then(|| ConnectToHandler {
            rules: rules.into(),
            resolve: resolve.into(),
            maps: Mutex::default(),
        })
    }

    fn addresses(&self, host: String, port: u16, req: &Request) -> Result<Vec<SocketAddr>> {
        if let Some(entry) = Resolve::find(&self.resolve, &host, port) {
            return Ok(entry.addresses.iter().map(|&address| (address, port).into()).collect());
        }
        let not_found =
            Error::new(ErrorKind::NameNotFound, format!("cannot resolve the host {host} (--connect-to)"));
        let wait = req.wait().within(req.connect_timeout(), "connect_timeout");
        let found =
            wait.run(Phase::Lookup, move || (host.trim_matches(['[', ']']), port).to_socket_addrs())?;
        match found.map(Vec::from_iter) {
            Ok(addresses) if addresses.is_empty() => Err(not_found),
            found => found.map_err(|error| not_found.with_source(error)),
        }
    }
}

impl Handler for ConnectToHandler {
    fn order(&self) -> i32 {
        order::THROTTLE
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        let Some(origin) = Origin::of(req.url()) else { return Ok(None) };
        let (host, Some(port)) = (origin.host().to_string(), origin.port()) else { return Ok(None) };
        let Some((new_host, new_port)) = self.rules.iter().find_map(|rule| rule.target(&host, port)) else {
            return Ok(None);
        };
        if req.proxy().is_some() {
            let message = "--connect-to cannot be used through a proxy; add --noproxy '*'";
            return Err(Error::new(ErrorKind::Proxy, message));
        }
        let mut maps = lock(&self.maps);
        if !maps.contains_key(&origin) {
            let addresses = self.addresses(new_host, new_port, req)?.into_iter();
            maps.insert(
                origin.clone(),
                addresses.fold(HostMap::new(), |map, to| map.with_host(&host, port, to)),
            );
        }
        req.extensions_mut().insert(maps[&origin].clone());
        Ok(None)
    }
}
