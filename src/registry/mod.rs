//! The registry's services other than metadata and tarballs.

mod upload;

pub use upload::Destination;
