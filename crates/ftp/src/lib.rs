//! The FTP and FTPS transports of urlopener.
