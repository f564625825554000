//! The Gopher transport of urlopener.
