//! The documented limits on input.

const MIB: u64 = 1024 * 1024;

pub const MANIFEST_BYTES: u64 = 16 * MIB;
pub const LOCK_BYTES: u64 = 256 * MIB;
pub const METADATA_BYTES: u64 = 512 * MIB;
pub const PATCH_BYTES: u64 = 256 * MIB;
pub const NESTING: usize = 128;
pub const ARCHIVE_ENTRIES: usize = 500_000;
/// Packages in a graph, and folders in a layout.
pub const PACKAGES: usize = 200_000;
pub const REDIRECTS: usize = 10;
pub const PATH_BYTES: usize = 4096;
/// One OSV record; all of them in one archive, unpacked; and the index that is made of them.
pub const ADVISORY_BYTES: u64 = 16 * MIB;
pub const ADVISORY_ARCHIVE_BYTES: u64 = 16 * 1024 * MIB;
pub const ADVISORY_INDEX_BYTES: u64 = 512 * MIB;
pub const ADVISORY_FILES: usize = 5_000_000;
