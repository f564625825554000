//! Connections for urlopener: lookup, timeouts, TLS, tunnels, pooling and the address guard.
