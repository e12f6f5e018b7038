//! Decides which findings need a person, asks, and keeps the answers in `ara.trust`.
