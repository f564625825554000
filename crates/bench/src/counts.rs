//! What one keep-alive GET takes, in counts that noise does not move. Each is the difference
//! between a long run and a short one, so that starting up drops out.

use crate::clients::Clients;
use crate::site::{SMALL, Site};
use crate::tables::header;

const SHORT: u64 = 200;
const LONG: u64 = 1200;

pub fn print(clients: &Clients, site: &Site) {
    let rows = [
        ("urlopener", "ours", "api=1"),
        ("urlopener, with a whole-open deadline", "ours", "api=1 deadline=10"),
        ("urlopener, with ten idle handlers", "ours", "api=1 idle=10"),
        ("ureq", "ureq", "api=1"),
    ];
    table(clients, "For each API call", &site.nginx.url("/api"), &rows);
    println!();
    table(
        clients,
        "For each bare GET",
        &site.nginx.url("/small"),
        &[("urlopener", "ours", ""), ("ureq", "ureq", "")],
    );
}

/// Each row has a name, a client, and more arguments for it.
pub fn table(clients: &Clients, title: &str, url: &str, rows: &[(&str, &str, &str)]) {
    let scratch = tempfile::NamedTempFile::new().expect("a file");
    let profile = format!("--callgrind-out-file={}", scratch.path().display());
    header(&[title, "System calls", "Instructions", "Allocations"]);
    for (name, client, more) in rows {
        let each = |tool: &[&str], read: fn(&str) -> Option<&str>| {
            let [short, long] = [SHORT, LONG].map(|requests| {
                let arguments = format!("url={url} size={SMALL} warm=10 requests={requests} {more}");
                let (_, report) = clients.output(clients.command(client, tool, &arguments));
                read(&report).and_then(|count| count.replace(',', "").parse::<f64>().ok()).expect("a count")
            });
            (long - short) / (LONG - SHORT) as f64
        };
        let calls = each(&["strace", "-fc", "-U", "calls,name"], |report| {
            report.lines().last()?.split_whitespace().next()
        });
        let instructions =
            each(&["valgrind", "--tool=callgrind", &profile], |report| word_after(report, "Collected :"));
        let allocations = each(&["valgrind"], |report| word_after(report, "total heap usage:"));
        println!("| {name} | {calls:.1} | {instructions:.0} | {allocations:.1} |");
    }
}

fn word_after<'a>(report: &'a str, label: &str) -> Option<&'a str> {
    report.split_once(label)?.1.split_whitespace().next()
}
