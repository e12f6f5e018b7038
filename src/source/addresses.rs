//! Where a registry has a package.

use crate::format::url::{self, Url};
use crate::spec::Name;

pub fn metadata_url(registry: &Url, name: &Name) -> Url {
    registry.below(&url::encode_path(name.as_str()).replace('/', "%2f"))
}

/// The usual URL of a package's tarballs, up to the version.
pub fn usual_start(registry: &Url, name: &Name) -> Url {
    registry.below(&url::encode_path(&format!("{name}/-/{}-", name.base())))
}
