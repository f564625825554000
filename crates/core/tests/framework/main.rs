//! The framework, with handlers in place of the network.

mod adapters;
mod bodies;
mod composing;
mod errors;
mod follow_ups;
mod masking;
mod properties;
mod requests;
mod responses;
mod stages;
mod support;
mod text;
mod traces;
mod wrapping;
