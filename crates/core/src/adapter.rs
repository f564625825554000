//! Changing any handler's order, name or reach.

use crate::{Handler, Request, Result, Role, UrlScope};

/// Adapters that every [`Handler`] has.
///
/// ```
/// use urlopener::{HandlerExt, build_opener, on_request};
///
/// let token = on_request(|req| req.add_header("Authorization", "Bearer t0ken"))
///     .only_for("https://api.example.org/v2")?
///     .with_name("API token");
/// let opener = build_opener(token);
/// # Ok::<(), urlopener::Error>(())
/// ```
pub trait HandlerExt: Handler + Sized {
    /// Moves the handler to another place in the chain. See [`order`](crate::order).
    fn with_order(self, order: i32) -> Adapted<Self> {
        Adapted { order: Some(order), ..Adapted::new(self) }
    }

    /// Renames the handler in listings and traces.
    fn with_name(self, name: impl Into<String>) -> Adapted<Self> {
        Adapted { name: Some(name.into()), ..Adapted::new(self) }
    }

    /// Restricts the handler to an origin, or to the URLs below a path; see [`UrlScope`].
    ///
    /// Each redirect starts from the caller's request and is checked against the scope again, so what
    /// this handler adds is never sent outside the scope. The exception is `on_call`, which is checked
    /// once, and whose changes are the caller's: add a secret there with `add_sensitive_header`.
    ///
    /// A scoped handler replaces no default: it runs just before the default handler that has the same
    /// role.
    fn only_for(self, scope: impl AsRef<str>) -> Result<Adapted<Self>> {
        Ok(Adapted { scope: Some(scope.as_ref().parse()?), ..Adapted::new(self) })
    }
}

impl<H: Handler> HandlerExt for H {}

/// A handler changed by a method of [`HandlerExt`].
#[derive(Clone, Debug)]
pub struct Adapted<H> {
    inner: H,
    order: Option<i32>,
    name: Option<String>,
    scope: Option<UrlScope>,
}

impl<H> Adapted<H> {
    fn new(inner: H) -> Self {
        Adapted { inner, order: None, name: None, scope: None }
    }
}

impl<H: Handler> Handler for Adapted<H> {
    fn wraps(&self) -> Option<&dyn Handler> {
        Some(&self.inner)
    }

    fn order(&self) -> i32 {
        self.order.unwrap_or_else(|| self.inner.order())
    }

    fn role(&self) -> Role {
        let role = self.inner.role();
        if self.scope.is_some() { role.narrowed() } else { role }
    }

    fn name(&self) -> String {
        let name = self.name.clone().unwrap_or_else(|| self.inner.name());
        match &self.scope {
            Some(scope) => format!("{name} for {scope}"),
            None => name,
        }
    }

    fn applies_to(&self, req: &Request) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.contains(req.url())) && self.inner.applies_to(req)
    }
}
