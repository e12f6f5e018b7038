//! `ara.trust`: what has been accepted for which package.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::permission::{Permission, is_listed};
use crate::config::Settings;
use crate::error::{Result, closest};
use crate::files::Edit;
use crate::format::text::TextFile;
use crate::format::toml::{self, Document, Item};
use crate::graph::{Origin, PackageId};
use crate::limits;
use crate::scan::{Rule, Rules};
use crate::spec::{Hash, Profile};

const FILE: &str = "ara.trust";
const VERSION: u64 = 2;
const NEVER: &str = "never";

/// Whom trust is for. Only the registry vouches for a name, so any other package goes by its
/// address.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Package(String),
    Source(String),
}

impl Subject {
    pub fn of(id: &PackageId) -> Self {
        match &id.origin {
            Origin::Registry => Self::Package(id.name.to_string()),
            Origin::GitHub { repo, .. } => Self::Source(format!("github:{repo}")),
            Origin::Git { url, .. } | Origin::Tarball { url } => Self::Source(url.clone()),
            Origin::Local { path }
            | Origin::Link { path }
            | Origin::Workspace { path }
            | Origin::Injected { path } => Self::Source(format!("file:{path}")),
        }
    }

    /// What names it on the command line.
    pub fn word(&self) -> &str {
        let (Self::Package(word) | Self::Source(word)) = self;
        word
    }
}

#[derive(Clone, Default, PartialEq)]
pub struct TrustEntry {
    pub rules: Rules,
    /// The hashes of files whose critical findings are accepted.
    pub critical: BTreeSet<Hash>,
    pub scripts: ScriptPolicy,
}

/// What has been decided about a package's install scripts.
#[derive(Clone, Default, PartialEq)]
pub enum ScriptPolicy {
    #[default]
    Undecided,
    Never,
    /// They run in any version.
    Run(Profile),
    /// They run only from these archives.
    RunFrom(Profile, BTreeSet<Hash>),
}

impl ScriptPolicy {
    /// Lets them run. What reaches past the `hermetic` sandbox is granted only to the archive that
    /// was reviewed.
    pub fn grant(&mut self, profile: Profile, archive: Option<Hash>) {
        let pinned = if profile == Profile::Hermetic { None } else { archive };
        match (pinned, &mut *self) {
            (None, _) => *self = Self::Run(profile),
            (Some(archive), Self::RunFrom(granted, archives)) if *granted == profile => {
                archives.insert(archive);
            }
            (Some(archive), _) => *self = Self::RunFrom(profile, [archive].into()),
        }
    }
}

impl TrustEntry {
    /// The oldest format that can hold it, so that an older Ara reads all files that it would not
    /// get wrong.
    fn format_version(&self) -> u64 {
        let is_new = matches!(self.scripts, ScriptPolicy::Never | ScriptPolicy::RunFrom(..));
        if is_new || self.rules.contains(Rule::CommandShadowing) { 2 } else { 1 }
    }
}

static NOTHING: std::sync::LazyLock<TrustEntry> = std::sync::LazyLock::new(TrustEntry::default);

#[derive(Clone)]
pub struct Trust {
    /// `None` in an untrusted project, whose file is neither read nor written.
    file: Option<TextFile>,
    entries: BTreeMap<Subject, TrustEntry>,
    saved: BTreeMap<Subject, TrustEntry>,
    /// What another tool's settings say, which counts where the file says nothing.
    allowed_builds: Vec<String>,
    denied_builds: Vec<String>,
}

fn parse_entry(item: Item) -> Result<TrustEntry> {
    item.allow_only(&["rules", "critical", "scripts", "archives"])?;
    let rule = |name: &String| {
        Rule::parse(name).ok_or_else(|| {
            let guess = closest(name, Rule::all().map(|rule| -> &str { rule.name() }))
                .map(|rule| format!("did you mean `{rule}`?"));
            item.error(format!("has the unknown rule `{name}`"))
                .hint(guess.unwrap_or("`ara help security` lists the rules".into()))
        })
    };
    let hash = |text: &String| {
        Hash::parse(text).map_err(|_| {
            item.error(format!("has `{text}`, which is no hash")).hint("write sha256:<hex>")
        })
    };
    let profile = |name: &str| {
        Profile::parse(name).ok_or_else(|| {
            item.error(format!("has the unknown profile `{name}`"))
                .hint(format!("give {} or {NEVER}", Profile::NAMES.join(", ")))
        })
    };
    let hashes = |key| item.strings_of(key)?.iter().map(hash).collect::<Result<BTreeSet<Hash>>>();
    let scripts = match item.string_of("scripts")? {
        None => ScriptPolicy::Undecided,
        Some(NEVER) => ScriptPolicy::Never,
        Some(name) if item.get("archives").is_some() => {
            ScriptPolicy::RunFrom(profile(name)?, hashes("archives")?)
        }
        Some(name) => ScriptPolicy::Run(profile(name)?),
    };
    Ok(TrustEntry {
        rules: item.strings_of("rules")?.iter().map(rule).collect::<Result<_>>()?,
        critical: hashes("critical")?,
        scripts,
    })
}

fn parse(file: &TextFile) -> Result<BTreeMap<Subject, TrustEntry>> {
    let document = Document::parse(file)?;
    let top = document.top();
    if let Some(version) = top.get("version")
        && version.integer()? > VERSION
    {
        return Err(version
            .error(format!("is {}, and this Ara reads version {VERSION}", version.integer()?))
            .hint("upgrade Ara"));
    }
    top.allow_only(&["version", "packages", "sources"])?;
    let packages =
        top.entries_of("packages")?.map(|item| (Subject::Package(item.key.into()), item));
    let sources = top.entries_of("sources")?.map(|item| (Subject::Source(item.key.into()), item));
    packages.chain(sources).map(|(subject, item)| Ok((subject, parse_entry(item)?))).collect()
}

impl Trust {
    pub fn read(root: &Path, settings: &Settings) -> Result<Self> {
        let path = root.join(FILE);
        let file = if settings.untrusted {
            None
        } else {
            Some(TextFile::read_or_new(&path, limits::MANIFEST_BYTES)?)
        };
        let entries = match &file {
            Some(file) => parse(file)?,
            None => BTreeMap::new(),
        };
        Ok(Self {
            file,
            saved: entries.clone(),
            entries,
            allowed_builds: settings.allowed_builds.clone(),
            denied_builds: settings.denied_builds.clone(),
        })
    }

    pub fn entry(&self, subject: &Subject) -> &TrustEntry {
        self.entries.get(subject).unwrap_or(&NOTHING)
    }

    /// Whether the install scripts of a package may run. A folder has no `archive`.
    pub fn permission(&self, id: &PackageId, archive: Option<Hash>) -> Permission {
        match &self.entry(&Subject::of(id)).scripts {
            ScriptPolicy::Never => Permission::Never,
            ScriptPolicy::Run(profile) => Permission::Granted(*profile),
            ScriptPolicy::RunFrom(profile, archives)
                if archive.is_some_and(|hash| archives.contains(&hash)) =>
            {
                Permission::Granted(*profile)
            }
            ScriptPolicy::RunFrom(profile, _) => Permission::Outgrown(*profile),
            ScriptPolicy::Undecided if is_listed(&self.denied_builds, id) => Permission::Never,
            // Any other package could give itself an allowed name.
            ScriptPolicy::Undecided
                if id.origin == Origin::Registry && is_listed(&self.allowed_builds, id) =>
            {
                Permission::Borrowed
            }
            ScriptPolicy::Undecided => Permission::Untrusted,
        }
    }

    pub fn edit(&mut self, subject: Subject) -> &mut TrustEntry {
        self.entries.entry(subject).or_default()
    }

    pub fn subjects(&self) -> impl Iterator<Item = &Subject> {
        self.entries.keys()
    }

    fn text(&self) -> String {
        let version = self.entries.values().map(TrustEntry::format_version).max().unwrap_or(1);
        let mut text = format!(
            "# What has been reviewed; `ara help security` explains it.\nversion = {version}\n"
        );
        for (subject, entry) in &self.entries {
            let table = if matches!(subject, Subject::Package(_)) { "packages" } else { "sources" };
            let rules: BTreeSet<&str> = entry.rules.iter().map(Rule::name).collect();
            let hashes = |hashes: &BTreeSet<Hash>| toml::array(hashes.iter().map(Hash::to_string));
            text += &format!("\n[{table}.{}]\n", toml::key(subject.word()));
            if let ScriptPolicy::RunFrom(_, archives) = &entry.scripts {
                text += &format!("archives = {}\n", hashes(archives));
            }
            if !entry.critical.is_empty() {
                text += &format!("critical = {}\n", hashes(&entry.critical));
            }
            if !rules.is_empty() {
                text += &format!("rules = {}\n", toml::array(rules));
            }
            let scripts = match &entry.scripts {
                ScriptPolicy::Undecided => continue,
                ScriptPolicy::Never => NEVER.to_owned(),
                ScriptPolicy::Run(profile) | ScriptPolicy::RunFrom(profile, _) => {
                    profile.to_string()
                }
            };
            text += &format!("scripts = {}\n", toml::quote(&scripts));
        }
        text
    }

    /// `None` if nothing has changed.
    pub fn into_edit(mut self) -> Option<Edit> {
        self.entries.retain(|_, entry| *entry != *NOTHING);
        if self.entries == self.saved {
            return None;
        }
        let mut file = self.file.clone()?;
        file.rewrite(&self.text());
        Some(file.to_edit())
    }
}
