//! A stand-in for the network, for testing code that uses urlopener.
