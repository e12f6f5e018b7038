//! Other tools' locks.
