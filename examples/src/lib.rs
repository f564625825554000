//! Runnable examples of urlopener.
