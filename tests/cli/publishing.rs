//! `pack` and `publish`.
