//! The redirect handler of urlopener.
