//! The framework, with handlers in place of the network.

mod adapters;
mod around;
mod base_url;
mod bodies;
mod composing;
mod content_types;
mod errors;
mod events;
mod everyday;
mod follow_ups;
mod guards;
mod masking;
mod old_paths;
mod pages;
mod properties;
mod requests;
mod responses;
mod stages;
mod support;
mod text;
mod traces;
mod url_text;
mod waiting;
mod wrapping;
