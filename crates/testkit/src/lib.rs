//! Loopback servers for the tests of urlopener.
