//! Percent-encoding, as urllib does it.
