//! ureq, with native-tls or rustls, and a pool large enough for every thread.

use bench_client::{Client, Job, count, run};
use ureq::Agent;
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};

struct Ureq(Agent);

impl Client for Ureq {
    fn new(_: &Job) -> Self {
        let provider =
            if cfg!(feature = "ureq-rustls") { TlsProvider::Rustls } else { TlsProvider::NativeTls };
        let tls = TlsConfig::builder().provider(provider).root_certs(RootCerts::PlatformVerifier).build();
        let config = Agent::config_builder()
            .tls_config(tls)
            .max_idle_connections(64)
            .max_idle_connections_per_host(64);
        Ureq(config.build().into())
    }

    fn fork(&self, _: &Job) -> Self {
        Ureq(self.0.clone())
    }

    fn fetch(&mut self, job: &Job, buffer: &mut [u8]) -> u64 {
        let response = match job.upload {
            Some(bytes) => self.0.post(&job.url).send(bytes),
            None if job.close => self.0.get(&job.url).header("connection", "close").call(),
            None => match job.api_call() {
                Some(call) => call
                    .headers()
                    .into_iter()
                    .fold(self.0.get(&call.url), |req, (name, value)| req.header(name, value))
                    .call(),
                None => self.0.get(&job.url).call(),
            },
        };
        count(response.expect("a response").into_body().into_reader(), buffer)
    }
}

fn main() {
    run::<Ureq>();
}
