//! Every combination of the built-in handlers, against a server that does anything a server may.
//!
//! Each case draws handlers, a route, an HTTP version and a few calls by two users from its seed. The
//! model checks each request as it arrives, and the caller checks each result:
//!
//! 1. A POST is applied at most once, and any write only with the caller's whole body.
//! 2. A conditional write never arrives without its condition.
//! 3. No request arrives as another user, and no secret at another origin.
//! 4. A body that is returned whole is one that the server gave to that user for that URL.
//! 5. Every call ends by its deadline, and one call's failure does not fail a later one.
//!
//! `TOGETHER_SEEDS=0..20000` runs more cases, and `TOGETHER_SEEDS=7..8` repeats one.

mod case;
mod client;
mod model;
mod wire;

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use case::{Call, Case, Login, User};
use client::Client;
use model::Model;

/// What a busy machine may add to a call's deadline. A stalled server takes far longer to give up.
const SLACK: Duration = Duration::from_secs(10);

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("TOGETHER_SEEDS") else { return 0..600 };
    let (first, end) = text.split_once("..").expect("TOGETHER_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// Makes one call, and has the model judge its result. Says whether it succeeded.
fn make(call: Call, client: &Client, model: &Mutex<Model>) -> bool {
    let number = model.lock().unwrap().begin(call.clone());
    let began = Instant::now();
    let result = client.open(number, &call).and_then(|resp| Ok((resp.url().clone(), resp.text()?)));
    let mut model = model.lock().unwrap();
    if began.elapsed() > call.timeout() + SLACK {
        model.violate("5: the call outlasted its deadline");
    }
    model.end(number, &result);
    result.is_ok()
}

fn run(case: &Case, model: &Arc<Mutex<Model>>, client: &Client) {
    let expect = |user| {
        if !make(Call::plain(user, "private"), client, model) {
            model.lock().unwrap().violate("5: a call failed though the server behaved");
        }
    };
    if case.login == Login::Cookie {
        for user in [User::Ann, User::Bob] {
            make(Call { method: "POST", ..Call::plain(user, "open") }, client, model);
        }
    }
    // A password that has never worked is rightly taken for wrong when it is refused.
    if case.calls.iter().any(|call| call.page == "forbidden") {
        expect(User::Ann);
    }
    for call in &case.calls {
        make(call.clone(), client, model);
    }
    client.forget_connections();
    expect(User::Ann);
    expect(User::Bob);
}

#[test]
fn no_combination_loses_a_write_changes_user_or_spoils_a_later_call() {
    let (models, mut failures, mut writes) = (wire::Models::default(), Vec::new(), 0);
    let server = wire::serve(models.clone());
    for seed in seeds() {
        let case = Case::draw(seed);
        let model = models.add(&case);
        run(&case, &model, &Client::new(&case, server.addr()));
        models.remove(seed);

        let model = model.lock().unwrap();
        writes += model.writes_applied();
        if let Some(violation) = model.violations.first() {
            if failures.len() < 3 {
                println!("{:?}\n{}\n", Case { calls: Vec::new(), ..case }, model.transcript.join("\n"));
            }
            failures.push(format!("seed {seed}: {violation}"));
        }
    }
    assert!(
        failures.is_empty(),
        "{} cases failed: {:#?}",
        failures.len(),
        &failures[..failures.len().min(20)]
    );
    // The checks on writes would all hold for a client that sent none.
    assert!(writes >= seeds().count() / 2, "only {writes} writes were applied");
}
