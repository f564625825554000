//! Proxy selection for urlopener.
