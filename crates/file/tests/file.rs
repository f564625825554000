//! `file:` URLs, on core alone.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use tempfile::TempDir;
use urlopener_core::{Error, ErrorKind, IntoRequest, Opener, Request, Response, Result, Url, on_scheme};
use urlopener_file::FileHandler;

const LARGE: usize = 300_000;

struct Folder(TempDir);

impl Folder {
    fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    fn write(&self, name: impl AsRef<std::path::Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        fs::write(&path, content).unwrap();
        path
    }

    fn url(&self, host: &str, rest: &str) -> String {
        format!("file://{host}{}{rest}", Url::from_directory_path(self.0.path()).unwrap().path())
    }
}

fn open(req: impl IntoRequest) -> Result<Response> {
    Opener::builder().handler(FileHandler::new()).build().open(req)
}

#[track_caller]
fn assert_fails(req: impl IntoRequest, kind: ErrorKind, cause: &str) {
    let error = open(req).unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(cause), "{error:?}");
}

#[test]
fn a_file_comes_with_its_type_length_and_date() {
    let folder = Folder::new();
    let path = folder.write("a b#é%.html", "<p>");
    let modified = UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    File::options().write(true).open(&path).unwrap().set_modified(modified).unwrap();

    let resp = open(Request::from_path(path)).unwrap();
    let headers = ["content-type", "content-length", "last-modified"].map(|name| &resp.headers()[name]);
    assert_eq!(headers, ["text/html", "3", "Sun, 09 Sep 2001 01:46:40 GMT"]);
    assert_eq!(resp.text().unwrap(), "<p>");
}

#[test]
fn files_of_any_size_come_whole() {
    let folder = Folder::new();
    for size in [0, 1, 65_536, 65_537, LARGE] {
        let content: Vec<u8> = (0..size).map(|at| (at % 251) as u8).collect();
        let resp = open(Request::from_path(folder.write("plain", &content))).unwrap();
        assert_eq!(resp.headers()["content-type"], "application/octet-stream");
        assert_eq!(resp.content_length(), Some(size as u64));
        assert!(resp.bytes().unwrap() == content, "{size}");
    }
}

#[test]
fn head_gets_the_length_and_no_content() {
    let folder = Folder::new();
    folder.write("f", "four");
    let resp = open(Request::head(folder.url("", "f"))).unwrap();
    assert_eq!(resp.content_length(), Some(4));
    assert_eq!(resp.bytes().unwrap(), b"");
}

#[test]
fn this_machine_goes_by_several_names_and_the_query_is_ignored() {
    let folder = Folder::new();
    folder.write("f", "here");
    for host in ["", "localhost", "LOCALHOST", "127.0.0.1", "[::1]"] {
        assert_eq!(open(folder.url(host, "f?x=1#top")).unwrap().text().unwrap(), "here", "{host}");
    }
}

#[test]
fn another_host_is_opened_over_ftp_only_on_request() {
    assert_fails("file://files.test/pub/a", ErrorKind::InvalidUrl, "another host, files.test");

    let ftp =
        on_scheme("ftp", |req| Ok(Response::for_request(req, format!("{} {}", req.method(), req.url()))));
    let opener = Opener::builder().handler((FileHandler::new().with_ftp_fallback(), ftp)).build();
    assert_eq!(
        opener.open("file://files.test/pub/a%20b").unwrap().text().unwrap(),
        "GET ftp://files.test/pub/a%20b"
    );
    let upload = Request::put("file://files.test/pub/a").unwrap().with_body("x");
    assert_eq!(opener.open(upload).unwrap_err().kind(), ErrorKind::InvalidRequest);
}

#[test]
fn a_missing_file_and_a_directory_are_told_apart() {
    let folder = Folder::new();
    folder.write("f", "");
    assert_fails(folder.url("", "absent"), ErrorKind::NotFound, "absent");
    assert_fails(folder.url("", "f/below"), ErrorKind::NotFound, "below");
    assert_fails(folder.url("", ""), ErrorKind::Io, "it is a directory");
}

#[test]
fn an_escaped_slash_or_nul_never_names_another_file() {
    let folder = Folder::new();
    fs::create_dir(folder.0.path().join("public")).unwrap();
    folder.write("private", "secret");
    for rest in ["public/..%2Fprivate", "public%2f..%2fprivate", "private%00.png"] {
        assert_fails(folder.url("", rest), ErrorKind::InvalidUrl, "escaped slash or NUL");
    }
}

#[test]
fn nothing_is_written_or_deleted() {
    let folder = Folder::new();
    let (path, url) = (folder.write("f", "old"), folder.url("", "f"));
    let with_body = |req: Result<Request>| req.unwrap().with_body("new");
    for req in [with_body(Request::put(&url)), with_body(Request::get(&url)), Request::delete(&url).unwrap()]
    {
        assert_fails(req, ErrorKind::InvalidRequest, "can only be read");
    }
    assert_eq!(fs::read(path).unwrap(), b"old");
}

#[test]
fn a_file_that_shrinks_is_an_error() {
    let folder = Folder::new();
    let path = folder.write("f", vec![7; LARGE]);
    let mut resp = open(Request::from_path(&path)).unwrap();
    File::options().write(true).open(path).unwrap().set_len(1000).unwrap();

    let error = Error::from(resp.read_to_end(&mut Vec::new()).unwrap_err());
    assert_eq!(error.kind(), ErrorKind::IncompleteBody);
    assert!(error.to_string().contains("1000 of 300000"), "{error}");
    assert!(resp.read(&mut [0]).is_err());
}

#[test]
fn a_file_that_grows_keeps_to_its_announced_length() {
    let folder = Folder::new();
    let path = folder.write("f", vec![7; LARGE]);
    let resp = open(Request::from_path(&path)).unwrap();
    File::options().append(true).open(path).unwrap().write_all(b"more").unwrap();
    assert_eq!(resp.bytes().unwrap().len(), LARGE);
}

#[test]
fn the_deadline_covers_reading() {
    let folder = Folder::new();
    let limit = Duration::from_millis(200);
    let req = Request::from_path(folder.write("f", vec![7; LARGE])).unwrap().with_timeout(limit);
    let result = open(req).and_then(|resp| {
        std::thread::sleep(limit);
        resp.bytes()
    });
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Timeout);
}

#[test]
#[cfg(unix)]
fn a_pipe_or_device_is_refused_without_waiting() {
    let folder = Folder::new();
    let made = std::process::Command::new("mkfifo").arg(folder.0.path().join("pipe")).status();
    assert!(made.unwrap().success());
    for url in [folder.url("", "pipe"), "file:///dev/null".to_owned()] {
        assert_fails(url, ErrorKind::Io, "not a regular file");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn any_name_that_unix_allows_can_be_opened() {
    use std::os::unix::ffi::OsStrExt;

    let folder = Folder::new();
    for name in [&b"caf\xE9"[..], b"note:", b"back\\slash", b"line\nbreak", b"what?"] {
        let path = folder.write(std::ffi::OsStr::from_bytes(name), name);
        assert_eq!(open(Request::from_path(path)).unwrap().bytes().unwrap(), name);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_claims_to_be_empty_is_measured_by_reading() {
    let resp = open("file:///proc/self/comm").unwrap();
    let (length, content) = (resp.content_length(), resp.bytes().unwrap());
    assert!(content.ends_with(b"\n"));
    assert_eq!(length, Some(content.len() as u64));
}
