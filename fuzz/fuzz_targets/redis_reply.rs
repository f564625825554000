//! Replies from Redis. The parser is private, so the checks are in the crate.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| urlopener_cache::fuzz_redis_reply(data));
