//! Downloading to a file.
