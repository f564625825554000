//! The system's libcurl, with large buffers and one handle for each thread, set up once.

use bench_client::{BUFFER, Client, Job, run};
use curl::easy::{Easy2, Handler, HttpVersion, List, WriteError};

struct Counter(u64);

impl Handler for Counter {
    fn write(&mut self, data: &[u8]) -> Result<usize, WriteError> {
        self.0 += data.len() as u64;
        Ok(data.len())
    }
}

struct Curl(Easy2<Counter>);

fn set_up(job: &Job) -> Result<Easy2<Counter>, curl::Error> {
    let mut easy = Easy2::new(Counter(0));
    easy.url(&job.url)?;
    let speaks_http2 = cfg!(feature = "curl-http2");
    assert!(!speaks_http2 || curl::Version::get().feature_http2(), "this libcurl lacks HTTP/2");
    easy.http_version(if speaks_http2 { HttpVersion::V2TLS } else { HttpVersion::V11 })?;
    easy.fail_on_error(true)?;
    easy.accept_encoding("gzip")?;
    easy.buffer_size(BUFFER)?;
    easy.upload_buffer_size(1 << 20)?;
    easy.cainfo(std::env::var_os("SSL_CERT_FILE").expect("SSL_CERT_FILE"))?;
    // With a CA directory set, libcurl parses the CA file again for each connection: 39 ms against
    // 6 ms. The crate has no safe way to unset it.
    // SAFETY: the handle is live, and this option takes a string or a null pointer.
    unsafe { curl_sys::curl_easy_setopt(easy.raw(), curl_sys::CURLOPT_CAPATH, std::ptr::null::<u8>()) };
    let mut headers = List::new();
    headers.append("Expect:")?;
    if job.close {
        headers.append("Connection: close")?;
    }
    easy.http_headers(headers)?;
    if let Some(bytes) = job.upload {
        easy.post_fields_copy(bytes)?;
    }
    Ok(easy)
}

impl Client for Curl {
    fn new(job: &Job) -> Self {
        Curl(set_up(job).expect("a handle"))
    }

    fn fork(&self, job: &Job) -> Self {
        Curl::new(job)
    }

    fn fetch(&mut self, job: &Job, _: &mut [u8]) -> u64 {
        if let Some(call) = job.api_call() {
            let mut headers = List::new();
            for (name, value) in call.headers() {
                headers.append(&[name, ": ", value].concat()).expect("a header");
            }
            self.0.url(&call.url).and_then(|()| self.0.http_headers(headers)).expect("a request");
        }
        self.0.perform().expect("a response");
        std::mem::take(&mut self.0.get_mut().0)
    }
}

fn main() {
    run::<Curl>();
}
