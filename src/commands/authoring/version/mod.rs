mod next;
mod save;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use crate::cli::flags::{
    ALLOW_SAME, FILTER, FORCE, GIT, JSON, MESSAGE, NO_GIT, NO_HOOKS, PREID, RECURSIVE, SIGN,
    TAG_PREFIX,
};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::format::json_tree::JsonTree;
use crate::project::{Member, Project};
use crate::sys::children::wait_for_output;
use crate::{files, script, ui};
use save::Bump;

pub const VERSION: Command = Command {
    verb: Verb::Version,
    name: "version",
    aliases: &[],
    usage: "major|minor|patch|prerelease|VERSION",
    summary: "Raise the package's version, then commit and tag",
    flags: &[
        &[
            NO_GIT, GIT, PREID, MESSAGE, ALLOW_SAME, NO_HOOKS, SIGN, TAG_PREFIX, FILTER, RECURSIVE,
            JSON,
        ],
        &[FORCE.meaning("Commit although other files have changed")],
    ],
    words: Arity::Between(0, 1),
    run,
};

fn git(dir: &Path, arguments: &[&str]) -> Result<String> {
    let mut command = std::process::Command::new("git");
    let output = command
        .args(arguments)
        .current_dir(dir)
        .stdout(Stdio::piped())
        .spawn()
        .and_then(wait_for_output);
    let output = output.ok().filter(|output| output.status.success()).ok_or_else(|| {
        Error::new(format!("`git {}` failed", arguments[0]))
            .hint("--no-git-tag-version changes the version without git")
    })?;
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

struct Bumper<'a> {
    context: &'a Context<'a>,
}

impl Bumper<'_> {
    /// A flag's value, else that of its key in `.npmrc`.
    fn text<'a>(&'a self, typed: &'a Option<String>, key: &str) -> Result<Option<&'a str>> {
        let configured =
            self.context.settings.npm_entry(key).map(|entry| entry.value()).transpose()?;
        Ok(typed.as_deref().or(configured))
    }

    fn tag_prefix(&self) -> Result<&str> {
        Ok(self.text(&self.context.args.flags.tag_prefix, "tag-version-prefix")?.unwrap_or("v"))
    }

    fn switch(&self, key: &str) -> Option<bool> {
        self.context.settings.npm_switch(key)
    }

    fn allows_same(&self) -> bool {
        self.context.args.flags.allow_same || self.switch("allow-same-version") == Some(true)
    }

    fn commit(&self, dir: &Path, files: &[PathBuf], version: &str) -> Result<()> {
        let flags = &self.context.args.flags;
        let message = self.text(&flags.message, "message")?.unwrap_or("%s").replace("%s", version);
        for file in files.iter().filter_map(|file| file.to_str()) {
            let is_ignored = git(dir, &["check-ignore", "-q", file]).is_ok();
            if !is_ignored {
                git(dir, &["add", "--", file])?;
            }
        }

        let mut commit = vec!["commit", "-m", &message];
        if self.allows_same() {
            commit.push("--allow-empty");
        }
        if flags.no_hooks || self.switch("commit-hooks") == Some(false) {
            commit.push("-n");
        }
        if self.switch("sign-git-commit") == Some(true) {
            commit.push("-S");
        }
        git(dir, &commit)?;

        let name = format!("{}{version}", self.tag_prefix()?);
        let mut tag = vec!["tag", "-m", &message];
        if self.allows_same() {
            tag.push("-f");
        }
        if flags.sign || self.switch("sign-git-tag") == Some(true) {
            tag.push("-s");
        }
        tag.extend(["--", &name]);
        git(dir, &tag)?;
        Ok(())
    }

    /// As in npm, only a package that is a repository's top gets a commit.
    fn uses_git(&self, dir: &Path) -> Result<bool> {
        let flags = &self.context.args.flags;
        let is_off = flags.no_git || self.switch("git-tag-version") == Some(false);
        let wants_git = (flags.git || !is_off) && !self.context.names_members();
        Ok(wants_git && files::exists(&dir.join(".git"))?)
    }

    /// Finds the new version, and refuses what would fail later.
    fn plan(&self, member: &Member, how: &str) -> Result<Bump> {
        let old = member.version();
        let prefix = self.tag_prefix()?;
        let described;
        let how = if how == "from-git" {
            described = git(&member.dir, &["describe", "--tags", "--abbrev=0"])?;
            described.strip_prefix(prefix).unwrap_or(&described)
        } else {
            how
        };
        let preid = self.text(&self.context.args.flags.preid, "preid")?.unwrap_or_default();
        let new = next::bumped(&old, how, preid).ok_or_else(|| {
            Error::usage(format!("`{how}` gives no version after {old}")).hint(
                "give major, minor, patch, one of them after `pre`, prerelease, \
                     or a version such as 1.2.3",
            )
        })?;
        if new == old && !self.allows_same() {
            return Err(Error::new(format!("the version is {old} already"))
                .hint("--allow-same-version goes on"));
        }
        Ok(Bump { dir: member.dir.clone(), old, new })
    }

    fn check_repository(&self, bump: &Bump) -> Result<()> {
        if !self.context.args.flags.force
            && !git(&bump.dir, &["status", "--porcelain", "-uno"])?.is_empty()
        {
            return Err(Error::new("the repository has changes that are not committed")
                .hint("commit them first, or pass --no-git-tag-version"));
        }
        let tag = self.tag(bump)?;
        if !self.allows_same()
            && git(&bump.dir, &["show-ref", "-q", "--verify", &format!("refs/tags/{tag}")]).is_ok()
        {
            return Err(Error::new(format!("the repository has the tag {tag} already"))
                .hint("give another version, or pass --no-git-tag-version"));
        }
        Ok(())
    }

    fn tag(&self, bump: &Bump) -> Result<String> {
        Ok(format!("{}{}", self.tag_prefix()?, bump.new))
    }

    fn run_script(&self, bump: &Bump, event: &str) -> Result<()> {
        let settings = &self.context.settings;
        let Some(member) = Member::read(&bump.dir)? else { return Ok(()) };
        if settings.ignore_scripts {
            return Ok(());
        }
        let old = bump.old.to_string();
        let new = bump.new.to_string();
        let variables: [(&str, &OsStr); 3] = [
            ("npm_old_version", old.as_ref()),
            ("npm_new_version", new.as_ref()),
            ("npm_command", "version".as_ref()),
        ];
        script::run_lifecycle(&member, self.context.root(), settings, &[event], &variables)
    }

    /// All members get their versions in one step. No lock is held while a script runs, as that may
    /// call Ara.
    fn bump(&self, members: &[&Member], how: &str) -> Result<Vec<Bump>> {
        let mut bumps =
            members.iter().map(|member| self.plan(member, how)).collect::<Result<Vec<_>>>()?;
        for bump in &bumps {
            if self.uses_git(&bump.dir)? {
                self.check_repository(bump)?;
            }
        }
        for bump in &bumps {
            self.run_script(bump, "preversion")?;
        }
        let turn = self.context.lock_project()?;
        let mut project = self.context.project()?;
        for bump in &mut bumps {
            // Another command may have raised it meanwhile.
            let member = &project.members[bump.index_in(&project)?];
            if member.version() != bump.old {
                *bump = self.plan(member, how)?;
            }
        }
        let files = save::all(self.context, &turn, &mut project, &bumps)?;
        drop(turn);
        for bump in &bumps {
            self.run_script(bump, "version")?;
            if self.uses_git(&bump.dir)? {
                let own: Vec<PathBuf> =
                    files.iter().filter(|file| file.starts_with(&bump.dir)).cloned().collect();
                self.commit(&bump.dir, &own, &bump.new.to_string())?;
            }
            self.run_script(bump, "postversion")?;
        }
        Ok(bumps)
    }
}

/// Prints the versions of the current package and of Ara.
fn print_versions(context: &Context) -> Result<()> {
    let project = Project::load(context.root(), &context.cwd)?;
    let own = &project.members[project.current].manifest;
    let mut versions = Vec::new();
    if let Some(name) = &own.name
        && let Some(version) = &own.version
    {
        versions.push((name.clone(), JsonTree::string(version)));
    }
    versions.push(("ara".into(), JsonTree::string(env!("CARGO_PKG_VERSION"))));
    let tree = JsonTree::Object(versions);
    if context.args.flags.json {
        ui::json(&tree);
    } else {
        ui::lines(tree.inspect(0).lines());
    }
    Ok(())
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let Some(how) = args.words.first() else {
        print_versions(&context)?;
        return Ok(0);
    };
    let project = context.project()?;
    let members: Vec<&Member> =
        context.members(&project)?.into_iter().map(|index| &project.members[index]).collect();
    let bumper = Bumper { context: &context };
    for (member, bump) in members.iter().zip(bumper.bump(&members, how)?) {
        if (member.dir != project.root || context.names_members())
            && let Ok(name) = member.name()
        {
            ui::line(name.to_string());
        }
        ui::line(bumper.tag(&bump)?);
    }
    Ok(0)
}
