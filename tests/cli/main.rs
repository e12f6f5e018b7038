//! Drives the built `ara` against servers on loopback. Each test has a home, a registry and projects of its own.

mod support;

mod archives;
mod graphs;
mod installing;
mod metadata;
