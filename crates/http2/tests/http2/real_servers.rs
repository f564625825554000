//! Against nginx, Apache's mod_http2 and nghttpd.

use std::fs;
use std::io::{Cursor, Read};
use std::os::unix::fs::PermissionsExt;

use urlopener::http::Version;
use urlopener::*;
use urlopener_testkit::real::{Apache, Nghttpd, Nginx, Root};
use urlopener_testkit::{Authority, noise};

use crate::support::*;

fn openers(authority: &Authority) -> impl Iterator<Item = Opener> {
    BACKENDS.iter().map(|&backend| builder(backend).extension(trusting(authority, backend)).build())
}

/// 32 threads fetch small and large files, and abandon some. Gives how many connections they made.
fn download(opener: &Opener, root: &Root, base: &str) -> usize {
    let large = noise(10 << 20);
    root.write("large.bin", &large);
    (0..32).for_each(|thread| root.write(&format!("{thread}.bin"), noise(100 + thread)));
    let made = together(32, |thread| {
        let mut made = 0;
        let mut open = |req: Request| {
            let resp = opener.open(req.with_any_status()).unwrap();
            assert_eq!(resp.version(), Version::HTTP_2);
            made += usize::from(resp.timings().connect().is_some());
            resp
        };
        let file = |name: &str| Request::new(format!("{base}/{name}.bin")).unwrap();
        for _ in 0..20 {
            assert!(open(file(&thread.to_string())).bytes().unwrap() == noise(100 + thread));
        }
        assert_eq!(open(file("missing")).status(), 404);
        assert_eq!(open(file("large").with_method("HEAD")).content_length(), Some(10 << 20));
        match thread % 8 {
            0 => assert!(open(file("large")).bytes().unwrap() == large),
            1 => open(file("large")).read_exact(&mut [0; 100]).unwrap(),
            _ => {}
        }
        made
    });
    made.into_iter().sum()
}

/// A body in memory, one of unknown size, and one that asks first.
fn uploads(url: String, content: &[u8]) -> [Request; 3] {
    let put = || Request::put(&url).unwrap();
    let piped = || put().with_body(Body::from_reader(Cursor::new(content.to_vec())));
    [put().with_body(content), piped(), piped().with_header("Expect", "100-continue")]
}

#[test]
#[ignore = "needs nginx"]
fn nginx_serves_32_threads_on_one_connection() {
    let nginx = Nginx::start_with("keepalive_requests 100000;");
    for opener in openers(nginx.authority()) {
        assert_eq!(download(&opener, nginx.root(), &nginx.https_url("")), 1);
    }
}

#[test]
#[ignore = "needs nginx"]
fn nginx_may_retire_connections_and_allow_few_streams() {
    for directive in ["keepalive_requests 20;", "http2_max_concurrent_streams 3;"] {
        let nginx = Nginx::start_with(directive);
        for opener in openers(nginx.authority()) {
            assert!(download(&opener, nginx.root(), &nginx.https_url("")) > 1);
        }
    }
}

#[test]
#[ignore = "needs nginx"]
fn nginx_takes_uploads_and_refuses_those_over_its_limit() {
    let (nginx, content) = (Nginx::start_with("client_max_body_size 1m;"), noise(300_000));
    for opener in openers(nginx.authority()) {
        together(32, |thread| {
            let name = format!("uploads/{thread}");
            let url = nginx.https_url(&format!("/{name}"));
            for req in uploads(url.clone(), &content) {
                opener.open(req).unwrap();
                assert!(nginx.root().read(&name) == content);
                opener.open(Request::delete(&url).unwrap()).unwrap();
            }
            for req in uploads(url, &vec![0; 2 << 20]) {
                fails(opener.open(req), ErrorKind::Status, "413");
            }
        });
    }
}

fn apache(directives: &str) -> Apache {
    let module = "LoadModule http2_module /usr/lib/apache2/modules/mod_http2.so\nProtocols h2 h2c http/1.1";
    Apache::start_with(&format!("{module}\n{directives}"))
}

#[test]
#[ignore = "needs Apache"]
fn apache_serves_32_threads_by_prior_knowledge_and_takes_logins() {
    let apache = apache("");
    let passwords = HttpPasswordMgrWithDefaultRealm::new();
    passwords.add_password(None, apache.url("/"), Apache::USER, Apache::PASSWORD).unwrap();
    let logins = (HttpBasicAuthHandler::new(passwords.clone()), HttpDigestAuthHandler::new(passwords));
    let opener = builder(TlsBackend::Rustls).handler(logins).build();
    download(&opener, apache.root(), &apache.url(""));
    for scheme in ["basic", "digest"] {
        let resp = opener.open(apache.url(&format!("/{scheme}/0.bin"))).unwrap();
        assert_eq!((resp.version(), resp.bytes().unwrap()), (Version::HTTP_2, noise(100)));
    }
}

#[test]
#[ignore = "needs Apache"]
fn apache_serves_32_threads_over_tls() {
    let (authority, folder) = (Authority::new(), tempfile::tempdir().unwrap());
    let (leaf, file) = (authority.leaf(), folder.path().join("server.pem"));
    fs::write(&file, format!("{}{}", leaf.cert_pem(), leaf.key_pem())).unwrap();
    // Apache may run as another user.
    for path in [folder.path(), &file] {
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }
    let module = "LoadModule ssl_module /usr/lib/apache2/modules/mod_ssl.so";
    let apache = apache(&format!("{module}\nSSLEngine on\nSSLCertificateFile {}", file.display()));
    for opener in openers(&authority) {
        download(&opener, apache.root(), &format!("https://{}", apache.addr()));
    }
}

#[test]
#[ignore = "needs nghttpd"]
fn nghttpd_serves_32_threads_with_padding_trailers_and_small_windows() {
    let content = noise(200_000);
    let odd =
        ["--padding=200", "--trailer=x-sum: 1", "--window-bits=12", "--max-concurrent-streams=5", "-c0"];
    for options in [&[][..], &odd] {
        let server = Nghttpd::start_with(options);
        for opener in openers(server.authority()) {
            let made = download(&opener, server.root(), &server.https_url(""));
            assert_eq!(made == 1, options.is_empty());
            together(32, |_| {
                for req in uploads(server.https_url("/echo"), &content) {
                    let mut resp = opener.open(req).unwrap();
                    assert!(resp.buffer().unwrap() == content);
                    let has_sum = resp.trailers().is_some_and(|trailers| trailers.contains_key("x-sum"));
                    assert_eq!(has_sum, !options.is_empty());
                }
            });
        }
    }
}
