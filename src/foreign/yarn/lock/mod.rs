//! `yarn.lock`, of Yarn 1 and of Berry.

mod model;
mod read;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{IoContext, Result};
use crate::files;
use crate::foreign::{LockFormat, Tool};

pub static LOCK: LockFormat = LockFormat {
    file: "yarn.lock",
    tool: generation,
    read: read::read,
    writer: None,
    set_version: None,
    binary_form: None,
};

/// Which Yarn wrote the lock, by its first lines.
fn generation(root: &Path) -> Result<&'static Tool> {
    let path = root.join(LOCK.file);
    let mut head = Vec::new();
    File::open(&path)
        .and_then(|lock| lock.take(512).read_to_end(&mut head))
        .doing("read", &path)?;
    let says = |mark: &str| memchr::memmem::find(&head, mark.as_bytes()).is_some();
    let is_berry = says("__metadata:")
        || (!says("lockfile v1") && files::exists(&root.join(super::BERRY_FILE))?);
    Ok(if is_berry { &super::BERRY } else { &super::CLASSIC })
}
