//! Checks that the README and the pages under `docs/` are compiled as they are shown, and that
//! their links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// The Markdown files in `folder` and below, as paths from the repository's root.
fn pages_in(folder: &str) -> Vec<String> {
    let mut pages = Vec::new();
    for entry in fs::read_dir(root().join(folder)).unwrap().map(Result::unwrap) {
        let path = format!("{folder}/{}", entry.file_name().to_str().unwrap());
        if entry.path().is_dir() {
            pages.extend(pages_in(&path));
        } else if path.ends_with(".md") {
            pages.push(path);
        }
    }
    pages
}

fn pages() -> Vec<String> {
    [vec!["README.md".to_owned()], pages_in("docs")].concat()
}

#[derive(Default)]
struct Page {
    prose: Vec<String>,
    /// What follows each opening fence, and the block's lines.
    blocks: Vec<(String, Vec<String>)>,
}

impl Page {
    fn read(path: &Path) -> Page {
        let (mut page, mut in_block) = (Page::default(), false);
        for line in fs::read_to_string(path).unwrap().lines() {
            match (line.trim_start().strip_prefix("```"), in_block) {
                (Some(label), false) => {
                    page.blocks.push((label.to_owned(), Vec::new()));
                    in_block = true;
                }
                (Some(_), true) => in_block = false,
                (None, true) => page.blocks.last_mut().unwrap().1.push(line.to_owned()),
                (None, false) => page.prose.push(line.to_owned()),
            }
        }
        page
    }

    /// The targets of `[text](target)` and `[name]: target`.
    fn links(&self) -> impl Iterator<Item = &str> {
        self.prose.iter().flat_map(|line| {
            let inline = line.split("](").skip(1).filter_map(|rest| rest.split([')', ' ']).next());
            let defined = line.strip_prefix('[').and_then(|rest| rest.split_once("]: "));
            inline.chain(defined.and_then(|(_, rest)| rest.split(' ').next()))
        })
    }

    fn has_anchor(&self, anchor: &str) -> bool {
        self.prose.iter().filter(|line| line.starts_with('#')).any(|heading| {
            let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            words.chars().filter(|&c| c.is_alphanumeric() || c == '-' || c == '_').eq(anchor.chars())
        })
    }
}

#[test]
fn every_page_is_included_as_a_doctest() {
    let library = include_str!("../src/lib.rs");
    let mut missing = pages();
    missing.retain(|page| {
        let include = format!(r#"#[doc = include_str!("../../{page}")]"#);
        !library.lines().any(|line| line.trim() == include)
    });
    assert!(missing.is_empty(), "add {missing:?} to examples/src/lib.rs");
}

#[test]
fn every_rust_block_is_compiled_and_hides_no_line() {
    let mut count = 0;
    for page in pages() {
        for (label, lines) in Page::read(&root().join(&page)).blocks {
            if label.is_empty() || label.starts_with("rs") || label.contains("rust") {
                assert!(["rust", "rust,no_run"].contains(&&*label), "{page} labels a block {label:?}");
                let hidden = lines.iter().find(|line| line.split_whitespace().next() == Some("#"));
                assert_eq!(hidden, None, "{page} hides a line");
                count += 1;
            }
        }
    }
    assert!(count > 0);
}

#[test]
fn every_relative_link_leads_to_a_file_and_to_its_heading() {
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages() {
        let path = root().join(&page);
        for link in Page::read(&path).links().filter(|link| !link.contains(':')) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.parent().unwrap().join(file) };
            let names_heading = !anchor.is_empty() && target.extension().is_some_and(|ending| ending == "md");
            if !target.exists() || (names_heading && !Page::read(&target).has_anchor(anchor)) {
                broken.push(format!("{page}: {link}"));
            }
            count += 1;
        }
    }
    assert!(count > 0);
    assert!(broken.is_empty(), "{broken:#?}");
}
