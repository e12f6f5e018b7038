//! Commands that fill, check, trim and carry the store.

mod bundle;
mod fetch;
mod gc;
mod needs;
mod store;
mod verify;

pub use bundle::import as import_bundle;

use crate::cli::Command;

pub const COMMANDS: &[&Command] =
    &[&fetch::FETCH, &bundle::BUNDLE, &verify::VERIFY, &gc::GC, &store::STORE];
