//! What is known against packages: advisories from a registry or from OSV's records, as one type,
//! and the registry's signatures. Nothing here prints.

mod audit;
mod bulk;
mod fix;
mod ignore;
mod import;
mod index;
mod malware;
mod osv;
mod record;
mod signatures;
mod wire;
mod zip;

pub use audit::{Auditor, KnownAdvisories, Vulnerability};
pub use fix::{FixPlan, Releases};
pub use ignore::Ignored;
pub use import::import;
pub use index::{Index, IndexSummary, index_path};
pub use malware::Denylist;
pub use record::Level;
pub use signatures::verify_signatures;
