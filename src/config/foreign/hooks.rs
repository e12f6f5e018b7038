//! Code that pnpm and Yarn load and Ara does not run. It is searched for the hooks that could change a route or a tarball.

use std::path::{Path, PathBuf};

use crate::config::routes::{Bearing, Stop};
use crate::config::{Settings, Tool};
use crate::error::Result;
use crate::format::text::read_bytes;
use crate::limits::MANIFEST_BYTES;

pub enum Hook {
    /// One that pnpm loads if it is there.
    Pnpmfile(PathBuf),
    /// One that a setting names.
    NamedPnpmfile(PathBuf),
    /// A package with a pnpmfile, which Ara does not download.
    PnpmPlugin {
        name: String,
        origin: String,
    },
    YarnPlugin(PathBuf),
}

const WITHOUT_PNPMFILE: &str =
    "if it does not, set the variable pnpm_config_ignore_pnpmfile=true; else use pnpm";

pub fn examine(settings: &Settings) -> Vec<Stop> {
    let mut stops = Vec::new();
    for hook in &settings.hooks {
        match hook.stops(settings) {
            Ok(found) => stops.extend(found),
            Err(error) => stops.push(Stop { bearing: Bearing::Requests, error }),
        }
    }
    stops
}

fn code_in(path: &Path) -> Result<Option<String>> {
    Ok(read_bytes(path, MANIFEST_BYTES)?.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
}

impl Hook {
    fn stops(&self, settings: &Settings) -> Result<Vec<Stop>> {
        if let Self::YarnPlugin(path) = self {
            return yarn_plugin(path, settings);
        }
        if !settings.own_tools.contains(&Tool::Pnpm)
            || settings.npm_switch("ignore-pnpmfile") == Some(true)
        {
            return Ok(Vec::new());
        }
        let unseen =
            |what: &str, origin: &str| vec![Stop::not_understood(Bearing::Requests, what, origin)];
        let stops = match self {
            Self::Pnpmfile(path) => {
                code_in(path)?.map(|code| pnpmfile(path, &code)).unwrap_or_default()
            }
            Self::NamedPnpmfile(path) => match code_in(path)? {
                Some(code) => pnpmfile(path, &code),
                None => {
                    unseen("a pnpmfile that is not there to be read", &path.display().to_string())
                }
            },
            Self::PnpmPlugin { name, origin } => unseen(&format!("the hooks of {name}"), origin),
            Self::YarnPlugin(_) => Vec::new(),
        };
        Ok(stops
            .into_iter()
            .map(|stop| Stop { error: stop.error.hint(WITHOUT_PNPMFILE), ..stop })
            .collect())
    }
}

fn stop_at(bearing: Bearing, hook: &str, path: &Path) -> Stop {
    Stop::not_understood(bearing, &format!("the hook `{hook}`"), &path.display().to_string())
}

fn pnpmfile(path: &Path, code: &str) -> Vec<Stop> {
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

fn yarn_plugin(path: &Path, settings: &Settings) -> Result<Vec<Stop>> {
    const GIVES_TOKENS: &str = "getNpmAuthenticationHeader";
    const EDITS_MANIFESTS: &str = "beforeWorkspacePacking";
    let mut stops = Vec::new();
    if !settings.own_tools.contains(&Tool::Berry) {
        return Ok(stops);
    }
    let code = code_in(path)?.unwrap_or_default();
    let has_own_token = settings.npm_entry("@:_authToken").is_some_and(|entry| entry.line == 0);
    if code.contains(GIVES_TOKENS) && !has_own_token {
        let stop = stop_at(Bearing::Requests, GIVES_TOKENS, path);
        stops.push(Stop {
            error: stop.error.hint("put the token into the variable YARN_NPM_AUTH_TOKEN"),
            ..stop
        });
    }
    if code.contains(EDITS_MANIFESTS) {
        stops.push(stop_at(Bearing::Packing, EDITS_MANIFESTS, path));
    }
    Ok(stops)
}
