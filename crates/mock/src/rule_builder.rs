//! Writing a rule.

use std::fmt;
use std::panic::Location;
use std::sync::{Arc, Mutex};

use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, IntoHeaderName, IntoHeaderValue, IntoUrl, Origin, Result, Url};
use urlopener_util::lock;

use crate::condition::Condition;
use crate::pattern::PathPattern;
use crate::request::checked_header;
use crate::rule::{Answer, Matcher};
use crate::{MockReply, MockRequest, MockRule};

/// Builds a rule. Add conditions, then call [`reply`](Self::reply) to add the rule to its mock.
///
/// ```
/// use urlopener::MockHandler;
///
/// let mock = MockHandler::new();
/// mock.get("/private").reply(401);
/// mock.get("/private").with_header("Authorization", "Bearer t0ken").reply("welcome");
/// mock.put("/notes/*").with_json(r#"{"done": true}"#).reply(204);
/// mock.post("/echo").reply_with(|req| req.body().to_vec());
/// ```
#[must_use = "a rule does nothing until it is given a reply"]
pub struct MockRuleBuilder {
    /// The mock's rules, which this one joins when it is finished.
    rules: Arc<Mutex<Vec<MockRule>>>,
    matcher: Matcher,
}

impl MockRuleBuilder {
    #[track_caller]
    pub(crate) fn new(rules: Arc<Mutex<Vec<MockRule>>>, method: Option<&str>, url: &str) -> MockRuleBuilder {
        let matcher = Matcher {
            label: format!("{} {} ({})", method.unwrap_or("ANY"), mask::url(url), Location::caller()),
            path: PathPattern::new("*"),
            conditions: Vec::new(),
            defect: None,
        };
        let mut builder = MockRuleBuilder { rules, matcher };
        if let Some(method) = method {
            let invalid = |_| Error::new(ErrorKind::InvalidRequest, "invalid method");
            builder = builder.with(method.parse().map(Condition::Method).map_err(invalid));
        }
        match url {
            "*" => builder,
            _ => builder.with_url(url),
        }
    }

    fn with_url(mut self, text: &str) -> Self {
        let (origin, url) = match parse_pattern(text) {
            Ok(parsed) => parsed,
            Err(error) => return self.with(Err(error)),
        };
        self.matcher.path = PathPattern::new(url.path());
        self.matcher.conditions.extend(origin);
        self.with_query(url.query_pairs())
    }

    fn with(mut self, condition: Result<Condition>) -> Self {
        match condition {
            Ok(condition) => self.matcher.conditions.push(condition),
            Err(error) => self.matcher.defect = self.matcher.defect.or(Some(error.to_string())),
        }
        self
    }

    fn with_pairs<K: AsRef<str>, V: AsRef<str>>(
        self,
        pairs: impl IntoIterator<Item = (K, V)>,
        condition: fn(String, String) -> Condition,
    ) -> Self {
        let conditions =
            pairs.into_iter().map(|(name, value)| condition(name.as_ref().into(), value.as_ref().into()));
        conditions.map(Ok).fold(self, Self::with)
    }

    /// Only if the query has these pairs, in any order and among any others.
    pub fn with_query<K: AsRef<str>, V: AsRef<str>>(self, pairs: impl IntoIterator<Item = (K, V)>) -> Self {
        self.with_pairs(pairs, Condition::Query)
    }

    /// Only if the header has this value.
    pub fn with_header(self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Self {
        self.with(checked_header(name, value).map(|(name, value)| Condition::Header(name, value)))
    }

    /// Only if the header is absent.
    pub fn without_header(self, name: impl IntoHeaderName) -> Self {
        self.with(checked_header(name, "").map(|(name, _)| Condition::NoHeader(name)))
    }

    /// Only if the body is exactly this.
    pub fn with_body(self, body: impl AsRef<[u8]>) -> Self {
        self.with(Ok(Condition::Body(body.as_ref().to_vec())))
    }

    /// Only if the body is a URL-encoded form with these fields, in any order and among any others.
    pub fn with_form<K: AsRef<str>, V: AsRef<str>>(self, pairs: impl IntoIterator<Item = (K, V)>) -> Self {
        self.with_pairs(pairs, Condition::Form)
    }

    /// Only if the body is this JSON, whatever its spacing and the order of its keys. It takes JSON
    /// text, or what prints as that, as `serde_json::json!` values do.
    pub fn with_json(self, json: impl fmt::Display) -> Self {
        let invalid = |error| Error::new(ErrorKind::Json, "invalid JSON").with_source(error);
        self.with(serde_json::from_str(&json.to_string()).map(Condition::Json).map_err(invalid))
    }

    /// Only if `condition` holds. It is asked about every request, whatever the URL.
    #[track_caller]
    pub fn with_condition(self, condition: impl Fn(&MockRequest) -> bool + Send + Sync + 'static) -> Self {
        self.with(Ok(Condition::Custom(Box::new(condition), Location::caller())))
    }

    /// Adds the rule, which gives this reply every time unless [`then`](MockRule::then) adds more.
    /// [`MockReply`] lists the values that convert to a reply.
    pub fn reply(self, reply: impl Into<MockReply>) -> MockRule {
        self.finish(Answer::Fixed(reply.into()))
    }

    /// Adds the rule, which makes each reply from its request.
    pub fn reply_with<R: Into<MockReply>>(
        self,
        reply: impl Fn(&MockRequest) -> R + Send + Sync + 'static,
    ) -> MockRule {
        self.finish(Answer::Computed(Arc::new(move |req| reply(req).into())))
    }

    fn finish(self, answer: Answer) -> MockRule {
        let rule = MockRule::new(self.matcher, answer);
        lock(&self.rules).push(rule.clone());
        rule
    }
}

/// The condition on the origin, if the pattern has one, and a URL with its path and query.
fn parse_pattern(text: &str) -> Result<(Option<Condition>, Url)> {
    if text.starts_with('/') {
        return Ok((None, format!("http://any{text}").into_url()?));
    }
    let url = text.contains("://").then(|| text.into_url()).transpose()?;
    let origin = url.as_ref().and_then(Origin::of).filter(|origin| !origin.to_string().contains('*'));
    let expected = "expected a URL with no * in its host, a path that starts with /, or * alone";
    let (origin, url) = origin.zip(url).ok_or_else(|| Error::new(ErrorKind::InvalidUrl, expected))?;
    Ok((Some(Condition::Origin(origin)), url))
}

impl fmt::Debug for MockRuleBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MockRuleBuilder({})", self.matcher.label)
    }
}
