//! Following `rel=next` links.

use std::collections::HashSet;

use http::Method;
use url::Position;

use super::Opener;
use crate::support::mask;
use crate::support::redirect::{inherit_userinfo, remove_body, remove_secure_referer};
use crate::{Error, ErrorKind, IntoRequest, Origin, Request, Response, Result, Url};

impl Opener {
    /// Opens a URL or a request, and then each page that a `Link: <...>; rel=next` header names. A page
    /// is fetched when you ask for it, as a call of its own. An error is the last item.
    ///
    /// A link is followed as a 303 redirect is: with GET, and with the first request's settings and
    /// headers. Credentials are dropped for good once a link or a redirect leaves the origin, which
    /// going from `https` to `http` does too. A link back to an earlier page, or to a scheme other than
    /// `http` and `https`, is an [`ErrorKind::RedirectRefused`]. The redirect handler's own settings, such
    /// as its trusted origins and `without_https_downgrade`, do not apply to links.
    ///
    /// ```
    /// # use urlopener::{MockHandler, MockReply, build_opener};
    /// # let mock = MockHandler::new();
    /// # mock.get("*").reply(MockReply::ok("a").with_header("Link", "<?page=2>; rel=next")).then("b");
    /// # let opener = build_opener(mock);
    /// for page in opener.pages("https://example.org/tags").take(100) {
    ///     println!("{}", page?.text()?);
    /// }
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn pages<R: IntoRequest>(&self, req: R) -> impl Iterator<Item = Result<Response>> + Send + use<R> {
        let first = self.0.check().and_then(|()| {
            let mut req = req.into_request_below(self.0.base_url.as_ref())?;
            // Now, so that a credential among the opener's headers can be dropped like any other.
            req.add_defaults(&self.0.defaults)?;
            Ok(req)
        });
        let (opener, mut next, mut seen) = (self.clone(), Some(first), HashSet::new());
        std::iter::from_fn(move || {
            Some(next.take()?.and_then(|req| {
                let resp = opener.open(req.clone())?;
                next = following(req, &resp, &mut seen).transpose();
                Ok(resp)
            }))
        })
    }
}

/// The request for the page after `resp`, if there is one.
fn following(mut req: Request, resp: &Response, seen: &mut HashSet<String>) -> Result<Option<Request>> {
    let page = |url: &Url| format!("{}:{}", url.scheme(), &url[Position::BeforeHost..Position::AfterQuery]);
    // A GET may follow a POST to the same URL.
    if req.method() == Method::GET {
        seen.insert(page(req.url()));
    }
    let Some((mut url, reference)) = resp.links("next").into_iter().next() else { return Ok(None) };
    let refused = |why| {
        let message = format!("refused the link to the next page, {}: {why}", mask::url(url.as_str()));
        Err(Error::new(ErrorKind::RedirectRefused, message).with_url(resp.url()))
    };
    if !matches!(url.scheme(), "http" | "https") && url.scheme() != resp.url().scheme() {
        return refused("only http and https are followed");
    }
    if seen.contains(&page(&url)) {
        return refused("it leads back to an earlier page");
    }

    for hop in resp.history() {
        req = req.redirect(hop.location().clone());
    }
    if Origin::of(req.url()).is_some_and(|origin| origin.contains(&url)) {
        inherit_userinfo(&mut url, req.url());
    }
    let mut next = req.redirect(url);
    next.keep_apostrophes_of(&reference);
    if next.method() != Method::HEAD {
        next.set_method(Method::GET)?;
    }
    remove_body(&mut next);
    remove_secure_referer(&mut next, resp.url());
    Ok(Some(next))
}
