//! The same workloads over HTTP/2 with TLS, beside the peers that speak it.

use crate::clients::Clients;
use crate::counts;
use crate::site::{LARGE, SMALL, Site};
use crate::tables::{Workload, header};

/// libcurl cannot share a connection between threads, so with 32 threads it makes 32.
pub fn times(clients: &Clients, site: &Site, word: &str) {
    let url = |path| site.nginx.https_url(path);
    header(&["CPU / wall time, over HTTP/2", "urlopener", "reqwest", "curl", "Ours ÷ best peer"]);
    for (name, path, size, requests, more) in [
        ("GET, 100 B", "/small", SMALL, 4000, "warm=200"),
        ("32 threads on one client", "/small", SMALL, 9600, "warm=50 threads=32"),
        ("128 MiB", "/large", LARGE, 2, "warm=1"),
    ] {
        if !name.contains(word) {
            continue;
        }
        let workload = Workload::new(name, url(path), size, requests, more);
        let series = clients.compare(&workload.on(&["ours-http2", "reqwest-http2", "curl-http2"]));
        let best = series[1..].iter().min_by(|a, b| a.cpu_ns().total_cmp(&b.cpu_ns())).expect("a peer");
        let times: Vec<_> = series.iter().map(|series| workload.time(series)).collect();
        println!("| {name} | {} | {} |", times.join(" | "), series[0].ratio_to(best));
    }
}

pub fn counts(clients: &Clients, site: &Site) {
    let rows = [
        ("urlopener, HTTP/2", "ours-http2", ""),
        ("urlopener, HTTP/1.1", "ours", ""),
        ("reqwest, HTTP/2", "reqwest-http2", ""),
        ("curl, HTTP/2", "curl-http2", ""),
    ];
    counts::table(clients, "For each GET over TLS", &site.nginx.https_url("/small"), &rows);
}
