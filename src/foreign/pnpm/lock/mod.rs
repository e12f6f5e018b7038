//! `pnpm-lock.yaml`.

mod keys;
mod model;
mod previous;
mod read;
mod settings;
mod snapshots;
mod write;
mod yaml;

use crate::foreign::lock::{LockFormat, LockWriter};

pub static LOCK: LockFormat = LockFormat {
    file: "pnpm-lock.yaml",
    tool: |_| Ok(&super::PNPM),
    read: read::read,
    writer: Some(LockWriter { text: write::text, warnings: write::warnings }),
    set_version: None,
    binary_form: None,
};
