//! The text formats that Ara reads and edits. Nothing here knows what a package is.

pub mod json;
pub mod json_edit;
pub mod json_tree;
pub mod jsonc;
pub mod text;
pub mod time;
pub mod toml;
pub mod url;
pub mod yaml;
pub mod yarn_lock;
