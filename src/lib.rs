//! Ara, a package manager for JavaScript. The library's only public item is [`main`]; the command
//! line is the interface.
//!
//! # One way through
//!
//! ```text
//! argv -> Args -> Project -> Resolved -> FetchedPackages -> Reviewed -> Plan -> Work -> disk
//!         cli     project    resolve     fetch              review      plan    compare link
//! ```
//!
//! `cli` turns the words into typed [`cli::Args`], through a tool's dialect where Ara was called by
//! that tool's name, and `commands` runs them. From `Resolved` on, each arrow is a stage in
//! `install/pipeline.rs` and a plain value. Nothing in a project is written before the review has
//! let it in.
//!
//! Each question has one answer, which is handed on as a type:
//!
//! | question | its answer |
//! |---|---|
//! | Which tool was called, which is the project for, which lock counts? | `foreign::Tooling` |
//! | What did the user type? | `cli::Args` |
//! | What does a tool's lock say? | `model.rs` in that tool's `lock` folder |
//! | What happens to the lock? | `install::LockMode` |
//! | Where do the packages go? | `install::Goal`, then `install/destination` |
//! | Is a package dev, optional or a peer? | `graph::Reach` |
//! | Who gives it each peer? | `graph/peers.rs` |
//! | How many modules does that make? | `graph::Modules` |
//! | What is in a folder? | `files::list` and `files::walk` |
//!
//! The three hard things are explained where they live: peers in `resolve/peers.rs`, the layout of
//! a tree in `tree/layout/mod.rs`, and "nothing to do" in `install/up_to_date.rs`.
//!
//! # Rooms
//!
//! A room uses only those below it in this table. `tests/rooms.rs` holds the source to that.
//!
//! | room | its job |
//! |---|---|
//! | `fuzzing` | what the targets in `tests/fuzz` call; built only for them |
//! | `commands` | one short file per command |
//! | `foreign` | npm, pnpm, Yarn and Bun, a folder each. Any room may ask it for a tool's rules |
//! | `cli` | `argv` to a command; the tables of flags that also feed help and completions |
//! | `verify` | the store and `node_modules` against the lock, byte for byte |
//! | `install` | the stages of an install, and their order |
//! | `inventory` | a graph as a bill of materials, and its licences |
//! | `registry` | the registry's other services, such as publishing |
//! | `pack` | the files that npm would publish |
//! | `script` | running scripts and commands; the sandbox |
//! | `review` | findings against `ara.trust`; the questions |
//! | `tree` | the layout of `node_modules` (pure), making the disk match it, and `prune` |
//! | `advisory` | advisories from a registry or from OSV, as one type; the offline index |
//! | `resolve` | manifests and pins to a `graph::Graph`, deciding in a fixed order |
//! | `lock` | a graph to and from `ara.lock`; what any lock has pinned |
//! | `source` | a spec in, a stored archive out; the metadata cache; the worker pools |
//! | `store` | archives by hash, their files, `gc` and bundles; it alone knows those paths |
//! | `scan` | bytes in, findings out; it runs inside unpacking, and the store keeps its verdict |
//! | `project` | the root and members; both manifest formats, read and edited |
//! | `patch` | unified diffs: read, applied and made; pure |
//! | `graph` | the resolved packages, their peers, and the part that one machine installs |
//! | `net` | HTTP: TLS roots, proxies, credentials, retries |
//! | `config` | flags, variables, settings files and `.npmrc` as one `Settings` |
//! | `spec` | names, ranges, specs and hashes as types that cannot be wrong |
//! | `format` | JSON, TOML, YAML, URLs and text encodings |
//! | `pool` | worker threads |
//! | `files` | listing folders; taking turns at the user's files, and saving several at once |
//! | `ui` | all printing and prompting |
//! | `secrets` | the credentials in URLs |
//! | `error` | the one error type |
//! | `sys` | system calls |
//! | `index` | positions in lists as types of their own |
//! | `limits` | the limits on input |
//!
//! # Formats
//!
//! What users keep has a version, and must open in every later release: `ara.lock`, `ara.trust`,
//! bundles, the advisory index, and the store's records, whose names end in `-v1`. A file gets a
//! higher version only if it uses something that an older reader would get wrong.
//! `fixtures/formats` has a sample of each, and the tests open them.

mod advisory;
mod cli;
mod commands;
mod config;
mod error;
mod files;
mod foreign;
mod format;
#[cfg(fuzzing)]
pub mod fuzzing;
mod graph;
mod index;
mod install;
mod inventory;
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
mod secrets;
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
    sys::signals::heed_as_first_process();
    ExitCode::from(commands::dispatch(std::env::args_os()).unwrap_or_else(|error| {
        let error = if error.kind == error::Kind::Offline {
            error.or_hint("run this once with a network")
        } else {
            error
        };
        ui::error(&error);
        error.status()
    }))
}

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0xa7a);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
