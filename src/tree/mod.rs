//! `node_modules`: [`Layout`] decides the folders, and [`Tree::link`] makes the disk match.

mod bins;
mod files;
mod layout;
mod link;
mod state;

pub use layout::{Kind, Layout, Place, Surroundings};
pub use link::Tree;
pub use state::{State, Summary};
