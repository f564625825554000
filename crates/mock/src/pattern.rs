//! Paths with wildcards.

use percent_encoding::percent_decode_str;

/// The text between the stars, decoded, so that `/café` and `/caf%c3%a9` are one path.
pub(crate) struct PathPattern(Vec<Vec<u8>>);

impl PathPattern {
    pub(crate) fn new(path: &str) -> PathPattern {
        PathPattern(path.split('*').map(decode).collect())
    }

    pub(crate) fn matches(&self, path: &str) -> bool {
        let path = decode(path);
        let [first, middle @ .., last] = &self.0[..] else { return self.0 == [path] };
        let between = path.strip_prefix(&first[..]).and_then(|rest| rest.strip_suffix(&last[..]));
        // The earliest place for each piece leaves the most room for the next.
        between.and_then(|rest| middle.iter().try_fold(rest, |rest, piece| after(rest, piece))).is_some()
    }

    /// Greater for a pattern that says more.
    pub(crate) fn specificity(&self) -> (bool, usize) {
        (self.0.len() == 1, self.0.iter().map(Vec::len).sum())
    }

    /// How far `path` is from matching, in edits.
    pub(crate) fn distance(&self, path: &str) -> usize {
        if self.matches(path) { 0 } else { edit_distance(&self.0.join(&b'*'), &decode(path)).max(1) }
    }
}

/// An escaped slash stays apart from a real one, as it does for a server.
fn decode(path: &str) -> Vec<u8> {
    let segment = |text| {
        let bytes: Vec<u8> = percent_decode_str(text).collect();
        bytes.split(|&byte| byte == b'/').collect::<Vec<_>>().join(&b"%2F"[..])
    };
    path.split('/').map(segment).collect::<Vec<_>>().join(&b'/')
}

fn after<'a>(text: &'a [u8], piece: &[u8]) -> Option<&'a [u8]> {
    (0..=text.len()).find_map(|start| text[start..].strip_prefix(piece))
}

/// Levenshtein's distance between the starts of two paths, which is enough for a hint.
fn edit_distance(from: &[u8], to: &[u8]) -> usize {
    const COMPARED: usize = 200;
    let to = &to[..to.len().min(COMPARED)];
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for old in from.iter().take(COMPARED) {
        let mut diagonal = row[0];
        row[0] += 1;
        for (column, new) in to.iter().enumerate() {
            let best = (diagonal + usize::from(old != new)).min(row[column].min(row[column + 1]) + 1);
            diagonal = std::mem::replace(&mut row[column + 1], best);
        }
    }
    row[to.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_is_any_text_and_all_else_is_literal() {
        for (pattern, path, expected) in [
            ("/a", "/a", true),
            ("/a", "/a/", false),
            ("/a/*", "/a/b/c", true),
            ("/a/*", "/a", false),
            ("/*/x/*.png", "/a/x/b/x/c.png", true),
            ("/*/x/*.png", "/a/y/c.png", false),
            ("/ab*ba", "/aba", false),
            ("/**", "/", true),
            ("/%2A", "/*", true),
            ("/%2A", "/a", false),
            ("/caf%c3%a9", "/caf%C3%A9", true),
            ("/a/b", "/a%2Fb", false),
            ("/a%2fb", "/a%2Fb", true),
        ] {
            assert_eq!(PathPattern::new(pattern).matches(path), expected, "{pattern} against {path}");
        }
    }

    #[test]
    fn distance_counts_edits() {
        let pattern = PathPattern::new("/users");
        assert_eq!(["/users", "/user", "/usirs/", "/"].map(|path| pattern.distance(path)), [0, 1, 2, 5]);
    }
}
