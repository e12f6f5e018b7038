//! What was locked before this install.

use super::Options;
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::foreign::lock::TheirLock;
use crate::format::text::TextFile;
use crate::lock::{self, Header, Lock, Pins};
use crate::project::Project;
use crate::spec::{Dependency, Hash, Range};
use crate::ui;

#[derive(Default)]
pub struct Prior {
    /// `ara.lock` as it is on disk.
    pub file: Option<TextFile>,
    /// What it holds, unless it is in conflict.
    pub lock: Option<Lock>,
    pub pins: Pins,
    /// A graph that is being restored, and the header that its lock had, so that version control sees no change.
    pub dated: Option<(Hash, Header)>,
    pub theirs: Option<TheirLock>,
    /// Whether the other tool's lock serves where it is, and no `ara.lock` is written.
    pub is_in_place: bool,
}

impl Prior {
    /// For a command that changes the graph. That has to be saved somewhere, so a lock that Ara cannot write is
    /// imported.
    pub fn to_edit(project: &mut Project, settings: &Settings, options: &Options) -> Result<Self> {
        let theirs = TheirLock::find(project, settings)?;
        let can_save = options.no_save || theirs.as_ref().is_some_and(TheirLock::is_writable);
        Self::with(project, settings, theirs, options.frozen, options.their_lock && can_save)
    }

    /// For a command that takes the graph as it is.
    pub fn read(project: &mut Project, settings: &Settings, options: &Options) -> Result<Self> {
        Self::with(
            project,
            settings,
            TheirLock::find(project, settings)?,
            options.frozen,
            options.their_lock || options.no_save,
        )
    }

    fn with(
        project: &mut Project,
        settings: &Settings,
        theirs: Option<TheirLock>,
        frozen: bool,
        in_place: bool,
    ) -> Result<Self> {
        let mut prior = lock::read_file(&project.root)?
            .map_or(Ok(Self::default()), |file| Self::of_file(file, frozen))?;
        let has_changed = |theirs: &TheirLock| {
            prior.lock.as_ref().is_none_or(|lock| lock.header.their_lock != Some(theirs.digest()))
        };
        match &theirs {
            Some(theirs) if prior.file.is_none() || (settings.sync_lock && has_changed(theirs)) => {
                prior.is_in_place = frozen || (in_place && prior.file.is_none());
                prior.pins = if prior.is_in_place {
                    theirs.pins(project)?
                } else {
                    theirs.import(project)?
                };
                prior.lock.take_if(|_| frozen);
                prior.lock.iter().for_each(|lock| prior.pins.add_versions_of(&lock.graph));
            }
            None if prior.file.is_none() && frozen => {
                return Err(Error::new("there is no ara.lock, and a frozen install needs one")
                    .hint("run `ara install` and commit ara.lock"));
            }
            None if prior.file.is_none() => TheirLock::warn_of_binary_form(project),
            _ => {}
        }
        prior.keep_links_by_range(project, settings)?;
        Ok(Self { theirs, ..prior })
    }

    /// A stand-in gives a member to a range that fits it. A first `ara.lock` that has such a link needs the setting.
    pub fn keep_links_by_range(
        &mut self,
        project: &mut Project,
        settings: &Settings,
    ) -> Result<()> {
        let is_implied = settings.link_by_range && settings.is_default("link_by_range");
        if !is_implied || self.is_in_place || self.pins.link_by_range {
            return Ok(());
        }
        let fits_member = |dependency: &Dependency| {
            let Some(member) = project.member_named(&dependency.name) else { return false };
            Range::parse(&dependency.spec)
                .is_some_and(|range| range.accepts(&project.members[member].version()))
        };
        if project.members.iter().flat_map(|member| &member.manifest.dependencies).any(fits_member)
        {
            project.members[0].add_setting("workspace", "link_by_range", "true")?;
            ui::status("members are linked by range, so ara.toml gets link_by_range = true");
            self.pins.link_by_range = true;
        }
        Ok(())
    }

    fn of_file(file: TextFile, frozen: bool) -> Result<Self> {
        let mut pins = Pins::default();
        if !frozen && let Some(sides) = Lock::conflicting_sides(&file)? {
            ui::status("ara.lock has conflict markers; merging both sides");
            sides.iter().for_each(|side| pins.add_graph(&side.graph, false));
            return Ok(Self { file: Some(file), pins, ..Self::default() });
        }
        let lock = Lock::parse(&file)?;
        pins.add_graph(&lock.graph, lock.is_complete);
        pins.knows_patches = lock.header.knows_patches;
        Ok(Self { file: Some(file), lock: Some(lock), pins, ..Self::default() })
    }
}
