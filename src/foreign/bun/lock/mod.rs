//! `bun.lock`.

mod model;
mod read;

use crate::foreign::LockFormat;

pub static LOCK: LockFormat = LockFormat {
    file: "bun.lock",
    tool: |_| Ok(&super::BUN),
    read: read::read,
    writer: None,
    set_version: None,
    binary_form: Some((super::BINARY_LOCK, "bun install --save-text-lockfile")),
};
