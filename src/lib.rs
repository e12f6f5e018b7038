//! Ara, a package manager for JavaScript. The library's only public item is [`main`]; the command line is the interface.
//!
//! # One way through
//!
//! ```text
//! cli -> commands -> Project -> Graph -> Store -> Review -> Layout -> node_modules
//! ```
//!
//! Each arrow is a plain value. A stage knows the stages to its left, never those to its right, and `install` is the
//! pipeline that joins them. Nothing in a project is written before the last arrow.
//!
//! | room | its job |
//! |---|---|
//! | `cli` | `argv` to a command; the tables of flags that also feed help and completions |
//! | `commands` | one short file per command |
//! | `config` | flags, variables, settings files and `.npmrc` as one `Settings` |
//! | `project` | the root and members; both manifest formats, read and edited |
//! | `resolve` | manifests and pins to a `graph::Graph`, deciding in a fixed order |
//! | `lock` | a graph to and from `ara.lock`; other tools' locks as pins |
//! | `source` | a spec in, a stored archive out; the metadata cache; the worker pools |
//! | `net` | HTTP: TLS roots, proxies, credentials, retries |
//! | `store` | archives by hash and their unpacked files, `gc` and bundles; the only room that knows those paths |
//! | `patch` | unified diffs: read, applied and made; pure |
//! | `scan` | bytes in, findings out; it runs inside unpacking, and its verdict is kept in the store |
//! | `review` | findings against `ara.trust`; the questions |
//! | `tree` | the layout of `node_modules` (pure), and making the disk match it |
//! | `script` | running scripts and commands; the sandbox |
//! | `verify` | the store and `node_modules` against the lock, byte for byte |
//! | `pack` | the files that npm would publish |
//! | `registry` | the registry's other services, such as publishing |
//!
//! Below them lie `spec` (names, ranges, specs and hashes as types that cannot be wrong), `format` (JSON, TOML, YAML,
//! URLs and text encodings), `ui` (all printing), `error`, `pool`, `files`, `limits` and `sys` (system calls).
//!
//! # Formats
//!
//! What users keep has a version, and must open in every later release: `ara.lock`, `ara.trust`, bundles, and the
//! store's records, whose folders end in `-v1`. `fixtures/formats` has a sample of each, and the tests open them.

mod cli;
mod commands;
mod config;
mod error;
mod files;
mod format;
mod graph;
mod install;
mod limits;
mod lock;
mod net;
mod pack;
mod patch;
mod pool;
mod project;
mod registry;
mod resolve;
mod review;
mod scan;
mod script;
mod source;
mod spec;
mod store;
mod sys;
mod tree;
mod ui;
mod verify;

use std::process::ExitCode;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    ExitCode::from(commands::dispatch(std::env::args_os().skip(1)).unwrap_or_else(|error| {
        let error =
            if error.kind == error::Kind::Offline { error.or_hint("run this once with a network") } else { error };
        ui::error(&error);
        error.status()
    }))
}

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0xa7a);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
