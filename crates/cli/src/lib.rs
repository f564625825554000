//! The urlopen command: a curl-like front end on urlopener.
