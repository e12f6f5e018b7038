//! `node_modules`: [`Layout`] decides the folders, and [`Tree::link`] makes the disk match.

mod bins;
mod damage;
mod files;
mod layout;
mod link;
mod state;
mod strays;
mod watch;

pub use bins::{ensure_symlink, folder_commands, make_commands_runnable};
pub use files::{Placer, place_copy};
pub use layout::{Kind, Layout, Place, Surroundings};
pub use link::{Linked, Tree};
pub use state::{Build, Placed, State};
pub use strays::{NESTED_ASIDE, packages_in};
pub use watch::Watch;
