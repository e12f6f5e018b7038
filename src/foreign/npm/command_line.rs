//! npm and npx. Flags may stand anywhere before a `--`, and each key of `.npmrc` is one.

use crate::cli::Verb::*;
use crate::cli::dialect::Effect::*;
use crate::cli::dialect::*;
use crate::cli::flags::*;
use crate::error::Result;
pub const NPM: Dialect = Dialect {
    verbs: &[
        means("install i in ins inst insta instal isnt isnta isntal isntall add", Install),
        means("ci clean-install ic install-clean isntall-clean", Ci),
        means("uninstall remove rm r un unlink", Remove),
        means("update up upgrade udpate", Update),
        means("run run-script rum urn", Run),
        means("test t tst", Run).on("test"),
        means("start", Run).on("start"),
        means("stop", Run).on("stop"),
        means("restart", Run).on("restart"),
        means("exec x", X),
        means("init create innit", Create),
        means("list ls la ll", List),
        means("explain why", Why),
        means("outdated", Outdated),
        means("audit+fix", Audit).with(&[Pass(FIX)]),
        means("audit", Audit),
        means("sbom", Sbom),
        means("dedupe ddp", Dedupe),
        means("find-dupes", Dedupe).with(&[Pass(CHECK)]),
        means("prune", Prune),
        means("rebuild rb", Rebuild),
        means("link ln", Link),
        means("view v info show", View),
        means("version verison", Version),
        means("pkg", Pkg),
        means("pack", Pack),
        means("publish", Publish),
        means("dist-tag dist-tags", DistTag),
        means("login adduser add-user", Login),
        means("logout", Logout),
        means("whoami", Whoami),
        means("config c", Config),
        means("get", Config).on("get"),
        means("set", Config).on("set"),
        means("cache+clean cache+clear", Gc),
        means("cache+verify", Verify).with(&[Pass(ALL), Pass(REPAIR)]),
        means("prefix", PrintPrefix),
        means("root", PrintModules),
        means("bin", PrintBin),
        means("help", Help),
    ],
    lacking: "access bugs cache completion deprecate diff docs doctor edit explore fund \
        help-search home org owner ping profile query repo search shrinkwrap star stars team \
        token trust undeprecate unpublish unstar",
    lacking_for_tree: "cit install-ci-test install-test it",
    bare: Help,

    flags: &[
        row(ANY, "-v --version", &[Pass(VERSION)]),
        row(ANY, "-h -? -H --help --usage", &[Pass(HELP)]),
        row(ANY, "-s --silent --loglevel=silent --loglevel=error", &[Pass(QUIET)]),
        row(ANY, "-q --quiet -d --loglevel=", &[]),
        row(ANY, "--verbose -dd -ddd", &[Pass(VERBOSE)]),
        row(ANY, "--prefix= -C=", &[Pass(PREFIX)]),
        row(&[Config], "-g --global --location=user --location=global -L=user -L=global", &[]),
        row(&[Config], "--location=project -L=project", &[Pass(PROJECT)]),
        row(ANY, "-g --global --location=global", &[Pass(GLOBAL)]),
        row(ANY, "-w= --workspace=", &[Pass(FILTER)]),
        row(ANY, "-ws --ws --workspaces", &[Set(FILTER, "*")]),
        row(ANY, "-iwr --iwr --include-workspace-root", &[Pass(INCLUDE_ROOT)]),
        row(ANY, "--reg=", &[PassSetting("registry")]),
        row(&[Run], "--if-present", &[Pass(IF_PRESENT)]),
        row(&[Run], "--json", &[Pass(JSON)]),
        row(&[X, Create], "-p= --package=", &[Pass(PACKAGE)]),
        row(&[X], "-c= --call=", &[Pass(CALL)]),
        row(&[X], "-n --no --no-yes --no-install", &[Pass(NO_INSTALL)]),
        row(&[X, Create], "--ignore-existing", &[]),
        row(CHANGING, "--prefer-online", &[Pass(REFRESH)]),
        row(&[Install], "-P", &[Pass(SAVE_PROD)]),
        row(&[Install], "--no-package-lock --no-shrinkwrap", &[Keep(NO_LOCK)]),
        // npm's is about peers that conflict, which Ara installs with a warning anyway.
        row(CHANGING, "-f --force", &[Setting("strict_peers", "false")]),
        row(&[Gc, Audit], "-f --force", &[]),
        row(&[Version], "-f", &[Pass(FORCE)]),
        row(&[Version], "-m=", &[Pass(MESSAGE)]),
        row(&[Version], "--workspaces-update --no-workspaces-update", &[]),
        row(&[Config], "-l --long", &[]),
        row(&[List], "-a", &[Pass(ALL)]),
        row(&[Sbom], "--sbom-format=", &[Pass(FORMAT)]),
    ],
    valued_keys: Some(
        "access also audit-level auth-type before ca cache cafile cert cpu depth fetch-retries \
         fetch-retry-factor fetch-retry-maxtimeout fetch-retry-mintimeout fetch-timeout \
         globalconfig https-proxy include install-strategy key libc lockfile-version logs-dir \
         logs-max maxsockets message min-release-age node-options noproxy omit only os otp \
         pack-destination preid proxy registry save-prefix scope script-shell tag \
         tag-version-prefix userconfig",
    ),
    child_follows_name: false,
    passes_flags_to_scripts: true,
    finish,
    ..Dialect::PLAIN
};

pub const NPX: Dialect = Dialect { child_follows_name: true, ..NPM };

fn finish(line: &mut Line) -> Result<()> {
    if line.verb == Some(Create) && line.words.is_empty() {
        line.verb = Some(Init);
    }
    line.install_at_least_filtered();
    line.write_no_lock()
}
