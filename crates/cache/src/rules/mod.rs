//! The decisions of RFC 9111, as functions of heads and of a time that is passed in.

pub(crate) mod answer;
pub(crate) mod freshness;
pub(crate) mod storing;
pub(crate) mod validators;
