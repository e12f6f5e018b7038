//! The code that pnpm loads, searched for the hooks that could change a route or a tarball.

use std::path::{Path, PathBuf};

use super::PNPM;
use crate::config::hooks::{Hook, code_in, stop_at};
use crate::config::{Bearing, Settings, Stop};
use crate::error::Result;

pub const NAMES: [&str; 2] = [".pnpmfile.cjs", ".pnpmfile.mjs"];

pub enum Pnpmfile {
    /// One that pnpm loads if it is there.
    Usual(PathBuf),
    /// One that a setting names.
    Named(PathBuf),
    /// One in a package, which Ara does not download.
    Plugin { name: String, origin: String },
}

impl Hook for Pnpmfile {
    fn stops(&self, settings: &Settings) -> Result<Vec<Stop>> {
        if !settings.tooling.is_own(&PNPM) || settings.npm_switch("ignore-pnpmfile") == Some(true) {
            return Ok(Vec::new());
        }
        let unseen =
            |what: &str, origin: &str| vec![Stop::not_understood(Bearing::Requests, what, origin)];
        let stops = match self {
            Self::Usual(path) => match code_in(path)? {
                Some(code) => search(path, &code),
                None => Vec::new(),
            },
            Self::Named(path) => match code_in(path)? {
                Some(code) => search(path, &code),
                None => {
                    unseen("a pnpmfile that is not there to be read", &path.display().to_string())
                }
            },
            Self::Plugin { name, origin } => unseen(&format!("the hooks of {name}"), origin),
        };
        let hint =
            "if it does not, set the variable pnpm_config_ignore_pnpmfile=true; else use pnpm";
        Ok(stops.into_iter().map(|stop| stop.hint(hint)).collect())
    }
}

fn search(path: &Path, code: &str) -> Vec<Stop> {
    let mut stops = Vec::new();
    // Most uses of this hook set something else, and then name neither a route nor other code.
    let lower_case = code.to_lowercase();
    let may_route =
        ["registr", "auth", "require", "import"].iter().any(|word| lower_case.contains(word));
    if may_route && code.contains("updateConfig") {
        stops.push(stop_at(Bearing::Requests, "updateConfig", path));
    }

    let hooks = [
        ("canResolve", Bearing::Requests),
        ("fetchers", Bearing::Requests),
        ("beforePacking", Bearing::Packing),
    ];
    for (hook, bearing) in hooks {
        if code.contains(hook) {
            stops.push(stop_at(bearing, hook, path));
        }
    }
    stops
}
