//! The decisions of RFC 9111, as functions of heads and of a time that is passed in.

pub(crate) mod answer;
pub(crate) mod date;
pub(crate) mod directives;
pub(crate) mod freshness;
pub(crate) mod range;
pub(crate) mod storing;
pub(crate) mod validators;
