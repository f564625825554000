//! `file:` and `data:` URLs through the default chain.

use urlopener::*;

fn opener() -> Opener {
    build_opener(ProxyHandler::none())
}

#[test]
fn the_defaults_open_files_and_data() {
    assert!(opener().open(Request::from_path("Cargo.toml")).unwrap().text().unwrap().contains("[package]"));
    assert_eq!(opener().open("data:;base64,aGk=").unwrap().text().unwrap(), "hi");
}

#[test]
fn a_relative_file_url_is_read_from_the_working_directory() {
    for url in ["file:tests/local/main.rs", "file:./tests/../tests/local/main.rs#top"] {
        assert_eq!(opener().open(url).unwrap().text().unwrap(), include_str!("main.rs"));
    }
    // On Windows, an absolute path names a drive.
    let absent = if cfg!(windows) { ErrorKind::InvalidUrl } else { ErrorKind::NotFound };
    assert_eq!(opener().open("file:/tests/local/main.rs").unwrap_err().kind(), absent);
}

#[test]
fn a_cancelled_file_is_not_read_to_its_end() {
    let token = CancelToken::new();
    let resp =
        opener().open(Request::from_path("Cargo.toml").unwrap().with_extension(token.clone())).unwrap();
    token.cancel();
    assert_eq!(resp.bytes().unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_compressed_file_is_not_decoded() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.tar.gz");
    std::fs::write(&path, b"\x1F\x8Bas stored").unwrap();
    let resp = opener().open(Request::from_path(path)).unwrap();
    assert_eq!(resp.headers()["content-type"], "application/gzip");
    assert_eq!(resp.bytes().unwrap(), b"\x1F\x8Bas stored");
}

#[test]
fn a_bare_path_is_an_error_that_suggests_the_fix() {
    let error = opener().open("./Cargo.toml").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidUrl);
    assert!(error.to_string().contains("Request::from_path"), "{error}");
}

#[test]
fn the_limit_on_a_body_holds_for_local_ones() {
    for req in [Request::from_path("Cargo.toml"), Request::new("data:,12345")] {
        let error = opener().open(req.unwrap().with_max_body_size(4)).unwrap().bytes().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TooLarge);
    }
}

#[test]
fn the_ftp_fallback_passes_the_guard() {
    let mock = MockHandler::new();
    mock.get("ftp://files.test/a").reply("remote");
    let chain = || (ProxyHandler::none(), FileHandler::new().with_ftp_fallback(), mock.clone());
    assert_eq!(build_opener(chain()).open("file://files.test/a").unwrap().text().unwrap(), "remote");

    let guarded = build_opener((chain(), Guard::new().with_allowed_schemes(["file"])));
    assert_eq!(guarded.open("file://files.test/a").unwrap_err().kind(), ErrorKind::Blocked);
    assert_eq!(mock.requests().len(), 1);
}

#[test]
fn a_wrapper_that_applies_to_everything_gets_no_local_answer_for_another_scheme() {
    struct Wrapper<H>(H);

    impl<H: Handler> Handler for Wrapper<H> {
        fn open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
            self.0.open(req, parent)
        }
    }

    let file = tempfile::NamedTempFile::new().unwrap();
    let url = format!("http://127.0.0.1{}", Url::from_file_path(file.path()).unwrap().path());
    let mock = MockHandler::new();
    mock.any("*").reply("from the server");
    let opener = Opener::builder().handler((Wrapper(FileHandler::new()), Wrapper(DataHandler::new()), mock));
    assert_eq!(opener.build().open(url).unwrap().text().unwrap(), "from the server");
}
