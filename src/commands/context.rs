//! What most commands start from: the current folder, its project, and the settings.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use crate::cli::Args;
use crate::config::{self, Given, KEYS, Settings};
use crate::error::{Error, IoContext, Result};
use crate::files::Turn;
use crate::project::{self, MemberIndex, Project};

pub struct Context<'a> {
    pub args: &'a Args,
    pub cwd: PathBuf,
    /// `None` outside any project.
    pub found_root: Option<PathBuf>,
    pub settings: Arc<Settings>,
    pub started: Instant,
}

impl<'a> Context<'a> {
    pub fn new(args: &'a Args) -> Result<Self> {
        Self::unannounced(args)?.announce()
    }

    /// A context that does not yet warn of settings that are not honoured.
    pub fn unannounced(args: &'a Args) -> Result<Self> {
        Self::with_settings(args, &args.settings)
    }

    fn announce(self) -> Result<Self> {
        if self.args.command.is_some_and(|command| command.heeds_install_settings()) {
            self.settings.check_readable()?;
            self.settings.warn_of_not_honoured();
        }
        Ok(self)
    }

    /// A context that is offline whatever the settings say.
    pub fn offline(args: &'a Args) -> Result<Self> {
        let offline =
            KEYS.iter().filter(|key| key.name == "offline").map(|key| (key, "true".to_owned()));
        let mut given = args.settings.clone();
        given.flags.extend(offline);
        Self::with_settings(args, &given)?.announce()
    }

    fn with_settings(args: &'a Args, given: &Given) -> Result<Self> {
        let started = Instant::now();
        let cwd = std::env::current_dir().doing("find", "the current folder".as_ref())?;
        let is_bare_prefix = args.flags.prefix.is_some() && !project::has_manifest(&cwd)?;
        let found_root = if is_bare_prefix { None } else { project::find_root(&cwd)? };
        let project_dir =
            if args.flags.global { None } else { Some(found_root.as_deref().unwrap_or(&cwd)) };
        let settings = Settings::load(given, project_dir)?;
        Ok(Self { args, cwd, found_root, settings: Arc::new(settings), started })
    }

    /// The project's root, or the current folder outside any project.
    pub fn root(&self) -> &Path {
        self.found_root.as_ref().unwrap_or(&self.cwd)
    }

    /// The root for commands that need only a lock, with no manifest at hand.
    pub fn lock_root(&self) -> &Path {
        let below_project = |dir: &&Path| {
            self.found_root
                .as_ref()
                .is_none_or(|root| dir.starts_with(root) && !dir.join("package.json").exists())
        };
        let has_lock = |dir: &&Path| {
            let mut names = crate::foreign::lock_names().chain([crate::lock::FILE]);
            names.any(|name| dir.join(name).is_file())
        };
        self.cwd.ancestors().take_while(below_project).find(has_lock).unwrap_or(self.root())
    }

    /// Makes the package in another folder the current one. The settings stay those of the first.
    pub fn move_to_package(&mut self, dir: &Path) -> Result<()> {
        let is_package =
            |dir: &PathBuf| project::Member::read(dir).is_ok_and(|member| member.is_some());
        self.cwd = dir.canonicalize().ok().filter(is_package).ok_or_else(|| {
            Error::new(format!("{} is no folder with a manifest", dir.display()))
                .hint("name a package's folder")
        })?;
        self.found_root = project::find_root(&self.cwd)?;
        Ok(())
    }

    pub fn project(&self) -> Result<Project> {
        let root = self.found_root.as_ref().ok_or_else(|| project::not_found(&self.cwd))?;
        Project::load(root, &self.cwd)
    }

    /// Fails if the project cannot be read, or if the flags that select members are at fault.
    pub fn check_selection(&self) -> Result<()> {
        self.members(&self.project()?).map(drop)
    }

    /// Keeps other Aras out of the project until the result is dropped. Take it before reading the
    /// project.
    pub fn lock_project(&self) -> Result<Turn> {
        Turn::take_alone(self.root())
    }

    /// The members that `--filter` or `-r` name, else the current one.
    pub fn members(&self, project: &Project) -> Result<Vec<MemberIndex>> {
        let flags = &self.args.flags;
        let rules = &self.settings.tooling.call_rules().selecting;
        let mut members = if flags.recursive && !flags.has_filter() {
            let mut all: Vec<MemberIndex> = project.member_indexes().collect();
            // The root counts only where there are no members.
            if all.len() > 1 {
                all.remove(0);
            }
            all
        } else if rules.all_means_current
            && flags.filter == ["*"]
            && project.current != Project::ROOT
        {
            vec![project.current]
        } else {
            project.selected(&flags.filter, rules)?
        };

        let by_setting = self.settings.npm_switch("include-workspace-root") == Some(true)
            && (!flags.has_filter() || rules.root_joins_named);
        if (flags.include_root || by_setting)
            && self.names_members()
            && !members.contains(&Project::ROOT)
        {
            members.insert(0, Project::ROOT);
        }
        if !self.args.stand_in.among.is_empty() {
            let mut among = project.selected(&self.args.stand_in.among, rules)?;
            among.sort_unstable();
            members.retain(|index| among.binary_search(index).is_ok());
        }
        members.retain(|index| self.admits(project, *index));
        if members.is_empty() && flags.fail_if_no_match {
            return Err(Error::new("no member is selected").hint("`ara list -r` shows the members"));
        }
        Ok(members)
    }

    pub fn admits(&self, project: &Project, member: MemberIndex) -> bool {
        !self.args.stand_in.only_public || project.members[member].json["private"] != true
    }

    pub fn names_members(&self) -> bool {
        self.args.flags.has_filter() || self.args.flags.recursive
    }

    pub fn is_interactive(&self) -> bool {
        !self.args.flags.non_interactive
            && std::io::stdin().is_terminal()
            && config::variable("CI").is_none()
    }
}
