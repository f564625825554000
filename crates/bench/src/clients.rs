//! Building and running the clients' programs.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use crate::site::Site;

pub struct Clients<'a> {
    site: &'a Site,
    rounds: usize,
    built: RefCell<HashSet<String>>,
}

/// What one run of a program reports. Memory is in KiB.
#[derive(Clone, Copy)]
pub struct Sample {
    pub cpu_ns: f64,
    pub wall_ns: f64,
    pub peak: f64,
    pub resident_before: f64,
    pub resident_after: f64,
    pub private: f64,
}

/// One client's samples, a round each.
pub struct Series(pub Vec<Sample>);

impl Series {
    pub fn median(&self, of: impl Fn(&Sample) -> f64) -> f64 {
        sorted(self.0.iter().map(of))[self.0.len() / 2]
    }

    pub fn cpu_ns(&self) -> f64 {
        self.median(|sample| sample.cpu_ns)
    }

    /// CPU time and wall time, for each of so many requests.
    pub fn times(&self, requests: u64) -> String {
        let [cpu, wall] = [self.cpu_ns(), self.median(|sample| sample.wall_ns)];
        format!("{} / {}", duration(cpu / requests as f64), duration(wall / requests as f64))
    }

    /// The median of the rounds' ratios of CPU time, with the quartiles, and then that of wall time.
    pub fn ratio_to(&self, other: &Series) -> String {
        let quartiles = |of: fn(&Sample) -> f64| {
            let ratios = sorted(self.0.iter().zip(&other.0).map(|(ours, theirs)| of(ours) / of(theirs)));
            [1, 2, 3].map(|quarter| ratios[ratios.len() * quarter / 4])
        };
        let [low, median, high] = quartiles(|sample| sample.cpu_ns);
        let [_, wall, _] = quartiles(|sample| sample.wall_ns);
        format!("{median:.2} ({low:.2}-{high:.2}) / {wall:.2}")
    }
}

/// With two significant digits, since noise moves the third.
fn duration(nanos: f64) -> String {
    let step = 10f64.powf(nanos.log10().floor() - 1.0);
    let (value, unit) = match (nanos / step).round() * step {
        nanos if nanos < 1e6 => (nanos / 1e3, "µs"),
        nanos if nanos < 1e9 => (nanos / 1e6, "ms"),
        nanos => (nanos / 1e9, "s"),
    };
    let decimals = usize::from(value < 10.0);
    format!("{value:.decimals$} {unit}")
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}

impl<'a> Clients<'a> {
    pub fn new(site: &'a Site, rounds: usize) -> Self {
        Clients { site, rounds, built: RefCell::default() }
    }

    pub fn rounds(&self) -> usize {
        self.rounds
    }

    /// Runs each (client, arguments) once a round, in an order that rotates.
    pub fn compare(&self, runs: &[(&str, String)]) -> Vec<Series> {
        runs.iter().for_each(|(client, _)| drop(self.program(client)));
        let mut series: Vec<_> = runs.iter().map(|_| Series(Vec::new())).collect();
        for round in 0..self.rounds {
            for at in (0..runs.len()).map(|turn| (turn + round) % runs.len()) {
                series[at].0.push(self.sample(runs[at].0, &runs[at].1));
            }
        }
        series
    }

    pub fn sample(&self, client: &str, arguments: &str) -> Sample {
        let command = self.command(client, &[], arguments);
        let started = Instant::now();
        let (printed, _) = self.output(command);
        let whole_run = started.elapsed();
        let numbers: Vec<f64> =
            printed.split_whitespace().map(|word| word.parse().expect("a number")).collect();
        Sample {
            cpu_ns: numbers[0],
            // A program cannot see when its own process began.
            wall_ns: numbers.get(5).copied().unwrap_or(whole_run.as_nanos() as f64),
            peak: numbers[1],
            resident_before: numbers[2],
            resident_after: numbers[3],
            private: numbers[4],
        }
    }

    /// The command for a client, under a tool such as strace if one is given.
    pub fn command(&self, client: &str, tool: &[&str], arguments: &str) -> Command {
        let program = self.program(client);
        let mut words = tool.iter().map(Path::new).chain([&*program]);
        let mut command = Command::new(words.next().expect("a program"));
        command.args(words).args(arguments.split_whitespace());
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap_or_default());
        command.env("SSL_CERT_FILE", &self.site.roots);
        command
    }

    /// Standard output and standard error of a command that must succeed.
    pub fn output(&self, mut command: Command) -> (String, String) {
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(output.status.success(), "{command:?} failed: {err}");
        (out, err)
    }

    /// Builds a client with its own feature alone, the first time that it is wanted.
    fn program(&self, client: &str) -> PathBuf {
        let workspace = Path::new(env!("CARGO_MANIFEST_DIR"));
        let (target, copy) =
            (workspace.join("target"), workspace.join("target").join(format!("client-{client}")));
        if self.built.borrow_mut().insert(client.to_owned()) {
            let binary = client.split('-').next().expect("a name");
            let feature = if client == "scaling" { "ours" } else { client };
            let mut cargo = Command::new(env!("CARGO"));
            cargo.current_dir(workspace).args([
                "build",
                "-q",
                "--release",
                "-p",
                "bench-client",
                "--target-dir",
            ]);
            cargo.arg(&target).args(["--bin", binary, "--features", feature]);
            self.output(cargo);
            std::fs::copy(target.join("release").join(binary), &copy).expect("a copy of the program");
        }
        copy
    }
}
