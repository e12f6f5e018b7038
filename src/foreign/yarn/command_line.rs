//! Yarn 1 and Berry. A word that is no command is a script, or else a command in `.bin`.

use crate::cli::Verb::*;
use crate::cli::dialect::Effect::*;
use crate::cli::dialect::*;
use crate::cli::flags::*;
use crate::error::Result;
use crate::project::expand_braces;

const WITH_DEPENDENCIES: ToolFlag = ToolFlag("--recursive");
const FROM: ToolFlag = ToolFlag("--from");
const INCLUDED: ToolFlag = ToolFlag("--include");
const EXCLUDED: ToolFlag = ToolFlag("--exclude");
const CHANGED_SINCE: ToolFlag = ToolFlag("--since");
const TOPOLOGICAL: ToolFlag = ToolFlag("--topological");
const FOCUS: ToolFlag = ToolFlag("focus");
const EVERY_MEMBER: ToolFlag = ToolFlag("--all");
const IN_RANGE: ToolFlag = ToolFlag("up --recursive");
const NEW_VERSION: ToolFlag = ToolFlag("--new-version");
const MAJOR: ToolFlag = ToolFlag("major");
const MINOR: ToolFlag = ToolFlag("minor");
const PATCH: ToolFlag = ToolFlag("patch");
const PRERELEASE: ToolFlag = ToolFlag("prerelease");

const SHARED_FLAGS: &[FlagRow] = &[
    row(&[ForEach], "-A --all -W --worktree", &[]),
    row(&[ForEach], "-R --recursive", &[Keep(WITH_DEPENDENCIES)]),
    row(&[ForEach], "--from=", &[Keep(FROM)]),
    row(&[ForEach], "--include=", &[Keep(INCLUDED)]),
    row(&[ForEach], "--exclude=", &[Keep(EXCLUDED)]),
    row(&[ForEach], "--no-private", &[Ask(|asked| asked.only_public = true)]),
    row(&[ForEach], "-t --topological --topological-dev", &[Keep(TOPOLOGICAL)]),
    row(&[ForEach], "-p --parallel", &[Set(CONCURRENCY, "0")]),
    row(&[ForEach], "-j= --jobs=", &[Pass(CONCURRENCY)]),
    row(&[ForEach], "--since=", &[Keep(CHANGED_SINCE)]),
    row(&[ForEach], "-v --verbose -i --interlaced", &[]),
    row(&[ListMembers], "-v --verbose", &[]),
    row(&[ListMembers], "--no-private", &[Ask(|asked| asked.only_public = true)]),
    row(ANY, "-v --version", &[Pass(VERSION)]),
    row(
        ANY,
        "--non-interactive --emoji --no-emoji --no-node-version-check --cache-folder= \
            --mutex= --no-default-rc",
        &[],
    ),
    row(ANY, "--network-concurrency=", &[PassSetting("jobs")]),
    row(ANY, "--network-timeout=", &[PassKey("fetch-timeout")]),
    row(&[Run], "-T --top-level", &[Ask(|asked| asked.top_level = true)]),
    // Yarn runs a script's hooks all the same.
    row(&[Run], "--ignore-scripts", &[]),
    row(&[X], "-p= --package=", &[Pass(PACKAGE)]),
    row(&[X, Create], "-q", &[Pass(QUIET)]),
    row(&[Add], "-P", &[Pass(SAVE_PEER)]),
    row(&[Add], "-C --caret", &[Set(RANGE, "caret")]),
    row(&[Install], "-A --all", &[Keep(EVERY_MEMBER)]),
    row(&[Install], "--no-immutable", &[Keep(MAY_CHANGE_LOCK)]),
    row(&[Remove], "-A --all", &[Set(FILTER, "*"), Pass(INCLUDE_ROOT)]),
    row(CHANGING, "--mode=skip-build", &[Setting("ignore_scripts", "true")]),
    row(CHANGING, "--mode=update-lockfile", &[Pass(LOCKFILE_ONLY)]),
    row(
        CHANGING,
        "-W --ignore-workspace-root-check --inline-builds --check-files --check-cache \
            --immutable-cache",
        &[],
    ),
    row(&[Install], "--pure-lockfile --no-lockfile", &[Pass(NO_SAVE)]),
    row(&[Update], "-R --recursive", &[Keep(IN_RANGE)]),
    row(&[Audit], "-A --all -R --recursive", &[]),
    row(&[Audit], "--severity=", &[Pass(LEVEL)]),
    row(
        &[Audit],
        "--groups=dependencies --environment=production",
        &[Setting("production", "true")],
    ),
    row(&[Gc], "--all --mirror", &[]),
    row(&[Pack], "-o= -f= --filename=", &[Pass(OUT)]),
    row(&[Version], "--new-version=", &[Keep(NEW_VERSION)]),
    row(&[Version], "--major", &[Keep(MAJOR)]),
    row(&[Version], "--minor", &[Keep(MINOR)]),
    row(&[Version], "--patch", &[Keep(PATCH)]),
    row(&[Version], "--prerelease", &[Keep(PRERELEASE)]),
    row(&[Config], "-g --global", &[]),
    row(&[Config], "-H --home", &[Ask(|asked| asked.home = true)]),
];

/// What both have.
macro_rules! verbs {
    ($($more:expr),* $(,)?) => {
        &[
            $($more,)*
            means("install", Install),
            means("add", Add),
            means("remove", Remove),
            means("run", Run).with(&[OR_COMMAND]),
            means("node", Exec).on("node"),
            means("dlx", X).with(&[OUTSIDE]),
            means("create", Create),
            means("init", Init),
            means("workspace", InMember),
            means("why", Why),
            means("link", Link),
            means("unlink", Unlink),
            means("pack", Pack),
            means("config", Config),
            means("config+unset", Config).on("delete"),
            means("cache+clean", Gc),
            means("bin", PrintBin),
            means("help", Help),
        ]
    };
}

pub const CLASSIC: Dialect = Dialect {
    verbs: verbs![
        means("exec", Exec),
        means("upgrade", Update),
        means("workspaces+run", Run).with(&[OR_COMMAND, Set(FILTER, "*")]),
        means("workspaces+info", ListMembers),
        means("global+add", Add).with(&[Pass(GLOBAL)]),
        means("global+remove", Remove).with(&[Pass(GLOBAL)]),
        means("global+list", List).with(&[Pass(GLOBAL)]),
        means("global+upgrade", Update).with(&[Pass(GLOBAL)]),
        means("global+bin", PrintBin).with(&[Pass(GLOBAL)]),
        means("cache+dir", Store).on("path"),
        means("list", List).with(&[Pass(ALL)]),
        means("outdated", Outdated),
        means("audit", Audit),
        means("licenses+list", Licenses),
        means("check", Verify),
        means("info", View),
        means("version", Version),
        means("publish", Publish),
        means("tag", DistTag),
        means("login", Login),
        means("logout", Logout),
    ],
    lacking: "access cache generate-lock-entry global import licenses owner policies set team \
        versions workspaces",
    lacking_for_tree: "autoclean unplug upgrade-interactive",
    bare: Install,
    takes_script_names: true,
    flags: SHARED_FLAGS,
    drops_separator: true,
    sets_own_version: Some("set"),
    finish,
    ..Dialect::PLAIN
};

pub const BERRY: Dialect = Dialect {
    verbs: verbs![
        means("exec", Exec).with(&[Pass(SHELL)]),
        means("up", Update).with(&[Pass(LATEST)]),
        means("workspaces+foreach", ForEach),
        means("workspaces+focus", Install).with(&[Keep(FOCUS)]),
        means("workspaces+list", ListMembers),
        means("info", List),
        means("dedupe", Dedupe),
        means("rebuild", Rebuild),
        means("patch", Patch),
        means("patch-commit", Patch).with(&[Pass(COMMIT)]),
        means("version", Version).with(&[Pass(NO_GIT)]),
        means("npm+audit", Audit),
        means("npm+info", View),
        means("npm+publish", Publish),
        means("npm+tag", DistTag),
        means("npm+login", Login),
        means("npm+logout", Logout),
        means("npm+whoami", Whoami),
    ],
    lacking: "cache constraints explain npm plugin search set stage workspaces",
    lacking_for_tree: "unplug upgrade-interactive",
    drops_separator: false,
    folder_may_come_first: true,
    finish: finish_for_berry,
    ..CLASSIC
};

fn finish(line: &mut Line) -> Result<()> {
    for version in line.values(NEW_VERSION) {
        line.words.push(version.into());
    }
    for step in [MAJOR, MINOR, PATCH, PRERELEASE] {
        if line.has(step) {
            line.words.push(step.0.into());
        }
    }
    if line.has(IN_RANGE) {
        line.args.flags.latest = false;
    }
    if line.args.flags.depth.is_some() {
        line.args.flags.all = false;
    }

    if line.has(FOCUS) && !line.has(EVERY_MEMBER) {
        let only = &mut line.args.flags.only;
        only.extend(line.words.drain(..).map(|word| word.display().to_string()));
        if only.is_empty() {
            only.push(".".into());
        }
    }
    if line.verb == Some(Install) && !line.words.is_empty() {
        return Err(cannot("`yarn install` with a package's name")
            .hint("`yarn add NAME` adds a dependency"));
    }
    Ok(())
}

fn finish_for_berry(line: &mut Line) -> Result<()> {
    finish(line)?;
    line.freeze_in_ci();
    if line.verb == Some(ForEach) {
        select_members(line)?;
        name_inner_command(line)?;
    }
    Ok(())
}

fn patterns(line: &Line, flag: ToolFlag) -> Result<Vec<String>> {
    let mut all = Vec::new();
    for pattern in line.values(flag) {
        all.extend(expand_braces(&pattern)?);
    }
    Ok(all)
}

/// Turns the flags of `workspaces foreach` into selectors.
fn select_members(line: &mut Line) -> Result<()> {
    let is_deep = line.has(WITH_DEPENDENCIES);
    let dots = if is_deep { "..." } else { "" };
    let mut starts = patterns(line, FROM)?;
    if starts.is_empty() {
        starts.push(if is_deep { "{.}" } else { "*" }.to_owned());
    }
    let mut selectors = match line.values(CHANGED_SINCE).pop() {
        Some(revision) => vec![format!("{dots}[{revision}]")],
        None => starts.iter().map(|start| format!("{start}{dots}")).collect(),
    };
    selectors.extend(patterns(line, EXCLUDED)?.iter().map(|pattern| format!("!{pattern}")));

    line.args.flags.filter.extend(selectors);
    line.args.stand_in.among = patterns(line, INCLUDED)?;
    if !line.has(TOPOLOGICAL) {
        line.args.flags.no_sort = true;
        line.args.flags.no_bail = true;
    }
    Ok(())
}

/// Makes `workspaces foreach` the command that it names.
fn name_inner_command(line: &mut Line) -> Result<()> {
    match line.words.first().and_then(|word| word.to_str()) {
        Some("run") => {
            line.verb = Some(Run);
            line.args.flags.if_present = true;
            line.words.remove(0);
        }
        Some("exec") => {
            line.verb = Some(Exec);
            line.args.flags.shell = true;
            line.words.remove(0);
        }
        // Any other command is asked of the stand-in in each member.
        Some(word) if BERRY.has_command(word) => {
            line.verb = Some(Exec);
            line.words.insert(0, "yarn".into());
        }
        _ => {
            return Err(cannot("`workspaces foreach` without a command")
                .hint("put `run` before a script's name"));
        }
    }
    Ok(())
}
