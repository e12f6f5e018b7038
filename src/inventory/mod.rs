//! What a project is made of: its packages with their licences, and that list as a bill of
//! materials.

mod component;
mod cyclonedx;
mod license;
mod spdx;

pub use component::{Component, Inventory};
pub use cyclonedx::cyclonedx;
pub use spdx::spdx;
