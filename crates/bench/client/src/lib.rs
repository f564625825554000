//! Runs one workload on one client, and prints what it cost.
//!
//! A program takes `name=value` arguments and prints its CPU time in nanoseconds, its peak resident
//! memory in KiB, its resident memory after the warm-up and at the end, and the part of that which
//! is not mapped from files. After a warm-up it also prints the wall time in nanoseconds.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

/// What every client reads bodies into.
pub const BUFFER: usize = 128 << 10;

/// What to fetch, and how.
pub struct Job {
    pub url: String,
    /// The body to POST.
    pub upload: Option<&'static [u8]>,
    /// Ask the server to close each connection.
    pub close: bool,
    /// The size of the decoded body.
    pub size: u64,
    pub threads: usize,
    /// The API calls to make in turn, if the requests are such, and how many have been made.
    api_calls: Option<(Vec<ApiCall>, AtomicUsize)>,
    arguments: HashMap<String, String>,
}

/// A call as programs make it: a URL and three headers of its own. They are written before the clock
/// starts, and every client is lent them as text.
pub struct ApiCall {
    pub url: String,
    trace_id: String,
}

impl ApiCall {
    /// Each query makes the server add other fields than it did to the last reply.
    fn series(url: &str) -> Vec<ApiCall> {
        let views = ["cache=hit", "next=b7", "cache=miss&next=c9"].into_iter().cycle();
        let call = |(page, view): (u64, &str)| ApiCall {
            url: format!("{url}?page={page}&{view}"),
            trace_id: format!("{:x}", page.wrapping_mul(0x9E37_79B9_7F4A_7C15)),
        };
        (1..=4500).zip(views).map(call).collect()
    }

    pub fn headers(&self) -> [(&str, &str); 3] {
        let token = "Bearer 9f86d081884c7d659a2feaa0c55ad015a3bf4f1b";
        [("Authorization", token), ("Accept", "application/json"), ("X-Trace-Id", &self.trace_id)]
    }
}

impl Job {
    /// The next call, if this job makes API calls.
    pub fn api_call(&self) -> Option<&ApiCall> {
        let (calls, made) = self.api_calls.as_ref()?;
        calls.get(made.fetch_add(1, Ordering::Relaxed) % calls.len())
    }

    /// An argument that only some clients know.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.arguments.get(name).map(String::as_str)
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        self.get(name).map(|text| text.parse().expect("a number"))
    }
}

/// A client under test.
pub trait Client: Send + Sized {
    fn new(job: &Job) -> Self;

    /// The same client for another thread, sharing all that the client can share.
    fn fork(&self, job: &Job) -> Self;

    /// Makes one request, and gives the size of the body that it read.
    fn fetch(&mut self, job: &Job, buffer: &mut [u8]) -> u64;
}

/// Reads to the end and counts.
pub fn count(mut body: impl Read, buffer: &mut [u8]) -> u64 {
    let mut total = 0;
    loop {
        match body.read(buffer).expect("a whole body") {
            0 => return total,
            read => total += read as u64,
        }
    }
}

/// User and system time of all this process's threads.
pub fn cpu_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().expect("a positive time")
}

fn memory(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("Linux");
    let line = status.lines().find_map(|line| line.strip_prefix(field)).expect("the field");
    line.trim_end_matches("kB").trim().parse().expect("a number")
}

pub fn run<C: Client>() {
    let pair =
        |argument: String| argument.split_once('=').map(|(name, value)| (name.to_owned(), value.to_owned()));
    let arguments: HashMap<_, _> = std::env::args().filter_map(pair).collect();
    let number = |name: &str| arguments.get(name).map(|text| text.parse::<u64>().expect("a number"));
    let (warm_up, requests) = (number("warm").unwrap_or(0), number("requests").expect("requests="));
    let job = Job {
        url: arguments["url"].clone(),
        upload: number("upload").map(|size| &*vec![b'x'; size as usize].leak()),
        close: arguments.contains_key("close"),
        size: number("size").expect("size="),
        threads: number("threads").unwrap_or(1) as usize,
        api_calls: arguments
            .contains_key("api")
            .then(|| (ApiCall::series(&arguments["url"]), AtomicUsize::new(0))),
        arguments,
    };

    let barrier = Barrier::new(job.threads);
    let work = |mut client: C| {
        let mut buffer = vec![0; BUFFER];
        let mut repeat =
            |times| (0..times).for_each(|_| assert_eq!(client.fetch(&job, &mut buffer), job.size));
        repeat(warm_up);
        let resident = if warm_up > 0 { memory("VmRSS:") } else { 0 };
        barrier.wait();
        // With no warm-up, the clock runs from the start of the process.
        let started = if warm_up > 0 { cpu_time() } else { Duration::ZERO };
        let wall = Instant::now();
        barrier.wait();
        repeat(requests / job.threads as u64);
        barrier.wait();
        (cpu_time() - started, wall.elapsed(), resident, memory("VmRSS:"), memory("RssAnon:"))
    };
    let client = C::new(&job);
    let (cpu, wall, before, after, private) = std::thread::scope(|scope| {
        for _ in 1..job.threads {
            let (client, work) = (client.fork(&job), &work);
            // A failed thread would leave the others waiting at the barrier.
            let run = std::panic::AssertUnwindSafe(move || work(client));
            scope.spawn(|| std::panic::catch_unwind(run).unwrap_or_else(|_| std::process::exit(1)));
        }
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(client)))
            .unwrap_or_else(|_| std::process::exit(1))
    });
    let wall = if warm_up > 0 { wall.as_nanos().to_string() } else { String::new() };
    println!("{} {} {before} {after} {private} {wall}", cpu.as_nanos(), memory("VmHWM:"));
}
