//! Packs a folder as npm would.
