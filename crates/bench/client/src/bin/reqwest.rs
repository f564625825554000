//! reqwest's blocking client, with native-tls and no timer.

use bench_client::{Client, Job, count, run};

struct Reqwest(reqwest::blocking::Client);

impl Client for Reqwest {
    fn new(_: &Job) -> Self {
        Reqwest(reqwest::blocking::Client::builder().timeout(None).build().expect("a client"))
    }

    fn fork(&self, _: &Job) -> Self {
        Reqwest(self.0.clone())
    }

    fn fetch(&mut self, job: &Job, buffer: &mut [u8]) -> u64 {
        let request = match job.upload {
            Some(bytes) => self.0.post(&job.url).body(bytes),
            None if job.close => self.0.get(&job.url).header("connection", "close"),
            None => match job.api_call() {
                Some(call) => call
                    .headers()
                    .into_iter()
                    .fold(self.0.get(&call.url), |req, (name, value)| req.header(name, value)),
                None => self.0.get(&job.url),
            },
        };
        let response = request.send().and_then(|response| response.error_for_status()).expect("a response");
        #[cfg(feature = "reqwest-http2")]
        assert_eq!(response.version(), reqwest::Version::HTTP_2);
        count(response, buffer)
    }
}

fn main() {
    run::<Reqwest>();
}
