//! Measures urlopener beside ureq, reqwest, libcurl and a bare socket, against nginx on loopback.
//!
//! `cargo run --manifest-path crates/bench/Cargo.toml -- [--rounds N] [SECTION...]`, where a
//! section is `peers`, `counts`, `memory`, `rustls`, `http2`, `http2-counts`, `cache`, `streams` or
//! `scaling`; all by default. `peers=WORD`, `rustls=WORD` and `http2=WORD` run only the workloads with
//! that word in their name.

mod clients;
mod counts;
mod http2;
mod site;
mod streams;
mod tables;

use clients::Clients;
use site::Site;

fn main() {
    let mut rounds = 15;
    let mut sections = Vec::new();
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match &*argument {
            "--rounds" => rounds = arguments.next().and_then(|text| text.parse().ok()).expect("--rounds N"),
            _ => sections.push(argument),
        }
    }
    if sections.is_empty() {
        sections =
            ["peers", "counts", "memory", "rustls", "http2", "http2-counts", "cache", "streams", "scaling"]
                .map(String::from)
                .into();
    }

    let site = Site::start();
    let clients = Clients::new(&site, rounds);
    for section in &sections {
        println!();
        match section.split_once('=').unwrap_or((section, "")) {
            ("peers", word) => tables::peers(&clients, &site, word),
            ("counts", _) => counts::print(&clients, &site),
            ("memory", _) => tables::memory(&clients, &site),
            ("rustls", word) => tables::rustls(&clients, &site, word),
            ("http2", word) => http2::times(&clients, &site, word),
            ("http2-counts", _) => http2::counts(&clients, &site),
            ("cache", _) => tables::cache(&clients, &site),
            ("streams", _) => streams::print(&clients, &site),
            ("scaling", _) => print!("{}", clients.output(clients.command("scaling", &[], "")).0),
            _ => panic!("there is no section {section:?}"),
        }
    }
}
