//! The data: URL handler of urlopener.
