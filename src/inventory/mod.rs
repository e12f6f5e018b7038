//! What a project is made of: its packages with their licences, and that list as a bill of materials.

mod cyclonedx;
mod item;
mod license;
mod spdx;

pub use cyclonedx::cyclonedx;
pub use item::{Inventory, Item};
pub use spdx::spdx;
