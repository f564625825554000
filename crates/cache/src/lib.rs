//! An RFC 9111 HTTP cache for urlopener, in memory, on disk or in Redis.
