//! The workloads, and the tables of their times and memory.

use crate::clients::{Clients, Series};
use crate::site::{HUGE, LARGE, SMALL, Site, TEXT, UPLOAD};

const PEERS: [&str; 3] = ["ureq", "reqwest", "curl"];

#[derive(Clone)]
pub struct Workload {
    name: &'static str,
    arguments: String,
    requests: u64,
}

impl Workload {
    pub fn new(name: &'static str, url: String, size: u64, requests: u64, more: &str) -> Workload {
        Workload { name, arguments: format!("url={url} size={size} requests={requests} {more}"), requests }
    }

    pub fn on<'a>(&self, clients: &[&'a str]) -> Vec<(&'a str, String)> {
        clients.iter().map(|client| (*client, self.arguments.clone())).collect()
    }

    /// CPU time and wall time for each request.
    pub fn time(&self, series: &Series) -> String {
        series.times(self.requests)
    }
}

fn keep_alive(site: &Site) -> Workload {
    Workload::new("Bare GET", site.nginx.url("/small"), SMALL, 4000, "warm=200")
}

fn new_tls(site: &Site) -> Workload {
    Workload::new(
        "A new TLS connection each time",
        site.nginx.https_url("/small"),
        SMALL,
        300,
        "warm=5 close=1",
    )
}

fn cold_tls(site: &Site) -> Workload {
    Workload::new("Process start to first body, TLS", site.nginx.https_url("/small"), SMALL, 1, "")
}

fn workloads(site: &Site) -> Vec<Workload> {
    let (http, https) = (|path| site.nginx.url(path), |path| site.nginx.https_url(path));
    let upload = format!("warm=5 upload={UPLOAD}");
    vec![
        Workload::new("API call", http("/api"), SMALL, 4000, "warm=200 api=1"),
        keep_alive(site),
        Workload::new("Bare GET over TLS", https("/small"), SMALL, 4000, "warm=200"),
        Workload::new("32 threads on one client", http("/small"), SMALL, 9600, "warm=50 threads=32"),
        Workload::new("50 MB of gzip text", http("/text.gz"), TEXT, 1, "warm=1 gzip=1"),
        Workload::new("POST of 1 MiB", http("/upload"), SMALL, 300, &upload),
        Workload::new("128 MiB over TLS", https("/large"), LARGE, 2, "warm=1"),
        Workload::new("1 GiB plain", http("/huge"), HUGE, 1, "warm=1"),
        Workload::new("128 MiB in 1 KiB chunks", http("/chunked"), LARGE, 1, "warm=1 chunked=1"),
        new_tls(site),
        Workload::new("Process start to first body", http("/small"), SMALL, 1, ""),
        cold_tls(site),
    ]
}

pub fn header(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

pub fn peers(clients: &Clients, site: &Site, word: &str) {
    header(&["CPU / wall time", "Floor", "urlopener", "ureq", "reqwest", "curl", "Ours ÷ best peer"]);
    let mut footnote = String::new();
    for workload in workloads(site).into_iter().filter(|workload| workload.name.contains(word)) {
        let gzip = workload.name.contains("gzip").then_some("ureq-zlib-rs");
        let names: Vec<_> = ["floor", "ours"].into_iter().chain(PEERS).chain(gzip).collect();
        let series = clients.compare(&workload.on(&names));
        let best = series[2..5].iter().min_by(|a, b| a.cpu_ns().total_cmp(&b.cpu_ns())).expect("a peer");
        let times: Vec<_> = series[..5].iter().map(|series| workload.time(series)).collect();
        println!("| {} | {} | {} |", workload.name, times.join(" | "), series[1].ratio_to(best));
        if let Some(tuned) = series.get(5) {
            footnote =
                format!("\ngzip, ours ÷ ureq with zlib-rs switched on: {}\n", series[1].ratio_to(tuned));
        }
    }
    print!("{footnote}");
}

pub fn memory(clients: &Clients, site: &Site) {
    header(&["Peak resident MiB (of which not code or constants)", "urlopener", "ureq", "reqwest", "curl"]);
    let is_shown = |workload: &Workload| {
        ["Bare", "32 threads", "1 GiB"].iter().any(|start| workload.name.starts_with(start))
    };
    for workload in workloads(site).into_iter().filter(is_shown) {
        let series = clients.compare(&workload.on(&["ours", "ureq", "reqwest", "curl"]));
        let cell = |series: &Series| {
            format!(
                "{:.1} ({:.1})",
                series.median(|run| run.peak) / 1024.0,
                series.median(|run| run.private) / 1024.0
            )
        };
        let peaks: Vec<_> = series.iter().map(cell).collect();
        println!("| {} | {} |", workload.name, peaks.join(" | "));
    }
    let long = clients.sample("ours", &format!("{} warm=1000 requests=1000000", keep_alive(site).arguments));
    println!(
        "\nResident after 1,000 requests: {} KiB; after a million more: {} KiB",
        long.resident_before, long.resident_after
    );
}

pub fn rustls(clients: &Clients, site: &Site, word: &str) {
    header(&[
        "CPU / wall time",
        "urlopener, rustls",
        "ureq, rustls",
        "urlopener, native-tls",
        "curl",
        "Ours ÷ ureq, on rustls",
    ]);
    let url = site.resuming.https_url("/small");
    let resumed =
        Workload::new("The same, where the server allows resumption", url, SMALL, 150, "warm=5 close=1");
    let workloads = [new_tls(site), resumed, cold_tls(site)];
    for workload in workloads.into_iter().filter(|workload| workload.name.contains(word)) {
        let series = clients.compare(&workload.on(&["ours-rustls", "ureq-rustls", "ours", "curl"]));
        let times: Vec<_> = series.iter().map(|series| workload.time(series)).collect();
        println!("| {} | {} | {} |", workload.name, times.join(" | "), series[0].ratio_to(&series[1]));
    }
}

pub fn cache(clients: &Clients, site: &Site) {
    let (network, directory) = (keep_alive(site), tempfile::tempdir().expect("a directory"));
    let disk = |entries: u64| {
        let arguments =
            format!("{} cache={}/{entries} entries={entries}", network.arguments, directory.path().display());
        clients.sample("ours-cache", &format!("{arguments} fill=1 warm=0 requests={entries}"));
        ("ours-cache", arguments)
    };
    let memory = format!("{} cache=memory entries=1000 fill=1 warm=1000", network.arguments);
    let series = clients.compare(&[
        ("ours-cache", network.arguments.clone()),
        ("ours-cache", memory),
        disk(1000),
        disk(100_000),
    ]);
    header(&["100 B from", "CPU / wall time", "÷ bare GET on loopback"]);
    for (name, hits) in
        ["Memory, 1,000 entries", "Disk, 1,000 entries", "Disk, 100,000 entries"].iter().zip(&series[1..])
    {
        println!("| {name} | {} | {} |", network.time(hits), hits.ratio_to(&series[0]));
    }
    println!("\nA disk hit among 100,000 ÷ among 1,000: {}", series[3].ratio_to(&series[2]));
}
