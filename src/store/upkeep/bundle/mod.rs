//! Bundles: a plain tar of `bundle.json`, the objects, any builds and advisories, and last the
//! SHA-256 of all the bytes before it.

mod create;
mod format;
mod import;
mod read;

pub use create::{Extras, create};
pub use import::Imported;
pub(super) use import::RECORDS;
pub use read::Bundle;
