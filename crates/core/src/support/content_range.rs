//! The `Content-Range` header (RFC 9110 §14.4).
