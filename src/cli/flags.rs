//! The table of flags, which feeds parsing, help and completions. Each setting is a flag as well.

#[derive(Clone, Copy, PartialEq)]
pub enum Takes {
    Nothing,
    /// With the placeholder that the help shows.
    Value(&'static str),
    /// Only as `--flag=VALUE`.
    OptionalValue(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Flag {
    pub long: &'static str,
    pub short: Option<char>,
    pub takes: Takes,
    pub help: &'static str,
}

pub const fn switch(long: &'static str, help: &'static str) -> Flag {
    Flag { long, short: None, takes: Takes::Nothing, help }
}

pub const fn valued(long: &'static str, placeholder: &'static str, help: &'static str) -> Flag {
    Flag { long, short: None, takes: Takes::Value(placeholder), help }
}

/// A switch that only the stand-ins pass, and that the help leaves out.
pub const fn hidden(long: &'static str) -> Flag {
    switch(long, "")
}

impl Flag {
    pub fn is_listed(&self) -> bool {
        !self.help.is_empty()
    }

    pub const fn or(self, short: char) -> Self {
        Self { short: Some(short), ..self }
    }

    /// The same flag, described for one command.
    pub const fn meaning(self, help: &'static str) -> Self {
        Self { help, ..self }
    }
}

pub const DIRECTORY: Flag = valued("dir", "DIR", "Run as if started in DIR").or('C');
pub const QUIET: Flag = switch("quiet", "Print only results and errors").or('q');
pub const VERBOSE: Flag = switch("verbose", "Print requests and the time of each phase").or('v');
pub const HELP: Flag = switch("help", "Print help").or('h');
pub const VERSION: Flag = switch("version", "Print Ara's version").or('V');
/// Like `--dir`, but no project is looked for above that folder.
pub const PREFIX: Flag = valued("prefix", "DIR", "");
pub const INCLUDE_ROOT: Flag = hidden("include-workspace-root");
pub const FAIL_IF_NO_MATCH: Flag = hidden("fail-if-no-match");
/// Of the members that are selected, only those that match this too.
pub const AMONG: Flag = valued("among", "GLOB", "");
/// Of the members that are selected, only those that are not private.
pub const PUBLIC: Flag = hidden("public");
/// The members that an install is for; it may cover others.
pub const AT_LEAST: Flag = valued("at-least", "SELECTOR", "");
pub const FROZEN_IN_CI: Flag = hidden("frozen-in-ci");
pub const EVERYWHERE: &[Flag] = &[
    GLOBAL,
    DIRECTORY,
    QUIET,
    VERBOSE,
    HELP,
    VERSION,
    PREFIX,
    INCLUDE_ROOT,
    FAIL_IF_NO_MATCH,
    AMONG,
    PUBLIC,
    AT_LEAST,
    FROZEN_IN_CI,
];

/// The commands that take [`GLOBAL`].
pub const WITH_GLOBAL: &str = "add install remove list update outdated";
pub const GLOBAL: Flag = switch("global", "Act on the global packages").or('g');

pub const JSON: Flag = switch("json", "Print the result as JSON");
pub const FILTER: Flag =
    valued("filter", "SELECTOR", "Act on these members; also -w, --workspace").or('F');
pub const RECURSIVE: Flag = switch("recursive", "Act on every member, dependencies first").or('r');
pub const DRY_RUN: Flag = switch("dry-run", "Only say what would be done");
pub const ALL: Flag = switch("all", "Act on everything");

pub const FROZEN: Flag = switch("frozen-lockfile", "Fail if ara.lock is missing or out of date");
pub const PRODUCTION: Flag = switch("production", "Leave dev dependencies out");
pub const OMIT: Flag = valued("omit", "dev|optional|peer", "Leave that kind out of node_modules");
pub const INCLUDE: Flag =
    valued("include", "dev|optional|peer", "Keep that kind, whatever omits it");
pub const LOCKFILE_ONLY: Flag =
    switch("lockfile-only", "Write ara.lock and leave node_modules alone");
pub const FORCE: Flag = switch("force", "Download and unpack again what the store has");
pub const REFRESH: Flag = switch("refresh", "Ask again for metadata, branches, tags and URLs");
pub const NON_INTERACTIVE: Flag = switch("non-interactive", "Never ask");
pub const NO_SAVE: Flag = switch("no-save", "Leave the manifests and the lock as they are");
pub const THEIR_LOCK: Flag =
    switch("their-lock", "Where only another tool's lock is, use that and write no ara.lock");
pub const NO_STORE: Flag =
    switch("no-store", "Keep nothing for later: unpack beside node_modules, and move in");
pub const INSTALLING: &[Flag] = &[
    FROZEN,
    PRODUCTION,
    OMIT,
    INCLUDE,
    LOCKFILE_ONLY,
    NO_SAVE,
    NO_STORE,
    THEIR_LOCK,
    switch("offline", "Open no connection; use the store and the cache"),
    FORCE,
    REFRESH,
    NON_INTERACTIVE,
    switch("ignore-scripts", "Run no install scripts"),
    switch("strict-peers", "Fail if a peer is out of range"),
    switch("require-review", "Refuse findings that ara.trust does not allow"),
    JSON,
];

pub const SAVE_DEV: Flag = switch("save-dev", "Save as a dev dependency").or('D');
pub const SAVE_OPTIONAL: Flag = switch("save-optional", "Save as an optional dependency").or('O');
pub const SAVE_PEER: Flag = switch("save-peer", "Save as a peer dependency");
pub const SAVE_PROD: Flag =
    switch("save-prod", "Save as a plain dependency, even if it was another kind").or('P');
pub const SAVE_EXACT: Flag = switch("save-exact", "Save the exact version").or('E');
pub const RANGE: Flag = valued("range", "exact|caret|patch", "Save 1.2.3, ^1.2.3 or ~1.2.3");
pub const SAVING: &[Flag] = &[
    SAVE_DEV,
    SAVE_OPTIONAL,
    SAVE_PEER,
    SAVE_PROD,
    SAVE_EXACT,
    RANGE,
    switch("save", "Does nothing, as adding always saves").or('S'),
    FILTER,
];

pub const IF_PRESENT: Flag = switch("if-present", "Succeed if there is no such script");

pub const PROFILE: Flag = valued("profile", "PROFILE", "Confine it: hermetic, restricted or open");

pub const FAIL_ON: Flag =
    valued("fail-on", "SEVERITY", "Exit 3 if a finding is at least this severe");
pub const REVOKE: Flag = switch("revoke", "Take trust back");
pub const SCRIPTS: Flag = Flag {
    takes: Takes::OptionalValue("PROFILE"),
    ..switch("scripts", "Also let its install scripts run")
};

pub const LATEST: Flag = switch("latest", "Move the ranges in the manifests too");
pub const DEPTH: Flag = valued("depth", "N", "Show this many levels below the direct dependencies");
pub const TOML: Flag = switch("toml", "Write ara.toml instead of package.json");

pub const TAG: Flag = valued("tag", "TAG", "Publish under this tag instead of `latest`");
pub const ACCESS: Flag = valued("access", "public|restricted", "Who may install a scoped package");
pub const OTP: Flag = valued("otp", "CODE", "A one-time password");

pub const AGGRESSIVE: Flag = switch("aggressive", "Also remove imported bundles and old graphs");
pub const REPAIR: Flag = switch("repair", "Mend what is found");
pub const BUNDLE: Flag =
    valued("bundle", "FILE", "Import a bundle, then install frozen and offline");
pub const PLATFORM: Flag =
    valued("platform", "OS-CPU[-LIBC],...", "Whose optional packages to take, or `all`");
pub const SINCE: Flag = valued("since", "LOCK", "Leave out what an older lock had");
