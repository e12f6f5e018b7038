//! `[audit] ignore`: the advisories that the user has weighed and set aside.

use std::path::Path;

use super::record::Advisory;
use crate::config::{self, Settings};
use crate::error::Result;
use crate::format::text::TextFile;
use crate::format::time;
use crate::format::toml::{Document, Item};
use crate::limits;

pub struct Exception {
    pub id: String,
    pub reason: Option<String>,
    /// The last day on which it holds, as `2027-01-31`.
    pub until: Option<String>,
}

pub struct Ignored(Vec<Exception>);

impl Exception {
    fn parse(item: Item) -> Result<Self> {
        if !item.is_table() {
            let id = match item.string() {
                Ok(id) => id.to_owned(),
                Err(error) => item.as_text().map_err(|_| error)?,
            };
            return Ok(Self { id, reason: None, until: None });
        }
        item.allow_only(&["id", "reason", "until"])?;
        let day = |until: Item| {
            // A date may be written with or without quotes.
            let text = until.to_json().as_str().unwrap_or_default().to_owned();
            let is_day = time::parse(&format!("{text}T00:00:00Z"))
                .is_some_and(|moment| time::format(moment)[..10] == text);
            if !is_day {
                return Err(until.error("`until` is not a day").hint("write it as 2027-01-31"));
            }
            Ok(text)
        };
        let reason = item.string_of("reason")?.map(str::to_owned);
        Ok(Self {
            id: item.require("id")?.as_text()?,
            reason,
            until: item.get("until").map(day).transpose()?,
        })
    }

    pub fn has_lapsed(&self) -> bool {
        self.until.as_deref().is_some_and(|until| until < &time::format(time::now())[..10])
    }
}

impl Ignored {
    /// Those of the project at `root`, unless it is untrusted, and the user's.
    pub fn read(root: &Path, settings: &Settings) -> Result<Self> {
        let mut paths = Vec::new();
        if !settings.untrusted {
            paths.push(root.join("ara.toml"));
        }
        if let Ok(home) = config::ara_home() {
            paths.push(home.join("config.toml"));
        }
        let mut exceptions = Vec::new();
        for path in paths {
            let Some(file) = TextFile::read(&path, limits::MANIFEST_BYTES)? else { continue };
            let document = Document::parse(&file)?;
            let Some(table) = document.top().get("audit") else { continue };
            table.allow_only(&["ignore"])?;
            let Some(list) = table.get("ignore") else { continue };
            for item in list.items()? {
                exceptions.push(Exception::parse(item)?);
            }
        }
        exceptions.sort_by_key(Exception::has_lapsed);
        Ok(Self(exceptions))
    }

    /// The exception that names an advisory; one that has lapsed only if there is no other.
    pub fn of(&self, advisory: &Advisory) -> Option<&Exception> {
        self.0
            .iter()
            .find(|exception| advisory.ids.iter().any(|id| id.eq_ignore_ascii_case(&exception.id)))
    }

    pub fn covers(&self, advisory: &Advisory) -> bool {
        self.of(advisory).is_some_and(|exception| !exception.has_lapsed())
    }
}
