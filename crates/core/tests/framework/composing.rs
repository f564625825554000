//! Building an opener: order, roles, default headers and extensions.

use std::sync::Arc;
use std::time::Duration;

use urlopener_core::*;

use crate::support::*;

/// Does the job of [`Site`], at any order.
struct Understudy(i32);

impl Handler for Understudy {
    fn order(&self) -> i32 {
        self.0
    }

    fn role(&self) -> Role {
        Role::of::<Site>()
    }
}

fn named(name: &str, order: i32) -> Spy {
    spy(name, order, &Log::new())
}

/// The chain up to the transports.
fn chain(builder: OpenerBuilder) -> Vec<String> {
    let opener = builder.build();
    opener.handlers().filter(|handler| handler.order() <= order::TRANSPORT).map(Handler::name).collect()
}

#[test]
fn equal_orders_keep_the_order_given_with_defaults_first() {
    let builder = Opener::builder().handler((named("b", 600), named("c", 600), named("a", i32::MIN)));
    assert_eq!(chain(builder.default_handler(Site(Log::new()))), ["a", "Site", "b", "c"]);
}

#[test]
fn a_handler_with_a_defaults_role_replaces_it_whichever_comes_first() {
    assert_eq!(chain(site().0.handler(Understudy(500))), ["Understudy"]);
    let late_default = Opener::builder().handler(Understudy(500)).default_handler(Site(Log::new()));
    assert_eq!(chain(late_default), ["Understudy"]);
}

#[test]
fn a_replacement_keeps_its_place_among_the_handlers_given_with_it() {
    let given = (named("a", 500), Understudy(500), named("b", 500));
    assert_eq!(chain(site().0.handler(given)), ["a", "Understudy", "b"]);
}

#[test]
fn a_later_default_replaces_an_earlier_one_and_still_gives_way() {
    let builder = site().0.default_handler(Understudy(600));
    assert_eq!(chain(builder.clone()), ["Understudy"]);
    assert_eq!(chain(builder.handler(Site(Log::new()))), ["Site"]);
}

#[test]
fn a_role_shows_through_pointers_and_adapters() {
    let boxed: Box<dyn Handler> = Box::new(Arc::new(Understudy(1)).with_order(2).with_name("wrapped"));
    assert_eq!(chain(site().0.handler(boxed)), ["wrapped"]);
}

#[test]
fn scoped_handlers_run_just_ahead_of_the_default_that_they_narrow() {
    let scoped = |scope| Understudy(600).only_for(scope).unwrap();
    let builder = site().0.handler((named("x", 600), scoped("http://a.test"), scoped("http://b.test")));
    let expected = ["Understudy for http://a.test", "Understudy for http://b.test", "Site", "x"];
    assert_eq!(chain(builder.clone()), expected);
    assert_eq!(chain(builder.clone().build().to_builder()), expected);
    assert_eq!(chain(builder.without::<Site>()), ["x"]);

    let replaced = site().0.handler((Understudy(600), scoped("http://a.test")));
    assert_eq!(chain(replaced), ["Understudy for http://a.test", "Understudy"]);
}

#[test]
fn a_scoped_handler_does_not_jump_ahead_of_an_added_one_of_its_type() {
    let specific = named("specific", 500).only_for("http://a.test").unwrap();
    let builder = Opener::builder().handler((named("general", 500), specific));
    assert_eq!(chain(builder), ["general", "specific for http://a.test"]);
}

#[test]
fn scoped_handlers_never_replace_each_other() {
    let scoped = |scope| named("s", 1).only_for(scope).unwrap();
    let builder = Opener::builder().default_handler((scoped("http://a.test"), scoped("http://b.test")));
    assert_eq!(chain(builder.handler(scoped("http://c.test"))).len(), 3);
}

#[test]
fn handlers_come_alone_or_in_tuples_options_and_vectors() {
    let list: Vec<Box<dyn Handler>> = vec![Box::new(named("c", 1)), Box::new(named("d", 1))];
    let nested = ((), Some(named("a", 1)), None::<Spy>, (Arc::new(named("b", 1)),), list);
    assert_eq!(chain(Opener::builder().handler(nested)), ["a", "b", "c", "d"]);
}

#[test]
fn an_opener_lists_its_chain() {
    let opener =
        Opener::builder().handler((HttpErrorProcessor::new(), on_scheme("X", |_| unreachable!()))).build();
    assert_eq!(opener.to_string(), "  500 on_scheme(x)\n 1000 HttpErrorProcessor\n");
    assert_eq!(format!("{opener:?}"), "Opener [on_scheme(x) (500), HttpErrorProcessor (1000)]");
}

#[test]
fn a_derived_opener_shares_handlers_and_leaves_the_first_unchanged() {
    let (builder, seen) = site();
    let first = builder.header("X-A", "first").extension(7u8).build();
    let second = first.to_builder().header("X-A", "second").build();
    second.open(at("/")).unwrap();
    first.open(at("/")).unwrap();
    assert_eq!(values(&seen.all(), "x-a"), ["second", "first"]);
    assert_eq!(second.extension(), Some(&7u8));
    assert_eq!(chain(second.to_builder().handler(Understudy(1))), ["Understudy"]);
}

#[test]
fn a_request_overrides_or_removes_a_default_header() {
    let agent = |req| values(&sent((), req), "user-agent").remove(0);
    assert_eq!(agent(at("/")), concat!("urlopener/", env!("CARGO_PKG_VERSION")));
    assert_eq!(agent(at("/").with_header("user-agent", "mine")), "mine");
    assert_eq!(agent(at("/").without_header("User-Agent")), "");
}

#[test]
fn a_header_that_the_opener_removes_gets_no_default_from_a_handler() {
    let (builder, seen) = site();
    let offer = on_request(|req| req.add_default_header("Accept", "offered").map(drop));
    let opener = builder.without_header("Accept").handler(offer).build();
    for req in [at("/302?/"), at("/").with_header("X-Other", "1"), at("/").with_header("Accept", "own")] {
        opener.open(req).unwrap();
    }
    assert_eq!(values(&seen.all(), "accept"), ["", "", "", "own"]);
}

#[test]
fn a_default_header_keeps_its_spelling() {
    let (builder, seen) = site();
    builder.header("SOAPAction", "a").build().open(at("/").with_header("X-Other", "1")).unwrap();
    assert_eq!(seen.all()[0].header_spelling(&"soapaction".parse().unwrap()), Some("SOAPAction"));
}

#[test]
fn a_bad_default_header_fails_every_open() {
    let opener = site().0.header("X-A", "1\r\nX-B: 2").build();
    fails(opener.open(at("/")), ErrorKind::InvalidHeader, "the opener's headers");
}

#[test]
fn a_requests_extension_wins_over_the_openers_on_every_hop() {
    let (builder, seen) = site();
    builder.extension(1u8).extension(1u16).build().open(at("/302?/").with_extension(2u8)).unwrap();
    let last = &seen.all()[1];
    assert_eq!(
        (last.extension(), last.extension(), last.extension::<u32>()),
        (Some(&2u8), Some(&1u16), None)
    );
}

#[test]
fn timeouts_and_limits_come_from_the_request_or_else_the_opener() {
    let secs = |count| Some(Duration::from_secs(count));
    let settings = |req: &Request| {
        let timeouts = (req.connect_timeout(), req.idle_timeout(), req.deadline().is_some());
        (timeouts, req.max_body_size(), req.max_buffered_size())
    };
    assert_eq!(settings(&sent((), at("/"))[0]), ((secs(30), secs(60), false), None, 256 << 20));

    let (builder, seen) = site();
    let builder = builder.connect_timeout(secs(1)).idle_timeout(secs(2)).timeout(secs(300));
    let opener = builder.max_body_size(4).max_buffered_size(5).build();
    opener.open(at("/")).unwrap();
    let own = at("/302?/").with_connect_timeout(None).with_idle_timeout(secs(9)).with_timeout(None);
    opener.open(own.with_max_body_size(None).with_max_buffered_size(6)).unwrap();
    assert_eq!(settings(&seen.all()[0]), ((secs(1), secs(2), true), Some(4), 5));
    assert_eq!(settings(&seen.all()[2]), ((None, secs(9), false), None, 6));
}

#[test]
fn a_timeout_too_long_for_the_clock_is_no_limit() {
    assert_eq!(sent((), at("/").with_timeout(Duration::MAX))[0].deadline(), None);
}
