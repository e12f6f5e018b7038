//! What the scanner finds, and `analyze`.
