//! Parsers for the headers that the cache reads.

pub(crate) mod date;
pub(crate) mod directives;
pub(crate) mod range;
