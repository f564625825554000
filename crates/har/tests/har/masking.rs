//! Secrets stay out of the file, and what is left can still be replayed.

use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::{entries, gzip, opener, replay};

fn text(recorder: &HarRecorder) -> String {
    String::from_utf8(recorder.to_bytes()).unwrap()
}

/// What is saved for a response with this type and body.
fn saved(recorder: HarRecorder, label: &str, body: &str) -> String {
    let mock = MockHandler::new();
    mock.get("*").reply(
        MockReply::ok(gzip(body)).with_header("Content-Type", label).with_header("Content-Encoding", "gzip"),
    );
    opener((recorder.clone(), mock)).open("https://api.test/").unwrap().bytes().unwrap();
    entries(&recorder)[0]["response"]["content"]["text"].as_str().unwrap().to_owned()
}

#[test]
fn a_login_leaves_no_secret_and_replays_with_other_secrets() -> Result<()> {
    let server = Server::new(|req| match req.path() {
        "/login" => Reply::redirect(303, "home?sig=s3cret&page=1")
            .header("Set-Cookie", "id=s3cret; Path=/")
            .body("<a href=\"/home?page=1&amp;sig=s3cret\">"),
        "/home" => {
            Reply::ok("home").header("Link", "<more?token=s3cret>; rel=next").header("X-Api-Key", "s3cret")
        }
        _ => Reply::ok("more"),
    });
    let program = |handler: Box<dyn Handler>, secret: &str| -> Result<String> {
        let opener = opener((handler, HttpCookieProcessor::new(CookieJar::new())));
        let url =
            server.url_at(&format!("ann:{secret}@127.0.0.1"), &format!("/login?next=%2F%3Fjwt%3D{secret}"));
        let req = Request::post(url)?.with_bearer_token(secret).with_sensitive_header("X-Own", secret);
        let home = opener.open(req.with_body(Body::form([("user", "ann"), ("password", secret)])))?;
        let form = Multipart::new()
            .with_text("client_secret", secret)
            .with_text("data", format!(r#"{{"apiKey":"{secret}"}}"#));
        opener.open(Request::post(home.link("next").unwrap())?.with_body(form))?.text()?;
        let packed = gzip(format!(r#"{{"code": "{secret}", "credentials": {{"value": ["{secret}"]}}}}"#));
        opener
            .open(Request::put(server.url("/"))?.with_header("Content-Encoding", "gzip").with_body(packed))?
            .text()
    };
    let recorder = HarRecorder::new();
    program(Box::new(recorder.clone()), "s3cret")?;
    assert!(
        !text(&recorder).contains("s3cret") && !text(&recorder).contains("base64"),
        "{}",
        text(&recorder)
    );

    let mock = replay(&recorder);
    assert_eq!(program(Box::new(mock.clone()), "other")?, "more");
    assert_eq!(mock.last_request().header("cookie"), Some("id=***"));
    mock.assert_done();
    Ok(())
}

#[test]
fn bodies_lose_their_secrets_and_nothing_else() {
    let harmless =
        r#"{"z": 1.10, "author": {"name": "\u00e9"}, "keywords": ["a"], "code": "gone", "total_tokens": 7}"#;
    for (label, body, expected) in [
        ("application/json", harmless, harmless),
        (
            "application/json",
            r#"{"access_token" : "a\"b", "token_type": "Bearer", "pin": 1234, "next": "https:\/\/a.test\/?sig=x"}"#,
            r#"{"access_token" : "***", "token_type": "Bearer", "pin": 0, "next": "https://a.test/?sig=***"}"#,
        ),
        (
            "text/plain",
            r#"[{"secrets": ["a", "b"], "id": "7"}, "c"]"#,
            r#"[{"secrets": ["***", "***"], "id": "7"}, "c"]"#,
        ),
        ("application/json", r#"{"password": "cut sho"#, r#"{"password": "***""#),
        (
            "text/event-stream",
            "id: 5\ndata: {\"token\":\"a\"}\n\ndata: \"b\n\n",
            "id: 5\ndata: {\"token\":\"***\"}\n\ndata: \"b\n\n",
        ),
        ("text/plain", "oauth_token=a&user=b", "oauth_token=***&user=b"),
        ("application/json; charset=utf-16", "{\0}\0", ""),
        ("text/plain", "aKEYb==", "aKEYb=="),
        (
            "text/html",
            "<a href='https://t0ken@a.test/#/in?key=a'>key=1</a>",
            "<a href='https://***@a.test/#/in?key=***'>key=1</a>",
        ),
    ] {
        assert_eq!(saved(HarRecorder::new(), label, body), expected);
    }
}

#[test]
fn urls_within_urls_are_followed_only_so_far() {
    let nested = "/?a=".repeat(100_000);
    assert_eq!(saved(HarRecorder::new(), "text/html", &nested), nested);
}

#[test]
fn a_hook_hides_more_or_less_and_the_replay_needs_no_hook() -> Result<()> {
    let recorder = HarRecorder::new().with_mask(|name, value| match name {
        "email" | "x-user" => Some("***".to_owned()),
        "sort_key" => Some(value.to_owned()),
        ":url" | ":body" => Some(value.replace("s3cret", "***")),
        _ => None,
    });
    let server = Server::replying([Reply::ok("<p>s3cret</p>")]);
    let req = Request::post(server.url("/bot-s3cret/send?email=ann@a.test&sort_key=date"))?
        .with_header("X-User", "ann@a.test")
        .with_body(r#"{"to": {"email": "ann@a.test"}}"#);
    opener(recorder.clone()).open(req.clone())?.text()?;
    let file = text(&recorder);
    assert!(!file.contains("s3cret") && !file.contains("ann") && file.contains("sort_key=date"), "{file}");
    assert_eq!(opener(replay(&recorder)).open(req)?.text()?, "<p>***</p>");
    Ok(())
}

#[test]
fn secrets_are_found_in_every_form_of_link_and_whatever_the_label_says() {
    for (label, body) in [
        ("text/html", r#"<a href="next?token=s3cret">"#),
        ("text/html", r#"<meta http-equiv="refresh" content="0; url=/in?token=s3cret">"#),
        ("text/html", r#"<meta http-equiv="refresh" content="0;url=/in?token=s3cret">"#),
        ("text/html", r#"<a href="//ann:s3cret@a.test/">"#),
        ("text/html", r#"<a href="/home;jsessionid=s3cret?page=1">"#),
        ("text/csv", "db,redis://:s3cret@a.test,amqp://ann:s3cret@b.test"),
        ("text/plain", "[INFO] got https://a.test/?token=s3cret"),
        ("application/json", "password=s3cret&user=ann"),
        ("application/json", r#"{"https://a.test/?token=s3cret": true}"#),
        ("application/json", r#"{"next": "items?token=s3cret", "sent": "user=ann&password=s3cret"}"#),
        ("application/x-www-form-urlencoded", "see https://ann:s3cret@a.test/"),
        ("application/x-www-form-urlencoded", "see https://ann:s3cret@a.test/?page=1"),
        (
            "multipart/form-data; boundary=b",
            "preamble\r\n--b\r\nContent-Disposition: form-data; name=\"password\"\r\n\r\ns3cret\r\n--b--\r\n",
        ),
        // The rest of a download, from between two fields and from within a string.
        ("application/json", r#"1, "token": "s3cret"}"#),
        ("application/json", r#"ann","token":"s3cret"}"#),
    ] {
        assert_eq!(saved(HarRecorder::new(), label, body), body.replace("s3cret", "***"));
    }
}

#[test]
fn an_event_that_holds_a_link_is_still_json() {
    let event = r#"data: {"html":"<a href=\"https://a.test/?token=s3cret\">\nmore"}"#;
    assert_eq!(saved(HarRecorder::new(), "text/event-stream", event), event.replace("s3cret", "***"));
}

#[test]
fn a_credential_is_masked_wherever_else_it_stands() -> Result<()> {
    let page = r#"<input value="csrf-s3cret"> <id>order-123456</id> <b>short</b>"#;
    let server = Server::new(move |_| Reply::ok(page).header("X-Echo", "Bearer s3cret-token"));
    let req = Request::get(server.url("/?t=s3cret-token"))?
        .with_bearer_token("s3cret-token")
        .with_header("X-Csrf-Token", "csrf-s3cret")
        .with_header("X-Api-Key", "short")
        .with_header("Idempotency-Key", "order-123456");
    let recorder = HarRecorder::new();
    opener(recorder.clone()).open(req.clone())?.text()?;
    assert!(!text(&recorder).contains("s3cret"), "{}", text(&recorder));
    assert_eq!(opener(replay(&recorder)).open(req)?.text()?, page.replace("csrf-s3cret", "***"));
    Ok(())
}

#[test]
fn a_credential_is_found_beside_punctuation_and_with_slashes_of_its_own() -> Result<()> {
    for token in ["s3cret-token", "/s3cret/a+b==", "s3cret.a.b"] {
        let page = format!("Bad key: {token}. ({token}) a,{token};b x{token}x");
        let server = Server::new(move |_| {
            Reply::raw(format!("HTTP/1.1 200 Hello {token}\r\nX-Echo: id={token}\r\n\r\n{page}")).close()
        });
        let recorder = HarRecorder::new();
        let req = Request::get(server.url(&format!("/keys/{token}.json")))?.with_bearer_token(token);
        let page = opener(recorder.clone()).open(req.clone())?.text()?;
        assert_eq!(text(&recorder).matches("s3cret").count(), 1, "{}", text(&recorder));
        assert_eq!(opener(replay(&recorder)).open(req)?.text()?, page.replacen(token, "***", 3));
    }
    Ok(())
}

#[test]
fn headers_are_judged_by_the_same_names_as_fields() -> Result<()> {
    let page = "Ann Williams has a password";
    let server = Server::new(move |_| Reply::ok(page).header("X-Token-Expires-In", "60"));
    let req = Request::get(server.url("/"))?
        .with_header("X-Author", "Ann Williams")
        .with_header("X-Auth-Method", "password")
        .with_header("X-GitHub-OTP", "s3cret");
    let recorder = HarRecorder::new();
    opener(recorder.clone()).open(req.clone())?.text()?;
    let resp = opener(replay(&recorder)).open(req)?;
    assert_eq!(resp.header("x-token-expires-in").unwrap(), "60");
    assert_eq!(resp.text()?, page);
    assert!(!text(&recorder).contains("s3cret"), "{}", text(&recorder));
    Ok(())
}

#[test]
fn the_end_of_one_word_and_the_start_of_the_next_make_no_secret_name() {
    let body = r#"{"top_assets": ["a"], "groupAssignment": 7, "switch-mac": "b", "ToKeN": "s3cret"}"#;
    assert_eq!(saved(HarRecorder::new(), "application/json", body), body.replace("s3cret", "***"));
}

#[test]
fn links_are_masked_in_text_of_a_legacy_charset() -> Result<()> {
    for label in ["application/xml", "application/javascript; charset=iso-8859-1"] {
        let page = b"caf\xE9 https://a.test/?token=s3cret".to_vec();
        let (server, recorder) =
            (Server::replying([Reply::ok(page).header("Content-Type", label)]), HarRecorder::new());
        opener(recorder.clone()).open(server.url("/"))?.bytes()?;
        let replayed = opener(replay(&recorder)).open(server.url("/"))?.bytes()?;
        assert_eq!(replayed, b"caf\xE9 https://a.test/?token=***", "{label}");
    }
    Ok(())
}

#[test]
fn a_masked_path_does_not_take_the_requests_of_other_entries() -> Result<()> {
    let server = Server::new(|req| Reply::ok(req.path().len().to_string()));
    let get = |opener: &Opener, path| {
        opener.open(Request::get(server.url(path))?.with_bearer_token("s3cret-token"))?.text()
    };
    let (paths, recorder) = (["/s/s3cret-token", "/s/s3cret-token/items", "/s/a"], HarRecorder::new());
    for path in paths {
        get(&opener(recorder.clone()), path)?;
    }
    let replaying = opener(replay(&recorder));
    for path in paths.into_iter().rev() {
        assert_eq!(get(&replaying, path)?, path.len().to_string());
    }
    Ok(())
}

#[test]
fn every_mask_and_limit_holds_whichever_clone_saves() -> Result<()> {
    let hiding = |word: &'static str| {
        move |name: &str, value: &str| (name == ":body").then(|| value.replace(word, "***"))
    };
    let (server, recorder) = (Server::replying([Reply::ok("ann, bob and more")]), HarRecorder::new());
    let handler = recorder.clone().with_mask(hiding("ann")).with_mask(hiding("bob")).with_max_body_size(8);
    opener(handler).open(server.url("/"))?.text()?;
    let content = &entries(&recorder)[0]["response"]["content"];
    assert_eq!((content["text"].as_str(), content["_truncated"].as_bool()), (Some("***, ***"), Some(true)));
    Ok(())
}

#[test]
fn values_that_the_hook_keeps_tell_requests_apart() -> Result<()> {
    let (server, directory) = (Server::new(|req| Reply::ok(&req.target[6..])), tempfile::tempdir()?);
    for keys in [["a", "b"], ["b", "a"]] {
        let recorder = HarRecorder::new().with_mask(|name, value| (name == "key").then(|| value.to_owned()));
        let opener = opener(MockHandler::from_har_or_record(directory.path().join("calls.har"), recorder)?);
        for key in keys {
            assert_eq!(opener.open(server.url(&format!("/?key={key}")))?.text()?, key);
        }
    }
    assert_eq!(server.request_count(), 2);
    Ok(())
}
