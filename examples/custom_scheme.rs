//! Two schemes of its own: `asset:` answers from memory, and `pkg:` stands for URLs on a mirror.

use urlopener::{
    Error, ErrorKind, Handler, OpenerDirector, ProxyHandler, Request, Response, Result, Url, build_opener,
    on_scheme,
};
use urlopener_examples::{Reply, Server};

fn asset(req: &Request) -> Result<Response> {
    let (media_type, content) = match req.url().path() {
        "site.css" => ("text/css", "body { margin: 0 }"),
        name => return Err(Error::new(ErrorKind::NotFound, format!("there is no asset {name:?}"))),
    };
    let mut resp = Response::for_request(req, content);
    resp.add_header("Content-Type", media_type)?;
    Ok(resp)
}

/// Opens `pkg:NAME` as `/packages/NAME` on a mirror, through the whole chain.
struct Packages {
    mirror: Url,
}

impl Handler for Packages {
    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() == "pkg"
    }

    fn open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        let mut url = self.mirror.clone();
        // As one escaped segment, a name cannot lead to another folder or host.
        url.path_segments_mut()
            .map_err(|()| Error::new(ErrorKind::InvalidConfig, "the mirror's URL cannot have a path"))?
            .extend(["packages", req.url().path()]);
        parent.open(req.redirect(url)).map(Some)
    }
}

pub(crate) fn main() -> Result<()> {
    let mirror = Server::start(|req| Reply::ok(format!("the mirror's {}", req.target)))?;
    let packages = Packages { mirror: mirror.url("/").parse()? };
    let opener = build_opener((on_scheme("asset", asset), packages, ProxyHandler::none()));

    for url in ["asset:site.css", "asset:logo.png", "pkg:left-pad", "pkg:../admin", "other:thing"] {
        match opener.open(url) {
            Ok(resp) => println!("{url} -> {}", resp.text()?),
            Err(error) => println!("{url} -> {:?}: {error}", error.kind()),
        }
    }
    Ok(())
}
