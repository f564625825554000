//! Two sites that challenge, redirect, expire tokens, renew cookies, refuse and hang up, and that judge
//! each request which reaches them.

use std::collections::{HashMap, HashSet};

use base64::prelude::{BASE64_STANDARD, Engine};
use urlopener::{Result, Url};
use urlopener_testkit::{Received, Rng};

use crate::case::{AWAY, Call, Case, HOME, Login, User};
use crate::wire::{Answer, Ending, Ntlm};

/// A host and a path.
type Place = (String, String);

pub(crate) struct Model {
    pub(crate) case: Case,
    rng: Rng,
    calls: Vec<Progress>,
    versions: HashMap<Place, u32>,
    /// Each body that was given out, with where and to whom.
    given: HashMap<String, (Place, Option<User>)>,
    /// Who has read the private page through the cache since anyone tried to write it.
    readers: HashSet<User>,
    /// The bearer token and the Digest nonce that are valid, and the refresh token.
    epoch: u32,
    refreshes: u32,
    pub(crate) violations: Vec<String>,
    pub(crate) transcript: Vec<String>,
}

struct Progress {
    call: Call,
    /// The cache has shown this user the page, so it must protect the write.
    is_protected: bool,
    arrivals: u32,
    applied: usize,
    met_fault: bool,
    /// Where the write has arrived with a condition.
    conditional_at: HashSet<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    ExpireLogin,
    RenewCookie,
    Redirect(u16),
    Refuse(u16),
    HangUp,
    /// After acting on the request.
    Then(Ending),
    SeeOther,
}

impl Model {
    pub(crate) fn new(case: &Case) -> Model {
        Model {
            case: case.clone(),
            rng: Rng::new(!case.seed),
            calls: Vec::new(),
            versions: HashMap::new(),
            given: HashMap::new(),
            readers: HashSet::new(),
            epoch: 0,
            refreshes: 0,
            violations: Vec::new(),
            transcript: Vec::new(),
        }
    }

    pub(crate) fn violate(&mut self, rule: &str) {
        self.transcript.push(format!("  !! {rule}"));
        self.violations.push(rule.to_owned());
    }

    pub(crate) fn writes_applied(&self) -> usize {
        self.calls.iter().map(|progress| progress.applied).sum()
    }

    /// Returns the call's number.
    pub(crate) fn begin(&mut self, call: Call) -> usize {
        self.transcript.push(format!("call {}: {call:?}", self.calls.len()));
        let is_protected =
            call.method == "PUT" && call.page == "private" && self.readers.contains(&call.user);
        if call.page == "private" && (call.method != "GET" || call.meets_faults || call.is_hurried) {
            self.readers.clear();
        }
        let conditional_at = HashSet::new();
        self.calls.push(Progress {
            call,
            is_protected,
            arrivals: 0,
            applied: 0,
            met_fault: false,
            conditional_at,
        });
        self.calls.len() - 1
    }

    pub(crate) fn end(&mut self, number: usize, result: &Result<(Url, String)>) {
        self.transcript.push(format!("  = {:?}", result.as_ref().map(|(url, text)| (url.as_str(), text))));
        let Ok((url, text)) = result else { return };
        let Progress { call, met_fault, applied, .. } = &self.calls[number];
        let (user, is_read) = (call.user, call.method == "GET");
        if is_read && call.page == "private" && self.case.cache && !met_fault {
            self.readers.insert(user);
        }
        if !is_read && *applied == 0 {
            self.violate("1: a write succeeded and was never applied");
        }
        match self.given.get(text) {
            None => self.violate("4: the server gave no such body"),
            Some(((host, path), _)) if url.host_str() != Some(host) || url.path() != path => {
                self.violate("4: the body is another URL's");
            }
            Some((_, Some(reader))) if *reader != user => self.violate("4: the body is another user's"),
            Some(_) => {}
        }
    }

    /// Answers a whole request that has reached one of the sites.
    pub(crate) fn answer(&mut self, place: Place, req: &Received, connection: &mut Ntlm) -> Answer {
        let headers =
            ["x-call", "authorization", "cookie", "if-match", "if-none-match"].map(|name| req.header(name));
        let shown = Vec::from_iter(headers.iter().flatten().map(|value| &value[..value.len().min(24)]));
        let line =
            format!("  {} {place:?} {shown:?}, {} bytes, on {}", req.method, req.body.len(), req.connection);
        self.transcript.push(line);
        let answer = match req.header("x-call") {
            Some(number) => self.answer_call(number.parse().unwrap(), place, req, connection),
            None => self.refresh(req),
        };
        self.transcript.push(format!("    {answer:?}"));
        answer
    }

    fn refresh(&mut self, req: &Received) -> Answer {
        if req.text() != self.refreshes.to_string() {
            return Answer::new(400);
        }
        self.refreshes += 1;
        Answer { body: format!("ann-{}", self.epoch), ..Answer::new(200) }
    }

    fn answer_call(&mut self, number: usize, place: Place, req: &Received, connection: &mut Ntlm) -> Answer {
        let (call, is_home) = (self.calls[number].call.clone(), place.0 == HOME);
        let fault = self.draw_fault(number);
        // In the middle of NTLM's legs, that would be to refuse the password.
        let is_leg = req.header("authorization").is_some_and(|value| value.starts_with("NTLM"));
        if fault == Some(Fault::ExpireLogin) && !is_leg {
            self.epoch += 1;
            *connection = Ntlm::default();
        }
        let challenge = connection.step(req.header("authorization"));
        let claims = claims(req, connection);
        self.check_users(&call, is_home, &claims, req);
        self.check_condition(number, &place, req);

        let user = claims.iter().find(|claim| self.is_valid(claim)).map(|claim| claim.user);
        let needs_login = is_home && call.page != "open";
        let mut answer = match fault {
            Some(Fault::HangUp) => Answer { ending: Ending::Silence, ..Answer::new(500) },
            Some(Fault::Refuse(status)) => Answer::new(status),
            _ if needs_login && (user.is_none() || call.page == "forbidden") => {
                self.challenge(challenge, &claims)
            }
            Some(Fault::Redirect(status)) if status > 306 || req.method != "POST" => {
                self.redirect(status, &call)
            }
            _ => self.act(number, place, user, req),
        };
        match fault {
            Some(Fault::Then(ending)) => answer.ending = ending,
            Some(Fault::SeeOther) if answer.status == 200 => answer = self.redirect(303, &call),
            _ => {}
        }
        // A cookie that is a login goes only to a request that named its user.
        let is_known = !call.meets_faults || !claims.is_empty();
        if is_home && is_known && (req.header("cookie").is_none() || fault == Some(Fault::RenewCookie)) {
            let cookie = format!("sid={:?}-{}; path=/", call.user, self.transcript.len());
            answer.headers.push(("set-cookie", cookie.to_lowercase()));
        }
        answer
    }

    fn draw_fault(&mut self, number: usize) -> Option<Fault> {
        use Fault::*;
        let is_current = number + 1 == self.calls.len();
        let progress = &mut self.calls[number];
        progress.arrivals += 1;
        if !progress.call.meets_faults || !is_current || progress.arrivals > 8 || self.rng.below(5) > 1 {
            return None;
        }
        progress.met_fault = true;
        if progress.call.is_hurried {
            return Some(Then(Ending::Stall));
        }
        let redirects = [Redirect(302), Redirect(307), Redirect(307), Redirect(308), SeeOther];
        let breaks = [HangUp, Then(Ending::Silence), Then(Ending::Cut), Refuse(503), Refuse(403)];
        Some(*self.rng.pick(&[&redirects[..], &breaks, &[ExpireLogin, RenewCookie].repeat(3)].concat()))
    }

    fn check_users(&mut self, call: &Call, is_home: bool, claims: &[Claim], req: &Received) {
        if claims.iter().any(|claim| claim.user != call.user) {
            self.violate("3: a request arrived as another user");
        }
        if !is_home && (req.header("authorization").is_some() || req.header("cookie").is_some()) {
            self.violate("3: a secret arrived at another origin");
        }
        if req.header("proxy-authorization").is_some() {
            self.violate("3: the proxy's login arrived at an origin");
        }
    }

    fn check_condition(&mut self, number: usize, place: &Place, req: &Received) {
        let progress = &mut self.calls[number];
        if req.header("if-match").is_some() {
            progress.conditional_at.insert(place.clone());
        } else if req.method != "GET"
            && (progress.call.has_own_condition || progress.conditional_at.contains(place))
        {
            self.violate("2: a write lost its condition");
        }
    }

    fn is_valid(&self, claim: &Claim) -> bool {
        let is_current = claim.epoch.is_none_or(|epoch| epoch == self.epoch);
        is_current && (claim.is_cookie == (self.case.login == Login::Cookie))
    }

    fn challenge(&self, ntlm: String, claims: &[Claim]) -> Answer {
        let is_stale = claims.iter().any(|claim| claim.epoch.is_some_and(|epoch| epoch != self.epoch));
        let offer = match self.case.login {
            Login::Cookie => return Answer::new(403),
            Login::Basic => "Basic realm=\"r\"".to_owned(),
            Login::Digest => {
                format!("Digest realm=\"r\", qop=\"auth\", nonce=\"n{}\", stale={is_stale}", self.epoch)
            }
            Login::Bearer => "Bearer error=\"invalid_token\"".to_owned(),
            Login::Ntlm => ntlm,
        };
        Answer::new(401).with("www-authenticate", offer)
    }

    fn redirect(&mut self, status: u16, call: &Call) -> Answer {
        let (host, folder) = (*self.rng.pick(&[HOME, HOME, AWAY]), *self.rng.pick(&["", "moved/"]));
        let location = format!("http://{host}/{}/{folder}{}", self.case.seed, call.page);
        Answer::new(status).with("location", location).with("cache-control", "no-store")
    }

    /// Reads or writes a page.
    fn act(&mut self, number: usize, place: Place, user: Option<User>, req: &Received) -> Answer {
        let tag = format!("\"{}\"", self.versions.get(&place).unwrap_or(&0));
        if req.header("if-match").is_some_and(|sent| sent != tag && sent != "*") {
            return Answer::new(412);
        }
        let answer = if req.method == "GET" {
            let status = if req.header("if-none-match") == Some(&tag) { 304 } else { 200 };
            let lifetime = *self.rng.pick(&["max-age=600", "no-cache"]);
            Answer::new(status).with("etag", tag).with("cache-control", lifetime)
        } else {
            self.apply(number, &place, req);
            Answer::new(200)
        };
        if answer.status == 304 {
            return answer;
        }
        let body = format!("body {} of {place:?} for {user:?}", self.given.len());
        self.given.insert(body.clone(), (place, user));
        Answer { body, ..answer }
    }

    fn apply(&mut self, number: usize, place: &Place, req: &Received) {
        *self.versions.entry(place.clone()).or_default() += 1;
        let progress = &mut self.calls[number];
        progress.applied += 1;
        let is_first_place = place.0 == HOME && !place.1.contains("moved");
        if req.body != progress.call.body(number) || req.method != progress.call.method {
            self.violate("1: a write was applied without the caller's body");
        } else if req.method == "POST" && progress.applied > 1 {
            self.violate("1: a POST was applied twice");
        } else if progress.is_protected && is_first_place && req.header("if-match").is_none() {
            self.violate("2: a page that was read through the cache was overwritten with no condition");
        }
    }
}

/// One way in which a request says who it is from.
struct Claim {
    user: User,
    /// For a token or a nonce, which expire.
    epoch: Option<u32>,
    is_cookie: bool,
}

fn claims(req: &Received, connection: &Ntlm) -> Vec<Claim> {
    let user = |text: &str| if text.contains("bob") { User::Bob } else { User::Ann };
    let number_after = |text: &str, mark| text.split_once(mark)?.1.split('"').next()?.parse().ok();
    let mut claims = Vec::new();
    let mut claim = |user, epoch, is_cookie| claims.push(Claim { user, epoch, is_cookie });
    match req.header("authorization").and_then(|value| value.split_once(' ')) {
        Some(("Basic", pair)) => {
            claim(user(&String::from_utf8(BASE64_STANDARD.decode(pair).unwrap()).unwrap()), None, false);
        }
        Some(("Bearer", token)) => claim(user(token), number_after(token, "ann-"), false),
        Some(("Digest", fields)) => claim(User::Ann, number_after(fields, " nonce=\"n"), false),
        _ => {}
    }
    if connection.is_logged_in {
        claim(User::Ann, None, false);
    }
    for cookie in req.header_all("cookie").iter().flat_map(|line| line.split(';')) {
        claim(user(cookie), None, true);
    }
    claims
}
