use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use crate::cli::flags::{FILTER, FORCE, Flag, JSON, RECURSIVE, hidden, switch, valued};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::format::json_tree::Tree;
use crate::format::text::TextFile;
use crate::format::toml::{self, Document};
use crate::format::{json, json_edit};
use crate::install::{self, Options};
use crate::project::{Member, Project};
use crate::spec::{Version, parse_version, without_build};
use crate::{limits, lock, script, ui};

const NO_GIT: Flag = switch("no-git-tag-version", "Make no commit and no tag");
const PREID: Flag = valued("preid", "WORD", "The word of a prerelease, such as beta");
const MESSAGE: Flag = valued("message", "TEXT", "The commit's message; %s is the version").or('m');
const SAME: Flag = switch("allow-same-version", "Go on if the version stays as it is");
const NO_HOOKS: Flag = switch("no-commit-hooks", "Run no git hooks");
const SIGN: Flag = switch("sign-git-tag", "Sign the tag");
const PREFIX: Flag = valued("tag-version-prefix", "TEXT", "What stands before the version in the tag");
const GIT: Flag = hidden("git-tag-version");

pub const VERSION: Command = Command {
    name: "version",
    aliases: &[],
    usage: "major|minor|patch|prerelease|VERSION",
    summary: "Raise the package's version, then commit and tag",
    flags: &[
        &[NO_GIT, GIT, PREID, MESSAGE, SAME, NO_HOOKS, SIGN, PREFIX, FILTER, RECURSIVE, JSON],
        &[FORCE.meaning("Commit although other files have changed")],
    ],
    words: Words::Between(0, 1),
    run,
};

/// The prerelease that follows `old`, as npm counts.
fn next_prerelease(old: &str, id: &str) -> String {
    let mut parts: Vec<String> = old.split('.').filter(|part| !part.is_empty()).map(str::to_owned).collect();
    match parts.iter_mut().rev().find_map(|part| Some((part.parse::<u64>().ok()?, part))) {
        Some((number, part)) => *part = number.saturating_add(1).to_string(),
        None => parts.push("0".into()),
    }
    let next = parts.join(".");
    let goes_on =
        next.strip_prefix(id).is_some_and(|rest| rest.starts_with('.') && rest[1..].starts_with(char::is_numeric));
    if id.is_empty() || goes_on { next } else { format!("{id}.0") }
}

fn raised(old: &Version, how: &str, id: &str) -> Option<Version> {
    let Version { major, minor, patch, .. } = *old;
    // A prerelease of the very version that would be next only loses its suffix.
    let is_on_its_way = |lower_parts: u64| !how.starts_with("pre") && !old.pre.is_empty() && lower_parts == 0;
    let up = |part: u64, lower_parts| part.checked_add(u64::from(!is_on_its_way(lower_parts)));
    let (mut new, pre) = match how.trim_start_matches("pre") {
        "major" => (Version::new(up(major, minor | patch)?, 0, 0), ""),
        "minor" => (Version::new(major, up(minor, patch)?, 0), ""),
        "release" if !old.pre.is_empty() => (Version::new(major, minor, patch), old.pre.as_str()),
        "patch" | "release" if how != "release" => (Version::new(major, minor, up(patch, 0)?), ""),
        _ => return parse_version(how).map(|version| without_build(&version)),
    };
    if how.starts_with("pre") {
        new.pre = semver::Prerelease::new(&next_prerelease(pre, id)).ok()?;
    }
    Some(new)
}

fn git(dir: &Path, arguments: &[&str]) -> Result<String> {
    let mut command = std::process::Command::new("git");
    let output = command.args(arguments).current_dir(dir).stdin(Stdio::inherit()).stderr(Stdio::inherit()).output();
    let output = output.ok().filter(|output| output.status.success()).ok_or_else(|| {
        Error::new(format!("`git {}` failed", arguments[0]))
            .hint("--no-git-tag-version changes the version without git")
    })?;
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

struct Raiser<'a> {
    context: &'a Context<'a>,
    project: &'a Project,
}

impl Raiser<'_> {
    fn text(&self, flag: Flag, usual: &'static str) -> Result<&str> {
        let configured = self.context.settings.npm_entry(flag.long).map(|entry| entry.value()).transpose()?;
        Ok(self.context.args.value(flag).or(configured).unwrap_or(usual))
    }

    /// A flag, or the key of `.npmrc` that it stands for.
    fn is_set(&self, flag: Flag) -> bool {
        let (key, value) = flag.long.strip_prefix("no-").map_or((flag.long, true), |key| (key, false));
        self.context.args.has(flag) || self.context.settings.npm_switch(key) == Some(value)
    }

    /// Writes the version wherever it stands, and gives the files.
    fn write(&self, index: usize, version: &str) -> Result<Vec<PathBuf>> {
        let (dir, root) = (&self.project.members[index].dir, &self.project.root);
        let member = Member::read(dir)?.unwrap_or_else(|| Member::empty(dir));
        let (mut files, quoted) = (Vec::new(), json::quote(version));
        if let Some(mut file) = member.ara_toml {
            let span = Document::parse(&file)?.top().get("project").and_then(|it| Some(it.get("version")?.span()));
            match span {
                Some(span) => file.text.replace_range(span, &toml::quote(version)),
                None if member.package_json.is_none() => {
                    crate::project::insert_toml(&mut file, "project", "version", &quoted)?
                }
                None => {}
            }
            files.push(file);
        }
        files.extend(member.package_json.map(|mut file| {
            json_edit::set(&mut file.text, &["version"], &quoted);
            file
        }));
        let path = if index == 0 { String::new() } else { self.project.path_of(dir) };
        for name in ["package-lock.json", "npm-shrinkwrap.json"] {
            let Some(mut file) = TextFile::read(&root.join(name), limits::LOCK_BYTES)? else { continue };
            for place in
                [&["packages", &path, "version"][..], &["version"]].into_iter().take(if index == 0 { 2 } else { 1 })
            {
                if json_edit::locate(&file.text, place).is_some() {
                    json_edit::set(&mut file.text, place, &quoted);
                }
            }
            files.push(file);
        }
        files.iter().map(|file| file.save().map(|()| file.path.clone())).collect()
    }

    fn commit(&self, dir: &Path, files: &[PathBuf], version: &str) -> Result<()> {
        let message = self.text(MESSAGE, "%s")?.replace("%s", version);
        for file in files.iter().filter_map(|file| file.to_str()) {
            let is_ignored = git(dir, &["check-ignore", "-q", file]).is_ok();
            (!is_ignored).then(|| git(dir, &["add", "--", file])).transpose()?;
        }
        let with = |base: &[&str], flags: &[(bool, &str)]| {
            let chosen = flags.iter().filter(|(is_on, _)| *is_on).map(|(_, flag)| *flag);
            git(dir, &base.iter().copied().chain(chosen).collect::<Vec<_>>())
        };
        let signs = self.context.settings.npm_switch("sign-git-commit") == Some(true);
        let flags = [(self.is_set(SAME), "--allow-empty"), (self.is_set(NO_HOOKS), "-n"), (signs, "-S")];
        with(&["commit", "-m", &message], &flags)?;
        let tag = format!("{}{version}", self.text(PREFIX, "v")?);
        with(
            &["tag", "-m", &message],
            &[(self.is_set(SAME), "-f"), (self.is_set(SIGN), "-s"), (true, "--"), (true, &tag)],
        )
        .map(drop)
    }

    fn raise(&self, index: usize, how: &str) -> Result<String> {
        let (context, member) = (self.context, &self.project.members[index]);
        let (old, prefix) = (member.version(), self.text(PREFIX, "v")?);
        let described =
            (how == "from-git").then(|| git(&member.dir, &["describe", "--tags", "--abbrev=0"])).transpose()?;
        let how = described.as_deref().map_or(how, |tag| tag.strip_prefix(prefix).unwrap_or(tag));
        let new = raised(&old, how, self.text(PREID, "")?).ok_or_else(|| {
            Error::usage(format!("`{how}` gives no version after {old}"))
                .hint("give major, minor, patch, one of them after `pre`, prerelease, or a version such as 1.2.3")
        })?;
        if new == old && !self.is_set(SAME) {
            return Err(Error::new(format!("the version is {old} already")).hint("--allow-same-version goes on"));
        }
        let (old, new) = (old.to_string(), new.to_string());
        // As in npm, only a package that is a repository's top gets a commit.
        let wants_git = (context.args.has(GIT) || !self.is_set(NO_GIT)) && !context.names_members();
        let uses_git = wants_git && member.dir.join(".git").exists();
        if uses_git && !context.args.has(FORCE) && !git(&member.dir, &["status", "--porcelain", "-uno"])?.is_empty() {
            return Err(Error::new("the repository has changes that are not committed")
                .hint("commit them first, or pass --no-git-tag-version"));
        }
        let variables: [(&str, &OsStr); 3] =
            [("npm_old_version", old.as_ref()), ("npm_new_version", new.as_ref()), ("npm_command", "version".as_ref())];
        let script = |event: &str| match Member::read(&member.dir)?.filter(|_| !context.settings.ignore_scripts) {
            Some(member) => script::run_lifecycle(&member, &self.project.root, &context.settings, &[event], &variables),
            None => Ok(()),
        };
        script("preversion")?;
        let files = self.write(index, &new)?;
        if index > 0 && self.project.root.join(lock::FILE).exists() {
            let _guard = context.lock_project()?;
            let options = Options { lockfile_only: true, ..context.install_options()? };
            install::install(&mut context.project()?, &context.session(options.refresh.clone())?, &options)?;
        }
        script("version")?;
        uses_git.then(|| self.commit(&member.dir, &files, &new)).transpose()?;
        script("postversion").map(|()| format!("{prefix}{new}"))
    }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let Some(how) = args.words.first() else {
        let project = Project::load(context.root(), &context.cwd)?;
        let own = &project.members[project.current].manifest;
        let versions =
            own.name.clone().zip(own.version.as_deref()).into_iter().chain([("ara".into(), env!("CARGO_PKG_VERSION"))]);
        let tree = Tree::Object(versions.map(|(name, version)| (name, Tree::string(version))).collect());
        if args.has(JSON) {
            ui::json_text(&tree.print("\n", "  "))
        } else {
            ui::lines(tree.inspect(0).lines())
        }
        return Ok(0);
    };
    let project = context.project()?;
    for index in context.members(&project)? {
        let tag = Raiser { context: &context, project: &project }.raise(index, how)?;
        let name = project.members[index].name().ok().filter(|_| index > 0 || context.names_members());
        ui::lines(name.map(|name| name.to_string()).into_iter().chain([tag]));
    }
    Ok(0)
}

#[test]
fn versions_rise_as_npms_do() {
    for (old, how, id, new) in [
        ("1.2.3", "major", "", "2.0.0"),
        ("1.2.3", "minor", "", "1.3.0"),
        ("1.2.3-a.1", "patch", "", "1.2.3"),
        ("1.2.3-a.1", "minor", "", "1.3.0"),
        ("2.0.0-0", "major", "", "2.0.0"),
        ("1.2.3", "prerelease", "", "1.2.4-0"),
        ("1.2.3", "preminor", "rc", "1.3.0-rc.0"),
        ("1.2.3-rc.9", "prerelease", "", "1.2.3-rc.10"),
        ("1.2.3-rc.9", "prerelease", "rc", "1.2.3-rc.10"),
        ("1.2.3-beta.4", "prerelease", "rc", "1.2.3-rc.0"),
        ("1.2.3-beta", "prerelease", "", "1.2.3-beta.0"),
        ("1.2.3-rc.1", "prepatch", "", "1.2.4-0"),
        ("1.2.3-rc.1", "release", "", "1.2.3"),
        ("1.2.3", "v3.0.0", "", "3.0.0"),
    ] {
        assert_eq!(raised(&old.parse().unwrap(), how, id).unwrap().to_string(), new, "{old} {how}");
    }
}
