//! How CPU time grows when an input grows tenfold. Replies come from memory.

use std::hint::black_box;
use std::io::{self, Cursor, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use bench_client::cpu_time;
use urlopener::{
    AuthChallenge, Connector, Cookie, CookieJar, HttpPasswordMgrWithDefaultRealm, PasswordMgr, PasswordQuery,
    ProxyHandler, Stream, Url, default_builder,
};

/// Does the work once.
type Work = Box<dyn Fn()>;

/// Gives a reply a few bytes at a time, which is what makes a careless parser quadratic.
struct Dripping(Cursor<Arc<[u8]>>);

impl Read for Dripping {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(16).read(buf)
    }
}

impl Write for Dripping {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        Ok(buf.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Dripping {
    fn set_read_timeout(&mut self, _: Option<Duration>) -> io::Result<()> {
        Ok(())
    }

    fn set_write_timeout(&mut self, _: Option<Duration>) -> io::Result<()> {
        Ok(())
    }

    fn set_nonblocking(&mut self, _: bool) -> io::Result<()> {
        Ok(())
    }
}

fn fetch(fields: String, body: String, size: usize) -> Work {
    let reply: Arc<[u8]> =
        format!("HTTP/1.1 200 OK\r\nConnection: close\r\n{fields}\r\n{body}").into_bytes().into();
    let connector = Connector::new(move |_| Ok(Dripping(Cursor::new(reply.clone()))));
    let opener = default_builder().handler(ProxyHandler::none()).extension(connector).build();
    Box::new(move || {
        assert_eq!(
            opener.open("http://origin.test/").and_then(|resp| resp.bytes()).expect("a body").len(),
            size
        );
    })
}

fn headers(count: usize) -> Work {
    fetch((0..count).map(|n| format!("X-Field-{n}: {n:0100}\r\n")).collect(), String::new(), 0)
}

fn chunks(count: usize) -> Work {
    fetch("Transfer-Encoding: chunked\r\n".into(), "1\r\nx\r\n".repeat(count) + "0\r\n\r\n", count)
}

fn sites(count: usize) -> Vec<Url> {
    (0..count).map(|n| format!("https://www.site{n}.test/").parse().expect("a URL")).collect()
}

fn cookies(count: usize) -> Work {
    let sites = sites(count);
    Box::new(move || {
        let jar = CookieJar::new();
        sites
            .iter()
            .for_each(|url| Cookie::parse("a=1", url).and_then(|cookie| jar.insert(cookie)).expect("room"));
        assert!(sites.iter().all(|url| jar.cookies_for(url).len() == 1));
    })
}

fn challenges(count: usize) -> Work {
    let header: String =
        (0..count).map(|n| format!("Digest realm=\"r{n}\", nonce=\"a,b\", qop=auth, ")).collect();
    Box::new(move || assert_eq!(AuthChallenge::parse(black_box(&header)).len(), count))
}

fn passwords(count: usize) -> Work {
    let sites = sites(count);
    Box::new(move || {
        let passwords = HttpPasswordMgrWithDefaultRealm::new();
        sites.iter().for_each(|url| passwords.add_password(None, url, "user", "secret").expect("an entry"));
        assert!(sites.iter().all(|url| {
            passwords.find_user_password(&PasswordQuery::new(url)).is_ok_and(|found| found.is_some())
        }));
    })
}

fn time(work: &Work, times: u32) -> f64 {
    let started = cpu_time();
    (0..times).for_each(|_| work());
    (cpu_time() - started).as_secs_f64() / f64::from(times)
}

fn row(name: &str, prepare: fn(usize) -> Work, count: usize) {
    let (small, large) = (prepare(count), prepare(count * 10));
    let mut ratios: Vec<_> = (0..9).map(|_| time(&large, 3) / time(&small, 30)).collect();
    ratios.sort_by(f64::total_cmp);
    println!("| {name} | {count} to {} | {:.1} |", count * 10, ratios[4]);
}

fn main() {
    println!("| Input | Count | Times the CPU time |\n| --- | --- | --- |");
    row("Header fields", headers, 99);
    row("Chunks", chunks, 10_000);
    row("Challenges", challenges, 400);
    for count in [100, 1000, 10_000] {
        row("Cookies stored and looked up", cookies, count);
        row("Passwords stored and looked up", passwords, count);
    }
}
