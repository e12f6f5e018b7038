//! What was locked before this install.

use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::lock::Pins;
use crate::lock::{self, Header, Lock};
use crate::project::Project;
use crate::spec::Hash;
use crate::ui;

#[derive(Default)]
pub struct Prior {
    /// `ara.lock` as it is on disk.
    pub file: Option<TextFile>,
    /// What it holds, unless it is in conflict.
    pub lock: Option<Lock>,
    pub pins: Pins,
    /// A graph that is being restored, and the date that its lock had, so that version control sees no change.
    pub dated: Option<(Hash, Header)>,
}

impl Prior {
    pub fn read(project: &mut Project, frozen: bool) -> Result<Self> {
        let Some(file) = lock::read_file(&project.root)? else {
            if frozen {
                let hint = match lock::import::find(project) {
                    Some(foreign) => format!("run `ara import` to make it from {foreign}, and commit it"),
                    None => "run `ara install` and commit ara.lock".into(),
                };
                return Err(Error::new("there is no ara.lock, and a frozen install needs one").hint(hint));
            }
            return Ok(Self { pins: lock::import::read(project)?.unwrap_or_default(), ..Self::default() });
        };
        let mut pins = Pins::default();
        if !frozen && let Some(sides) = Lock::conflicting_sides(&file)? {
            ui::status("ara.lock has conflict markers; merging both sides");
            sides.iter().for_each(|side| pins.add_graph(&side.graph, false));
            return Ok(Self { file: Some(file), lock: None, pins, dated: None });
        }
        let lock = Lock::parse(&file)?;
        pins.add_graph(&lock.graph, lock.is_complete);
        Ok(Self { file: Some(file), lock: Some(lock), pins, dated: None })
    }
}
