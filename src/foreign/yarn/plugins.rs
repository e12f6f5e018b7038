//! Berry's plugins, searched for the hooks that could change a token or a tarball.

use std::path::PathBuf;

use super::BERRY;
use crate::config::hooks::{Hook, code_in, stop_at};
use crate::config::{Bearing, Settings, Stop};
use crate::error::Result;

const GIVES_TOKENS: &str = "getNpmAuthenticationHeader";
const EDITS_MANIFESTS: &str = "beforeWorkspacePacking";

pub struct Plugin(pub PathBuf);

impl Hook for Plugin {
    fn stops(&self, settings: &Settings) -> Result<Vec<Stop>> {
        let mut stops = Vec::new();
        if !settings.tooling.is_own(&BERRY) {
            return Ok(stops);
        }
        let code = code_in(&self.0)?.unwrap_or_default();
        let has_own_token = settings.npm_entry("@:_authToken").is_some_and(|entry| entry.line == 0);
        if code.contains(GIVES_TOKENS) && !has_own_token {
            let stop = stop_at(Bearing::Requests, GIVES_TOKENS, &self.0);
            stops.push(stop.hint("put the token into the variable YARN_NPM_AUTH_TOKEN"));
        }
        if code.contains(EDITS_MANIFESTS) {
            stops.push(stop_at(Bearing::Packing, EDITS_MANIFESTS, &self.0));
        }
        Ok(stops)
    }
}
