//! The command's config files and `-w` formats. It has no library, so its parsers are included by path.

#![no_main]

#[path = "../../crates/cli/src/args/config_file.rs"]
mod config_file;
#[path = "../../crates/cli/src/write_out/format.rs"]
mod format;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(Some(setting)) = config_file::parse_line(data) {
        assert!(setting.flag.starts_with(b"-"));
    }
    let escaped =
        data.iter().flat_map(|&byte| b"\"\\".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
    let line = [b"data = \"", &*escaped.collect::<Vec<_>>(), b"\""].concat();
    assert_eq!(config_file::parse_line(&line).unwrap().unwrap().value.unwrap(), data);

    let pieces = format::parse(data);
    if !data.is_empty() && !data.contains(&b'%') && !data.contains(&b'\\') {
        assert_eq!(pieces, [format::Piece::Text(data.to_vec())]);
    }
});
