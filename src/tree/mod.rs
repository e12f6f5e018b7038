//! `node_modules`: a [`Layout`] decides the folders, and [`Tree::link`] makes the disk match.

mod bins;
mod damage;
mod files;
mod launcher;
mod layout;
mod link;
mod prune;
mod state;
mod strays;
mod watch;

pub use bins::{ensure_launcher, ensure_symlink, folder_commands, make_commands_runnable};
pub use files::{Placer, place_copy};
pub use launcher::command_target;
pub use layout::{ByPlace, Layout, LayoutInputs, Place, PlaceIndex, PlaceKind};
pub use link::{Linked, Tree};
pub use prune::Pruning;
pub use state::{BuildRecord, ISOLATED_TREE, PlaceRecord, SHARED_TREE, State};
pub use strays::{NESTED_ASIDE, packages_in};
pub use watch::Watch;
