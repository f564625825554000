//! Extending another handler, and the conveniences that handlers lean on.

use urlopener_core::http::StatusCode;
use urlopener_core::*;

use crate::support::*;

struct Heir<H>(H);

impl<H: Handler> Handler for Heir<H> {
    fn wraps(&self) -> Option<&dyn Handler> {
        Some(&self.0)
    }
}

#[test]
fn a_wrapper_inherits_order_role_and_hooks() {
    let (direct, wrapped) = (Log::new(), Log::new());
    let heir = Heir(spy("spy", 7, &wrapped));
    assert_eq!((heir.order(), heir.role(), &*heir.name()), (7, Role::of::<Spy>(), "Heir<Spy>"));

    let opener = opener((spy("spy", 7, &direct), heir));
    for target in ["http://site.test/404", "http://site.test/down", "odd:thing"] {
        opener.open(target).unwrap_err();
    }
    assert!(direct.all().len() > 10);
    assert_eq!(wrapped.all(), direct.all());
}

#[test]
fn a_scope_holds_even_under_a_wrapper_that_does_not_ask() {
    struct Careless<H>(H);
    impl<H: Handler> Handler for Careless<H> {
        fn request(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<()> {
            self.0.request(req, parent)
        }
    }
    let token = || {
        Careless(on_request(|req| req.add_header("X-Token", "t")).only_for("http://site.test/in").unwrap())
    };
    assert!(sent(token(), at("/in"))[0].has_header("x-token"));
    assert!(!sent(token(), at("/out"))[0].has_header("x-token"));
}

#[test]
fn in_a_derived_opener_a_defaults_successor_gives_way_in_its_turn() {
    let named = |name| UnknownHandler::new().with_name(name);
    let first = Opener::builder().default_handler(named("default")).handler(named("first")).build();
    let second = first.to_builder().handler(named("second")).build();
    assert_eq!(second.handlers().map(Handler::name).collect::<Vec<_>>(), ["second"]);
}

#[test]
fn a_closure_is_named_after_where_it_was_written() {
    assert_eq!(on_request(|_| Ok(())).name(), format!("on_request(wrapping.rs:{})", line!()));
}

#[test]
fn on_send_sees_what_later_request_hooks_changed() {
    let sign = on_send(|req| {
        req.add_header("X-Signed", format!("{} {}", req.selector(), req.original_url().path()))
    });
    let late = on_request(|req| req.set_url("http://site.test/final")).with_order(900);
    assert_eq!(sent((sign, late), at("/first"))[0].header("x-signed").unwrap(), "/final /first");
}

#[test]
fn on_status_takes_a_number_and_fires_for_a_success_too() {
    let replace = on_status(200, |req, _, _| Ok(Response::for_request(req, "replaced")));
    assert_eq!(opener(replace).open(at("/")).unwrap().text().unwrap(), "replaced");
}

#[test]
fn looking_at_a_body_never_spends_it() {
    let form = Body::from(Multipart::new().with_text("a", "1"));
    assert_eq!(*form.to_bytes().unwrap(), *read_all(form.open().unwrap()).as_bytes());
    let once = Body::from_reader(&b"once"[..]);
    fails(once.to_bytes(), ErrorKind::BodyNotReplayable, "reader");
    assert_eq!(read_all(once.open().unwrap()), "once");
}

#[test]
fn the_permanent_url_stops_at_the_first_temporary_redirect() {
    let after = |statuses: &[u16]| {
        let mut req = at("/");
        for (number, status) in statuses.iter().enumerate() {
            let location = url(&format!("http://site.test/hop{number}"));
            req.add_hop(Hop::new(StatusCode::from_u16(*status).unwrap(), req.url().clone(), location));
        }
        opener(()).open(req).unwrap().permanent_url().map(|url| url.path().to_owned())
    };
    assert_eq!(after(&[301, 308, 302, 301]).as_deref(), Some("/hop1"));
    assert_eq!(after(&[302, 301]), None);
}

#[test]
fn a_wrapper_cannot_widen_the_reach_of_an_inherited_hook() {
    struct Everywhere<H>(H);
    impl<H: Handler> Handler for Everywhere<H> {
        fn wraps(&self) -> Option<&dyn Handler> {
            Some(&self.0)
        }

        fn applies_to(&self, _: &Request) -> bool {
            true
        }
    }
    let opener = opener(Everywhere(on_scheme("note", |req| Ok(Response::for_request(req, "noted")))));
    assert_eq!(opener.open("note:1").unwrap().text().unwrap(), "noted");
    fails(opener.open("odd:1"), ErrorKind::UnknownScheme, "odd");
}

#[test]
fn a_boxed_director_is_a_director() {
    fn status(director: impl OpenerDirector) -> Option<StatusCode> {
        let req = at("/404");
        let resp = Response::for_request(&req, ()).with_status(StatusCode::GONE);
        assert!(director.open_request(at("/")).is_ok() && director.detach().is_some());
        director.error(&req, resp).unwrap_err().status()
    }
    let boxed: Box<dyn OpenerDirector> = Box::new(opener(()));
    assert_eq!(status(boxed), Some(StatusCode::GONE));
}
