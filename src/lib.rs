//! Ara, a package manager for JavaScript.

mod error;
mod files;
mod format;
mod limits;
mod pool;
mod spec;
mod sys;
mod ui;

pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::SUCCESS
}

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0xa7a);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
