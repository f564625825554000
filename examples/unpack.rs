//! Unpacks a `.tar.gz` while it downloads over a link that keeps breaking, and verifies its checksum.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use flate2::Compression;
use flate2::read::MultiGzDecoder;
use flate2::write::GzEncoder;
use sha2::{Digest, Sha256};
use urlopener::{Checksum, Opener, ProxyHandler, Result, Retriever, RetryHandler, build_opener};

pub(crate) fn main() -> Result<()> {
    let archive = make_archive()?;
    let (published, url) = (sha256(&archive)?, start_flaky_server(archive)?);
    let retries = RetryHandler::new().with_backoff(Duration::from_millis(10), Duration::from_secs(1));
    let opener = build_opener((retries, ProxyHandler::none()));
    let home = tempfile::tempdir()?;

    for (name, checksum) in [("genuine", published), ("forged", sha256(b"another archive")?)] {
        let directory = home.path().join(name);
        match unpack(&opener, &url, checksum, &directory) {
            Ok(()) => println!("{name}: unpacked {} files", fs::read_dir(&directory)?.count()),
            Err(error) => println!("{name}: {:?}; installed: {}", error.kind(), directory.exists()),
        }
    }
    Ok(())
}

/// Creates `directory` with the archive's files, or fails and leaves nothing.
pub(crate) fn unpack(opener: &Opener, url: &str, checksum: Checksum, directory: &Path) -> Result<()> {
    let mut resp = Retriever::new().with_opener(opener).with_checksum(checksum).open(url)?;
    // The files cannot be trusted until the last byte is in, so they wait beside their place.
    let staging = tempfile::tempdir_in(directory.with_file_name(""))?;
    let files = staging.path().join("files");
    let unpacked = tar::Archive::new(MultiGzDecoder::new(&mut resp)).unpack(&files);
    // tar stops at its end marker, before the body ends. And if the download failed, this gives its
    // error, where tar's would only name the file that it was writing.
    resp.finish()?;
    unpacked?;
    Ok(fs::rename(files, directory)?)
}

pub(crate) fn sha256(bytes: &[u8]) -> Result<Checksum> {
    let hex: String = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
    format!("sha256:{hex}").parse()
}

fn make_archive() -> io::Result<Vec<u8>> {
    pack((1..=3).map(|step| {
        let lines: String = (0..10_000).map(|line| format!("{}\n", line * step)).collect();
        (format!("{step}.txt"), lines.into_bytes())
    }))
}

pub(crate) fn pack(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> io::Result<Vec<u8>> {
    let mut archive = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::default()));
    for (name, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, name, &content[..])?;
    }
    archive.into_inner()?.finish()
}

/// Serves `file` on loopback, and hangs up after 10,000 bytes of any body. Returns its URL.
fn start_flaky_server(file: Vec<u8>) -> io::Result<String> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let url = format!("http://{}/numbers.tar.gz", listener.local_addr()?);
    thread::spawn(move || listener.incoming().try_for_each(|client| answer(&client?, &file)));
    Ok(url)
}

fn answer(mut client: &TcpStream, file: &[u8]) -> io::Result<()> {
    let head = BufReader::new(client).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let range = head.filter_map(|line| line.strip_prefix("Range: bytes=")?.strip_suffix('-')?.parse().ok());
    let (start, size) = (range.last().unwrap_or(0), file.len());
    let status = match start {
        0 => "200 OK".to_owned(),
        _ => format!("206 Partial Content\r\nContent-Range: bytes {start}-{}/{size}", size - 1),
    };
    println!("the server sends from byte {start}");
    write!(client, "HTTP/1.1 {status}\r\nETag: \"1\"\r\nConnection: close\r\n")?;
    write!(client, "Content-Length: {}\r\n\r\n", size - start)?;
    client.write_all(&file[start..size.min(start + 10_000)])
}
