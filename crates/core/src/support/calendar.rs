//! Calendar arithmetic for the dates of HTTP, cookies and FTP.
