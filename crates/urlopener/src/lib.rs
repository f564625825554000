//! Open HTTP, FTP, file and data URLs through a chain of handlers, after Python's urllib2.
