//! Another tool's command line while it is read, and the last steps that several tools share.

use std::ffi::OsString;

use crate::cli::args::Args;
use crate::cli::command::Verb;
use crate::cli::synonyms::{Effect, ToolFlag};
use crate::error::{Error, Result};

/// See [`Line::write_no_lock`].
pub const NO_LOCK: ToolFlag = ToolFlag("--no-lockfile");
/// See [`Line::freeze_in_ci`].
pub const MAY_CHANGE_LOCK: ToolFlag = ToolFlag("--no-frozen-lockfile");

pub fn cannot(what: impl std::fmt::Display) -> Error {
    Error::usage(format!("Ara cannot honour {what}"))
}

#[derive(Default)]
pub struct Line {
    pub verb: Option<Verb>,
    /// With no command and no words yet.
    pub args: Args,
    pub words: Vec<OsString>,
    kept: Vec<(ToolFlag, String)>,
}

impl Line {
    pub(super) fn apply(&mut self, effects: &[Effect], typed: Option<&str>) -> Result<()> {
        for effect in effects {
            if let Effect::Keep(flag) = effect {
                self.kept.push((*flag, typed.unwrap_or_default().to_owned()));
            }
            effect.apply(&mut self.args, typed)?;
        }
        Ok(())
    }

    pub fn has(&self, flag: ToolFlag) -> bool {
        self.kept.iter().any(|(kept, _)| *kept == flag)
    }

    pub fn values(&self, flag: ToolFlag) -> Vec<String> {
        let uses = self.kept.iter().filter(|(kept, _)| *kept == flag);
        uses.map(|(_, value)| value.clone()).collect()
    }

    fn is_plain_install(&self) -> bool {
        matches!(self.verb, Some(Verb::Install | Verb::Ci))
            && self.words.is_empty()
            && !self.args.flags.global
    }

    /// An install for some members keeps what the others have, so only a first one may leave them
    /// out.
    pub fn install_at_least_filtered(&mut self) {
        if !self.is_plain_install() {
            return;
        }
        let flags = &mut self.args.flags;
        if flags.include_root && flags.has_filter() {
            flags.filter.push("//".into());
        }
        flags.include_root = false;
        if self.verb == Some(Verb::Install) {
            self.args.stand_in.at_least = std::mem::take(&mut flags.filter);
        }
    }

    /// With no spec, saving nothing is the same as writing no lock.
    pub fn write_no_lock(&mut self) -> Result<()> {
        if !self.has(NO_LOCK) || self.args.flags.no_save || self.args.flags.global {
            return Ok(());
        }
        if !self.words.is_empty() {
            return Err(
                cannot("saving a dependency without a lock").hint("--no-save writes neither")
            );
        }
        self.args.flags.no_save = true;
        Ok(())
    }

    /// For a tool that changes no lock in CI unless it is told to.
    pub fn freeze_in_ci(&mut self) {
        self.args.stand_in.frozen_in_ci = self.verb == Some(Verb::Install)
            && self.is_plain_install()
            && !self.has(MAY_CHANGE_LOCK)
            && !self.args.flags.lockfile_only;
    }
}
