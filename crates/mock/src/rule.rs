//! A rule, its replies and its calls.

use std::fmt;
use std::sync::{Arc, Mutex};

use urlopener_util::lock;

use crate::condition::Condition;
use crate::pattern::PathPattern;
use crate::request::listing;
use crate::{MockReply, MockRequest};

/// A rule of a [`MockHandler`](crate::MockHandler). Keep it to add replies or to look at its calls;
/// dropping it does not remove the rule. It prints as its method, its pattern and the line that
/// made it.
#[derive(Clone)]
pub struct MockRule(Arc<Rule>);

struct Rule {
    matcher: Matcher,
    script: Mutex<Script>,
}

pub(crate) struct Matcher {
    pub(crate) label: String,
    pub(crate) path: PathPattern,
    pub(crate) conditions: Vec<Condition>,
    /// The first thing wrong with how the rule was written.
    pub(crate) defect: Option<String>,
}

struct Script {
    /// Never empty.
    answers: Vec<Answer>,
    /// How many answers have been given at least once.
    given: usize,
    requests: Vec<MockRequest>,
}

#[derive(Clone)]
pub(crate) enum Answer {
    Fixed(MockReply),
    Computed(Arc<dyn Fn(&MockRequest) -> MockReply + Send + Sync>),
}

impl MockRule {
    pub(crate) fn new(matcher: Matcher, answer: Answer) -> MockRule {
        let script = Mutex::new(Script { answers: vec![answer], given: 0, requests: Vec::new() });
        MockRule(Arc::new(Rule { matcher, script }))
    }

    /// Adds the reply to the next call. The last reply of a sequence repeats.
    ///
    /// ```
    /// use urlopener::{ErrorKind, MockHandler};
    ///
    /// let mock = MockHandler::new();
    /// mock.get("/flaky").reply(ErrorKind::Timeout).then(503).then("at last");
    /// ```
    pub fn then(&self, reply: impl Into<MockReply>) -> MockRule {
        let answer = Answer::Fixed(reply.into());
        lock(&self.0.script).answers.push(answer);
        self.clone()
    }

    /// The requests that this rule answered, oldest first.
    pub fn requests(&self) -> Vec<MockRequest> {
        lock(&self.0.script).requests.clone()
    }

    /// Asserts that this rule answered exactly this many requests.
    ///
    /// # Panics
    ///
    /// If not, naming the rule and the requests that it did answer.
    #[track_caller]
    pub fn assert_calls(&self, expected: usize) {
        let requests = self.requests();
        let calls = requests.len();
        assert!(
            calls == expected,
            "calls of {self}: expected {expected}, got {calls}\n{}",
            listing(&requests)
        );
    }

    /// Records a call, and gives its reply.
    pub(crate) fn call(&self, req: &MockRequest) -> MockReply {
        let mut script = lock(&self.0.script);
        script.requests.push(req.clone());
        script.given = script.answers.len().min(script.given + 1);
        let answer = script.answers[script.given - 1].clone();
        drop(script);
        match answer {
            Answer::Fixed(reply) => reply,
            Answer::Computed(compute) => compute(req),
        }
    }

    /// Each way in which `req` does not match.
    pub(crate) fn differences(&self, req: &MockRequest) -> Vec<String> {
        let Matcher { path, conditions, .. } = &self.0.matcher;
        let path = (!path.matches(req.url().path())).then(|| "the path differs".to_owned());
        path.into_iter().chain(conditions.iter().filter_map(|condition| condition.difference(req))).collect()
    }

    /// Greater for a rule that says more.
    pub(crate) fn specificity(&self) -> impl Ord + use<> {
        (self.0.matcher.path.specificity(), self.0.matcher.conditions.len())
    }

    pub(crate) fn distance(&self, req: &MockRequest) -> usize {
        self.0.matcher.path.distance(req.url().path())
    }

    pub(crate) fn defect(&self) -> Option<String> {
        self.0.matcher.defect.as_ref().map(|defect| format!("the mock rule {self} is malformed: {defect}"))
    }

    /// What is left for this rule to do, if anything is.
    pub(crate) fn unfinished(&self) -> Option<String> {
        let script = lock(&self.0.script);
        self.defect().or(match (script.given, script.answers.len()) {
            (0, _) => Some(format!("{self} was never called")),
            (given, all) => (given < all).then(|| format!("{self} gave {given} of its {all} replies")),
        })
    }
}

impl fmt::Display for MockRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.matcher.label)
    }
}

impl fmt::Debug for MockRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MockRule({self})")
    }
}
