//! Files, listings and the ways to reach them.

use urlopener::*;
use urlopener_testkit::{DeadPort, Reply, Server};

use crate::server::{Ftp, MODIFIED, big};
use crate::{assert_fails, get, opener};

#[test]
fn a_download_logs_in_anonymously_and_says_goodbye() {
    let ftp = Ftp::start();
    assert!(get(ftp.url("/pub/big.bin")).unwrap() == big());
    ftp.server.wait_until_idle();
    assert_eq!(
        ftp.site().commands.join(", "),
        "USER anonymous, PASS anonymous@, CWD pub, TYPE I, SIZE big.bin, EPSV, MDTM big.bin, RETR big.bin, QUIT"
    );
}

#[test]
fn get_and_head_give_size_type_and_date() {
    let ftp = Ftp::start();
    for (method, body) in [("HEAD", ""), ("GET", "top\n")] {
        let resp = opener(()).open(Request::new(ftp.url("/a.txt")).unwrap().with_method(method)).unwrap();
        assert_eq!((resp.status().as_u16(), resp.content_length()), (200, Some(4)));
        assert_eq!(resp.header("content-type").unwrap(), "text/plain");
        assert_eq!(resp.header("last-modified").unwrap(), MODIFIED);
        assert_eq!(resp.text().unwrap(), body);
    }
    assert_eq!(ftp.seen(&["RETR"]).len(), 1);
}

#[test]
fn head_tells_files_directories_and_nothing_apart_without_size() {
    let ftp = Ftp::start().replying("SIZE", "502 no").replying("MDTM", "502 no");
    let head = |path| get(Request::head(ftp.url(path)).unwrap());
    assert_eq!([head("/a.txt").unwrap(), head("/pub").unwrap()], [b"", b""]);
    assert_fails(head("/absent"), ErrorKind::NotFound, "absent");
}

#[test]
fn an_empty_file_is_an_empty_body() {
    let ftp = Ftp::start();
    assert_eq!(get(ftp.url("/empty")).unwrap(), b"");
}

#[test]
fn a_path_can_start_at_the_root() {
    let ftp = Ftp::start();
    assert_eq!([get(ftp.url("/%2Fetc/motd")).unwrap(), get(ftp.url("//etc/motd")).unwrap()], [b"hi\n"; 2]);
    assert_fails(get(ftp.url("/etc/motd")), ErrorKind::NotFound, "directory \"etc\"");
}

#[test]
fn a_directory_is_listed_with_or_without_its_slash() {
    let ftp = Ftp::start();
    for (path, verb) in [("/pub/", "LIST"), ("/pub", "LIST"), ("/pub;type=d", "NLST")] {
        assert_eq!(get(ftp.url(path)).unwrap(), format!("{verb}\r\na.txt\r\nbig.bin\r\n").as_bytes());
    }
    assert_fails(get(ftp.url("/pub;type=i")), ErrorKind::NotFound, "550");
}

#[test]
fn an_unreadable_file_is_an_error_and_not_a_listing() {
    let ftp = Ftp::start().replying("RETR", "550 Permission denied");
    assert_fails(get(ftp.url("/a.txt")), ErrorKind::NotFound, "550 Permission denied");
    assert_eq!(ftp.seen(&["LIST", "NLST"]), [""; 0]);
    let busy = Ftp::start().replying("RETR", "450 File busy");
    assert_fails(get(busy.url("/a.txt")), ErrorKind::CommandRefused, "450 File busy");
}

#[test]
fn a_text_transfer_claims_no_length() {
    let ftp = Ftp::start();
    let resp = opener(()).open(ftp.url("/a.txt;type=a")).unwrap();
    assert_eq!(resp.content_length(), None);
    assert_eq!(ftp.seen(&["TYPE", "RETR"]), ["TYPE A", "RETR a.txt"]);
}

#[test]
fn pasv_follows_any_unusable_answer_to_epsv_and_its_address_is_ignored() {
    for reply in ["500 unknown", "200 fine", "227 passive (127,0,0,1,0,0)", "229 (|||70000|)", "229 ok"] {
        let ftp = Ftp::start().replying("EPSV", reply);
        assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
        assert_eq!(ftp.seen(&["EPSV", "PASV"]), ["EPSV", "PASV"]);
    }
    let ftp = Ftp::start().replying("EPSV", "229 ok").replying("PASV", "227 ok");
    assert_fails(get(ftp.url("/a.txt")), ErrorKind::MalformedReply, "no data port");
}

#[test]
fn a_directory_with_no_files_is_an_empty_listing() {
    let ftp = Ftp::start().replying("LIST", "450 No files found").replying("NLST", "550 No files found.");
    assert_eq!([get(ftp.url("/pub/")).unwrap(), get(ftp.url("/pub;type=d")).unwrap()], [b"", b""]);
    let ftp = ftp.replying("LIST", "550 Permission denied");
    assert_fails(get(ftp.url("/pub/")), ErrorKind::CommandRefused, "Permission denied");
}

#[test]
fn a_transfer_may_be_acknowledged_before_it_is_announced() {
    let ftp = Ftp::start().replying("opening", "200 okay\n150 opening");
    assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
}

#[test]
fn a_response_tells_of_the_control_connection() {
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
    for is_new in [true, false] {
        let resp = opener.open(ftp.url("/a.txt")).unwrap();
        assert_eq!(resp.remote_addr(), Some(ftp.server.addr()));
        assert_eq!(resp.timings().connect().is_some(), is_new);
        assert!(resp.timings().first_byte().is_some());
        resp.bytes().unwrap();
    }
}

#[test]
fn pasv_follows_an_epsv_port_that_is_closed() {
    let closed = DeadPort::refusing();
    let ftp = Ftp::start().replying("EPSV", &format!("229 (|||{}|)", closed.port()));
    assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
    let ftp = ftp.replying("PASV", "502 no");
    assert_fails(get(ftp.url("/a.txt")), ErrorKind::Connect, &closed.port().to_string());
}

#[test]
fn ipv6_works_in_both_passive_modes() {
    let ftp = Ftp::on(Server::builder().ipv6());
    assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
    let ftp = ftp.replying("EPSV", "500 unknown");
    assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
}

#[test]
fn data_goes_to_the_address_that_the_control_connection_reached() {
    let ftp = Ftp::start();
    let hosts = HostMap::new().with_host("origin.test", 21, ftp.server.addr());
    let no_lookup = Resolver::new(|_, _| Err(std::io::ErrorKind::NotFound.into()));
    let req =
        Request::new("ftp://origin.test/a.txt").unwrap().with_extension(hosts).with_extension(no_lookup);
    assert_eq!(get(req).unwrap(), b"top\n");
}

#[test]
fn long_and_preliminary_replies_are_read_to_their_end() {
    let ftp = Ftp::start()
        .replying("greeting", "120 soon\n220-Welcome\n 220 indented\n220 ready")
        .replying("PASS", "230-Rules:\n\n550 none\n230 welcome")
        .replying("done", "150 still going\n226-statistics\n226 complete");
    assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
}

#[test]
fn an_http_proxy_fetches_plain_ftp() {
    let (ftp, proxy) = (Ftp::start(), Server::replying([Reply::ok("proxied")]));
    let req = Request::new(ftp.url("/a.txt")).unwrap().with_proxy(proxy.url("").parse::<Proxy>().unwrap());
    let without_http = Opener::builder().handler(FtpHandler::new()).build();
    assert_fails(without_http.open(req.clone()), ErrorKind::UnknownScheme, "ftp");
    assert_eq!(get(req).unwrap(), b"proxied");
    assert_eq!(ftp.server.connections(), 0);
}
