//! The table of flags. Each row gives a constant, for the commands that take the flag, and a typed
//! field of [`Flags`], for its value. It feeds parsing, help and completions.

use super::flag::{Flag, FlagValue, UNLISTED, switch, valued};
use super::values::{AuthType, PackageAccess, RangeStyle, SbomFormat};
use crate::advisory::Level;
use crate::spec::{Profile, Severity};

macro_rules! flags {
    ($($(#[$doc:meta])* $name:ident $field:ident: $type:ty = $flag:expr;)*) => {
        $(
            $(#[$doc])*
            pub const $name: Flag = $flag.stored_by(|flags, text| flags.$field.take_text(text));
        )*

        /// The value of each flag. Those that are settings go to [`crate::config::Given`] instead.
        #[derive(Clone, Default)]
        pub struct Flags {
            $(pub $field: $type,)*
        }
    };
}

flags! {
    // Of several commands.
    DIRECTORY dir: Vec<String> = valued("dir", "DIR", "Run as if started in DIR").or('C');
    QUIET quiet: bool = switch("quiet", "Print only results and errors").or('q');
    VERBOSE verbose: bool = switch("verbose", "Print requests and the time of each phase").or('v');
    HELP help: bool = switch("help", "Print help").or('h');
    VERSION version: bool = switch("version", "Print Ara's version").or('V');
    /// Like `--dir`, but no project is looked for above that folder.
    PREFIX prefix: Option<String> = valued("prefix", "DIR", UNLISTED);
    INCLUDE_ROOT include_root: bool = switch("include-workspace-root", UNLISTED);
    FAIL_IF_NO_MATCH fail_if_no_match: bool = switch("fail-if-no-match", UNLISTED);
    GLOBAL global: bool = switch("global", "Act on the global packages").or('g');
    JSON json: bool = switch("json", "Print the result as JSON");
    FILTER filter: Vec<String> =
        valued("filter", "SELECTOR", "Act on these members; also -w, --workspace").or('F');
    RECURSIVE recursive: bool =
        switch("recursive", "Act on every member, dependencies first").or('r');
    DRY_RUN dry_run: bool = switch("dry-run", "Only say what would be done");
    ALL all: bool = switch("all", "Act on everything");
    FROZEN frozen: bool = switch("frozen-lockfile", "Fail if ara.lock is missing or out of date");
    LOCKFILE_ONLY lockfile_only: bool =
        switch("lockfile-only", "Write ara.lock and leave node_modules alone");
    FORCE force: bool = switch("force", "Download and unpack again what the store has");
    REFRESH refresh: bool = switch("refresh", "Ask again for metadata, branches, tags and URLs");
    NON_INTERACTIVE non_interactive: bool = switch("non-interactive", "Never ask");
    NO_SAVE no_save: bool = switch("no-save", "Leave the manifests and the lock as they are");
    THEIR_LOCK their_lock: bool =
        switch("their-lock", "Where only another tool's lock is, use that and write no ara.lock");
    NO_STORE no_store: bool =
        switch("no-store", "Keep nothing for later: unpack beside node_modules, and move in");
    SAVE_DEV save_dev: bool = switch("save-dev", "Save as a dev dependency").or('D');
    SAVE_OPTIONAL save_optional: bool =
        switch("save-optional", "Save as an optional dependency").or('O');
    SAVE_PEER save_peer: bool = switch("save-peer", "Save as a peer dependency");
    SAVE_PROD save_prod: bool =
        switch("save-prod", "Save as a plain dependency, even if it was another kind").or('P');
    SAVE_EXACT save_exact: bool = switch("save-exact", "Save the exact version").or('E');
    RANGE range: Option<RangeStyle> =
        valued("range", "exact|caret|patch", "Save 1.2.3, ^1.2.3 or ~1.2.3");
    IF_PRESENT if_present: bool = switch("if-present", "Succeed if there is no such script");
    PROFILE profile: Option<Profile> =
        valued("profile", "PROFILE", "Confine it: hermetic, restricted or open");
    FAIL_ON fail_on: Option<Severity> =
        valued("fail-on", "SEVERITY", "Exit 3 if a finding is at least this severe");
    REVOKE revoke: bool = switch("revoke", "Take trust back");
    SCRIPTS scripts: Option<Profile> =
        switch("scripts", "Also let its install scripts run").or_valued("PROFILE", "hermetic");
    LATEST latest: bool = switch("latest", "Move the ranges in the manifests too");
    DEPTH depth: Option<String> =
        valued("depth", "N", "Show this many levels below the direct dependencies");
    TOML toml: bool = switch("toml", "Write ara.toml instead of package.json");
    TAG tag: Option<String> = valued("tag", "TAG", "Publish under this tag instead of `latest`");
    ACCESS access: Option<PackageAccess> =
        valued("access", "public|restricted", "Who may install a scoped package");
    OTP otp: Option<String> = valued("otp", "CODE", "A one-time password");
    AGGRESSIVE aggressive: bool =
        switch("aggressive", "Also remove imported bundles and old graphs");
    REPAIR repair: bool = switch("repair", "Mend what is found");
    BUNDLE bundle: Option<String> =
        valued("bundle", "FILE", "Import a bundle, then install frozen and offline");
    PLATFORM platform: Vec<String> =
        valued("platform", "OS-CPU[-LIBC],...", "Whose optional packages to take, or `all`");
    SINCE since: Option<String> = valued("since", "LOCK", "Leave out what an older lock had");

    // Of `commands::accounts`.
    SCOPE scope: Option<String> = valued("scope", "@SCOPE", "Use this scope's registry");
    AUTH_TYPE auth_type: Option<AuthType> =
        valued("auth-type", "web|legacy", "With a browser, or with name and password");

    // Of `commands::authoring`.
    GIT_CHECKS git_checks: bool = switch("git-checks", UNLISTED);
    NO_GIT_CHECKS no_git_checks: bool = switch("no-git-checks", UNLISTED);
    PUBLISH_BRANCH publish_branch: Option<String> = valued("publish-branch", "BRANCH", UNLISTED);
    YES yes: bool = switch("yes", "Changes nothing, as init never asks").or('y');
    NO_DRY_RUN no_dry_run: bool = switch("no-dry-run", UNLISTED);
    DESTINATION destination: Option<String> =
        valued("pack-destination", "DIR", "Write it into this folder");
    OUT out: Option<String> =
        valued("out", "FILE", "Write it under this name; %s is the package, %v its version");
    PROVENANCE provenance: bool = switch("provenance", UNLISTED);
    NO_PROVENANCE no_provenance: bool = switch("no-provenance", UNLISTED);
    TOLERATE_REPUBLISH tolerate_republish: bool = switch("tolerate-republish", UNLISTED);
    NO_GIT no_git: bool = switch("no-git-tag-version", "Make no commit and no tag");
    PREID preid: Option<String> = valued("preid", "WORD", "The word of a prerelease, such as beta");
    MESSAGE message: Option<String> =
        valued("message", "TEXT", "The commit's message; %s is the version").or('m');
    ALLOW_SAME allow_same: bool =
        switch("allow-same-version", "Go on if the version stays as it is");
    NO_HOOKS no_hooks: bool = switch("no-commit-hooks", "Run no git hooks");
    SIGN sign: bool = switch("sign-git-tag", "Sign the tag");
    TAG_PREFIX tag_prefix: Option<String> =
        valued("tag-version-prefix", "TEXT", "What stands before the version in the tag");
    GIT git: bool = switch("git-tag-version", UNLISTED);

    // Of `commands::config`.
    PROJECT project: bool = switch("project", "Change the project's file instead of yours");

    // Of `commands::history`.
    CODE code: Option<String> =
        valued("code", "NAME", "Print the files of that package's two versions as a unified diff");

    // Of `commands::inspecting`.
    CHECK check: bool = switch("check", "Change nothing, and exit 1 if there is a change to make");

    // Of `commands::installing`.
    ONLY only: Vec<String> = valued("only", "SELECTOR", "Install only what these members need");
    OS os: Option<String> = valued("os", "OS", "The same, for the system alone");
    CPU cpu: Option<String> = valued("cpu", "CPU", "The same, for the processor alone");
    LIBC libc: Option<String> = valued("libc", "LIBC", "The same, for the C library alone");
    COMMIT commit: bool =
        switch("commit", "Make the patch from a folder that was edited, and install");

    // Of `commands::running`.
    SHELL shell: bool = switch("shell", "Hand the command to the shell").or('c');
    PARALLEL parallel: bool = switch("parallel", "Start all at once, whatever they depend on");
    CONCURRENCY concurrency: Vec<String> =
        valued("concurrency", "N", "Run up to N at once, dependencies first; 0 is no limit");
    NO_BAIL no_bail: bool = switch("no-bail", "Go on with the others after a failure");
    REVERSE reverse: bool = switch("reverse", "Dependents first");
    NO_SORT no_sort: bool = switch("no-sort", UNLISTED);
    PACKAGE package: Vec<String> = valued(
        "package",
        "SPEC",
        "A package to have on PATH; the name is then a command's",
    ).or('p');
    CALL call: Option<String> =
        valued("call", "LINE", "Run this shell line instead of a command").or('c');
    NO_INSTALL no_install: bool = switch("no-install", "Fail if the project does not have it");

    // Of `commands::security`.
    LEVEL level: Option<Level> = valued(
        "level",
        "SEVERITY",
        "Exit 3 from this severity on: low, moderate, high or critical",
    );
    AUDIT_LEVEL audit_level: Option<Level> =
        valued("audit-level", "SEVERITY", "The same as --level");
    FIX fix: bool = switch(
        "fix",
        "Move affected packages to the lowest version in range that is free of advisories",
    );
    FORMAT format: Option<SbomFormat> =
        valued("format", "cyclonedx|spdx", "CycloneDX 1.6 (the default) or SPDX 2.3");
    SBOM_FORMAT sbom_format: Option<SbomFormat> =
        valued("sbom-format", "cyclonedx|spdx", "The same as --format");
    ALLOW allow: Vec<String> =
        valued("allow", "ID,...", "Exit 3 if a package cannot be used under these licences");
    NO_SCRIPTS no_scripts: bool =
        switch("no-scripts", "Record that its install scripts are never to run");

    // Of `commands::storage`.
    BUILT built: bool = switch("built", "Also take the bundle's builds, which no lock vouches for");
    ADVISORIES advisories: bool = switch("advisories", "Also carry the imported advisories");
    TO to: Option<String> = valued("to", "URL", "The registry to push to");
}

impl Flags {
    pub fn has_filter(&self) -> bool {
        !self.filter.is_empty()
    }
}

// Each setting is a flag. These are the ones that the help of several commands lists.
pub const PRODUCTION: Flag = switch("production", "Leave dev dependencies out");
pub const OMIT: Flag = valued("omit", "dev|optional|peer", "Leave that kind out of node_modules");
pub const INCLUDE: Flag =
    valued("include", "dev|optional|peer", "Keep that kind, whatever omits it");

pub const EVERYWHERE: &[Flag] =
    &[GLOBAL, DIRECTORY, QUIET, VERBOSE, HELP, VERSION, PREFIX, INCLUDE_ROOT, FAIL_IF_NO_MATCH];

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
