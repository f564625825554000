//! Retries with backoff, and per-host throttling, for urlopener.
