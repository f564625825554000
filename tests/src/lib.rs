//! Tests of urlopener through its facade.
