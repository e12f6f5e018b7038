//! `package-lock.json` and `npm-shrinkwrap.json`.

mod flags;
mod model;
mod order;
mod read;
mod record;
mod write;

use crate::foreign::lock::{LockFormat, LockWriter};
use crate::format::{json, json_edit};
pub use record::address_of;

pub static PACKAGE_LOCK: LockFormat = format("package-lock.json");
pub static SHRINKWRAP: LockFormat = format("npm-shrinkwrap.json");

const fn format(file: &'static str) -> LockFormat {
    LockFormat {
        file,
        tool: |_| Ok(&super::NPM),
        read: read::read,
        writer: Some(LockWriter { text: write::text, warnings: write::warnings }),
        set_version: Some(set_version),
        binary_form: None,
    }
}

fn set_version(text: &mut String, path: &str, version: &str) {
    let places = if path == "." {
        vec![vec!["packages", "", "version"], vec!["version"]]
    } else {
        vec![vec!["packages", path, "version"]]
    };
    for place in places {
        if json_edit::locate(text, &place).is_some() {
            json_edit::set(text, &place, &json::quote(version));
        }
    }
}
