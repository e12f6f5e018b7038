//! Code that another tool loads and Ara does not run.

use std::path::Path;

use super::Settings;
use super::routes::{Bearing, Stop};
use crate::error::Result;
use crate::format::text::read_bytes;
use crate::limits::MANIFEST_BYTES;

pub trait Hook: Send + Sync {
    /// What in it could change a route or a tarball. Asked only once a registry is needed.
    fn stops(&self, settings: &Settings) -> Result<Vec<Stop>>;
}

pub(super) fn examine(settings: &Settings) -> Vec<Stop> {
    let mut stops = Vec::new();
    for hook in &settings.hooks {
        match hook.stops(settings) {
            Ok(found) => stops.extend(found),
            Err(error) => stops.push(Stop { bearing: Bearing::Requests, error }),
        }
    }
    stops
}

pub fn code_in(path: &Path) -> Result<Option<String>> {
    Ok(read_bytes(path, MANIFEST_BYTES)?.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
}

pub fn stop_at(bearing: Bearing, hook: &str, path: &Path) -> Stop {
    Stop::not_understood(bearing, &format!("the hook `{hook}`"), &path.display().to_string())
}
