//! Against a real nginx.

use urlopener::*;
use urlopener_testkit::noise;
use urlopener_testkit::real::Nginx;

use crate::support::*;

/// Runs `test` with an opener and the server's base URL: over HTTP, then HTTPS on each backend.
fn on_every_transport(nginx: &Nginx, test: impl Fn(&Opener, String)) {
    test(&direct().build(), nginx.url(""));
    for backend in BACKENDS {
        let https = HttpsHandler::new(trusting(nginx.authority(), backend).build().unwrap());
        test(&direct().handler(https).build(), nginx.https_url(""));
    }
}

#[test]
#[ignore = "needs nginx"]
fn downloads_of_every_kind_share_one_connection() {
    let (nginx, data, text) = (Nginx::start(), noise(3 << 20), "a line of text\n".repeat(5000));
    nginx.root().write("data.bin", &data);
    nginx.root().write("docs/index.html", &text);
    on_every_transport(&nginx, |opener, base| {
        let file = || Request::new(format!("{base}/data.bin")).unwrap();
        assert!(opener.open(file()).unwrap().bytes().unwrap() == data);
        assert_eq!(
            opener.open(file().with_header("Range", "bytes=5-9")).unwrap().bytes().unwrap(),
            data[5..10]
        );
        let etag = opener.open(file().with_method("HEAD")).unwrap().headers()["etag"].clone();
        fails(opener.open(file().with_header("If-None-Match", etag)), ErrorKind::Status, "304");

        let gzipped = opener.open(format!("{base}/docs")).unwrap();
        assert_eq!((gzipped.history().len(), gzipped.content_length()), (1, None));
        assert_eq!(gzipped.headers()["x-connection-requests"], "6");
        assert!(gzipped.text().unwrap() == text);
    });
}

#[test]
#[ignore = "needs nginx"]
fn uploads_arrive_sized_chunked_and_after_100_continue() {
    let (nginx, data) = (Nginx::start(), noise(2 << 20));
    on_every_transport(&nginx, |opener, base| {
        let put = || Request::put(format!("{base}/uploads/a")).unwrap();
        let piped = || put().with_body(Body::from_reader(std::io::Cursor::new(data.clone())));
        for req in [put().with_body(&data), piped(), piped().with_header("Expect", "100-continue")] {
            assert_eq!(opener.open(req).unwrap().status(), 201);
            assert!(nginx.root().read("uploads/a") == data);
            opener.open(put().with_method("DELETE")).unwrap();
        }
    });
}

#[test]
#[ignore = "needs nginx"]
fn an_upload_over_the_servers_limit_is_a_413() {
    let nginx = Nginx::start_with("client_max_body_size 1k;");
    on_every_transport(&nginx, |opener, base| {
        let req = Request::put(format!("{base}/uploads/a")).unwrap().with_body(vec![0; 32 << 20]);
        fails(opener.open(req), ErrorKind::Status, "413");
    });
}

#[test]
#[ignore = "needs nginx"]
fn requests_go_on_when_the_server_retires_connections_and_in_http_1_0() {
    let nginx = Nginx::start_with("keepalive_requests 2;");
    nginx.root().write("a.txt", "a".repeat(100));
    on_every_transport(&nginx, |opener, base| {
        let req = || Request::new(format!("{base}/a.txt")).unwrap();
        for req in [req(), req(), req(), req().with_extension(HttpOptions::new().with_http_1_0()), req()] {
            assert_eq!(fetch(opener, req).unwrap(), "a".repeat(100));
        }
    });
}

#[test]
#[ignore = "needs nginx"]
fn a_client_certificate_is_accepted() {
    let nginx = Nginx::start_with("ssl_verify_client on; return 200 $ssl_client_s_dn;");
    let client = nginx.authority().client();
    for backend in BACKENDS {
        let certificate = ClientCertificate::from_pem_files(client.cert_path(), client.key_path()).unwrap();
        let tls = trusting(nginx.authority(), backend).client_certificate(certificate).build().unwrap();
        assert_eq!(
            fetch(&direct().extension(tls).build(), nginx.https_url("/")).unwrap(),
            "CN=testkit client"
        );
    }
}
