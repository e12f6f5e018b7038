//! Commands that report on findings, advisories and licences, and record trust.

mod analyze;
mod audit;
mod audit_report;
mod granting;
mod inventory;
mod target;
mod trust;

use crate::cli::Command;

pub const COMMANDS: &[&Command] =
    &[&analyze::ANALYZE, &trust::TRUST, &audit::AUDIT, &inventory::SBOM, &inventory::LICENSES];
