//! `install_opener` and `urlopen`.

use std::sync::{Arc, Barrier, Mutex, PoisonError};
use std::thread;

use urlopener::*;

/// Runs one test at a time, and puts the installed opener back afterwards.
fn alone(test: impl FnOnce()) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let before = installed_opener();
    test();
    install_opener(before);
}

/// Answers `who:` with `name`, after running `first`.
fn answering(name: &'static str, first: impl Fn() + Send + Sync + 'static) -> Opener {
    let answer = on_scheme("who", move |req| {
        first();
        Ok(Response::for_request(req, name))
    });
    Opener::builder().handler(answer).build()
}

fn who() -> String {
    urlopen("who:").unwrap().text().unwrap()
}

#[test]
fn the_default_opener_is_built_once() {
    alone(|| {
        assert_eq!(urlopen("data:,hello").unwrap().text().unwrap(), "hello");
        assert!(Arc::ptr_eq(&installed_opener(), &installed_opener()));
    });
}

#[test]
fn an_open_under_way_neither_blocks_installing_nor_changes_its_opener() {
    alone(|| {
        let meeting = Arc::new(Barrier::new(2));
        let theirs = meeting.clone();
        install_opener(answering("old", move || (0..2).for_each(|_| _ = theirs.wait())));
        let slow = thread::spawn(who);
        meeting.wait();
        install_opener(answering("new", || ()));
        assert_eq!(who(), "new");
        meeting.wait();
        assert_eq!(slow.join().unwrap(), "old");
    });
}

#[test]
fn threads_that_open_and_install_at_once_always_find_an_opener() {
    alone(|| {
        let names = ["a", "b", "c", "d"];
        let churn = |name| {
            for _ in 0..200 {
                install_opener(answering(name, || ()));
                assert!(names.contains(&&*who()));
            }
        };
        thread::scope(|scope| names.into_iter().for_each(|name| _ = scope.spawn(move || churn(name))));
    });
}

#[test]
fn a_handler_can_install_an_opener_and_use_it() {
    alone(|| {
        install_opener(answering("first", || {
            install_opener(answering("second", || ()));
            assert_eq!(who(), "second");
        }));
        assert_eq!([who(), who()], ["first", "second"]);
    });
}

#[test]
fn a_handler_can_open_a_url_as_it_is_dropped_with_its_opener() {
    struct Farewell(Arc<Mutex<String>>);
    impl Handler for Farewell {}
    impl Drop for Farewell {
        fn drop(&mut self) {
            *self.0.lock().unwrap() = who();
        }
    }
    alone(|| {
        let heard = Arc::new(Mutex::default());
        install_opener(Opener::builder().handler(Farewell(heard.clone())).build());
        install_opener(answering("successor", || ()));
        assert_eq!(*heard.lock().unwrap(), "successor");
    });
}

#[test]
fn installing_works_after_a_panic_in_urlopen() {
    alone(|| {
        install_opener(answering("buggy", || panic!("a bug in a handler")));
        assert!(thread::spawn(who).join().is_err());
        install_opener(answering("sound", || ()));
        assert_eq!(who(), "sound");
    });
}

fn scheme(name: String) -> impl Handler {
    on_scheme(name, |req| Ok(Response::for_request(req, "")))
}

#[test]
fn updates_from_many_threads_are_all_kept_and_can_open_urls() {
    alone(|| {
        install_opener(answering("program", || ()));
        let add = |number| {
            update_installed_opener(|builder| {
                assert_eq!(who(), "program");
                builder.handler(scheme(format!("s{number}")))
            })
        };
        thread::scope(|scope| (0..16).for_each(|number| _ = scope.spawn(move || add(number).unwrap())));
        assert!((0..16).all(|number| urlopen(format!("s{number}:")).is_ok()));
    });
}

#[test]
fn an_update_that_cannot_be_made_changes_nothing() {
    struct Custom;
    impl OpenerDirector for Custom {
        fn open_request(&self, req: Request) -> Result<Response> {
            Ok(Response::for_request(&req, "custom"))
        }
    }
    alone(|| {
        assert!(thread::spawn(|| update_installed_opener(|_| panic!("a bug"))).join().is_err());
        update_installed_opener(|builder| {
            assert_eq!(update_installed_opener(|inner| inner).unwrap_err().kind(), ErrorKind::InvalidConfig);
            install_opener(Custom);
            builder
        })
        .unwrap();
        assert_eq!(update_installed_opener(|builder| builder).unwrap_err().kind(), ErrorKind::InvalidConfig);
        assert_eq!(who(), "custom");
    });
}

#[test]
fn an_opener_that_is_restored_again_and_again_stays_the_same_and_can_be_updated() {
    alone(|| {
        install_opener(Arc::new(answering("first", || ())));
        let first = installed_opener();
        (0..100_000).for_each(|_| install_opener(installed_opener()));
        assert!(Arc::ptr_eq(&first, &installed_opener()));
        update_installed_opener(|builder| builder.handler(scheme("more".into()))).unwrap();
        assert!(who() == "first" && urlopen("more:").is_ok());
    });
}

#[test]
fn an_override_is_for_its_thread_and_guards_can_end_in_any_order() {
    alone(|| {
        install_opener(answering("process", || ()));
        let [a, b, c] = ["a", "b", "c"].map(|name| override_opener(answering(name, || ())));
        assert_eq!([who(), thread::spawn(who).join().unwrap()], ["c", "process"]);
        drop(b);
        assert_eq!(who(), "c");
        drop(c);
        assert_eq!(who(), "a");
        drop(a);
        assert_eq!(who(), "process");
    });
}
