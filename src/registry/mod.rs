//! The registry's services other than metadata and tarballs.

mod account;
mod push;
mod service;
mod tags;
mod upload;

pub use push::push;
pub use service::{Client, PublishedVersions};
pub use tags::check_tag;
pub use upload::UploadAddress;

/// A name as one part of a path.
fn escaped(name: &crate::spec::Name) -> String {
    crate::format::url::encode_path(name.as_str()).replace('/', "%2f")
}
