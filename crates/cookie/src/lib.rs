//! The cookie jar and cookie handler of urlopener.
