//! The HTTP/1.1 and HTTPS transports of urlopener.
