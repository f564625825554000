//! What `Retriever::open` costs beside a plain read, and with SHA-256 beside `curl | sha256sum`.

use std::fs::File;
use std::io::Write;
use std::process::Command;

use urlopener_testkit::noise;

use crate::clients::{Clients, Sample, Series};
use crate::site::{HUGE, Site};

pub fn print(clients: &Clients, site: &Site) {
    site.nginx.root().write("noise", "");
    let mut file = File::create(site.nginx.root().path().join("noise")).expect("a file");
    let block = noise(1 << 20);
    (0..HUGE >> 20).for_each(|_| file.write_all(&block).expect("room for 1 GiB"));

    println!("| 1 GiB | CPU / wall time | ÷ first row | Peak MiB |\n| --- | --- | --- | --- |");
    // A stream searches a blank run for its end, so zeros are its worst case.
    for (content, path) in [("random bytes", "/noise"), ("zeros", "/huge")] {
        let job = format!("url={} size={HUGE} requests=1", site.nginx.url(path));
        let series = clients.compare(&[("ours", job.clone()), ("ours", job + " stream=1")]);
        row(&format!("Plain read of {content}"), &series[0], &series[0]);
        row(&format!("Stream of {content}"), &series[1], &series[0]);
    }

    let url = site.nginx.url("/noise");
    let (mut piped, mut checked) = (Series(Vec::new()), Series(Vec::new()));
    for _ in 0..clients.rounds() {
        let (digest, sample) = curl_into_sha256sum(clients, &url);
        piped.0.push(sample);
        let job = format!("url={url} size={HUGE} requests=1 stream=1 checksum=sha256:{digest}");
        checked.0.push(clients.sample("ours", &job));
    }
    row("`curl \\| sha256sum`", &piped, &piped);
    row("Stream with SHA-256", &checked, &piped);
}

fn row(name: &str, series: &Series, base: &Series) {
    let peak = series.median(|sample| sample.peak) / 1024.0;
    let peak = if peak > 0.0 { format!("{peak:.1}") } else { String::new() };
    println!("| {name} | {} | {} | {peak} |", series.times(1), series.ratio_to(base));
}

/// The digest, and the times of both programs. Their memory is not measured.
fn curl_into_sha256sum(clients: &Clients, url: &str) -> (String, Sample) {
    let mut shell = Command::new("bash");
    let script = r#"set -o pipefail; TIMEFORMAT='%R %U %S'; time curl -qsSf --noproxy '*' "$0" | sha256sum"#;
    shell.env("LC_ALL", "C").args(["-c", script, url]);
    let (printed, times) = clients.output(shell);
    let nanos: Vec<_> =
        times.split_whitespace().map(|time| time.parse::<f64>().expect("a time") * 1e9).collect();
    let sample = Sample {
        cpu_ns: nanos[1] + nanos[2],
        wall_ns: nanos[0],
        peak: 0.0,
        resident_before: 0.0,
        resident_after: 0.0,
        private: 0.0,
    };
    (printed[..64].to_owned(), sample)
}
