//! The default chain and the installed opener. Installing affects the whole process, so these tests
//! have one to themselves.

mod defaults;
mod installed;
