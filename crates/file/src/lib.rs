//! The file: URL handler of urlopener.
