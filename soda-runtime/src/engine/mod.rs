//! Ordered key-value storage. An engine knows bytes only.
