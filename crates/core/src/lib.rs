//! The handler framework of urlopener: openers, handlers, requests, responses and errors.
