//! Checks, trims and carries the store.
