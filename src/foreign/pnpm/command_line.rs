//! pnpm and pnpx. A word that is no command is a script, or else a program.

use crate::cli::Verb::*;
use crate::cli::dialect::Effect::*;
use crate::cli::dialect::*;
use crate::cli::flags::*;
use crate::error::Result;
const OF_WORKSPACE: ToolFlag = ToolFlag("--workspace");
const ONLY_MEMBERS: ToolFlag = ToolFlag("--depth=-1");
const SHELL_MODE: ToolFlag = ToolFlag("--shell-mode");

pub const PNPM: Dialect = Dialect {
    verbs: &[
        means("install i", Install),
        means("ci clean-install", Ci),
        means("add", Add),
        means("remove rm uninstall un uni", Remove),
        means("update up upgrade", Update),
        means("run run-script", Run),
        means("recursive+run multi+run m+run", Run).with(&[Pass(RECURSIVE)]),
        means("test t tst", Run).on("test"),
        means("start", Run).on("start"),
        means("restart", Run).on("restart"),
        means("exec", Exec),
        means("dlx", X).with(&[OUTSIDE]),
        means("create", Create),
        means("init", Init),
        means("list ls ll la", List),
        means("why", Why),
        means("outdated", Outdated),
        means("audit", Audit),
        means("licenses+list licenses+ls", Licenses),
        means("dedupe", Dedupe),
        means("prune", Prune),
        means("rebuild rb", Rebuild),
        means("fetch", Fetch),
        means("deploy", Deploy),
        means("link ln", Link),
        means("unlink dislink", Unlink),
        means("patch", Patch),
        means("patch-commit", Patch).with(&[Pass(COMMIT)]),
        means("view v info show", View),
        means("version", Version),
        means("pkg", Pkg),
        means("pack", Pack),
        means("publish", Publish),
        means("dist-tag dist-tags", DistTag),
        means("login adduser", Login),
        means("logout", Logout),
        means("whoami", Whoami),
        means("config c", Config),
        means("get", Config).on("get"),
        means("set", Config).on("set"),
        means("store+path", Store).on("path"),
        means("store+prune", Gc),
        means("store+status", Verify),
        means("prefix", PrintPrefix),
        means("root", PrintModules),
        means("bin", PrintBin),
        means("help", Help),
    ],
    lacking: "access bugs cache cat-file cat-index completion deprecate docs doctor edit env \
        find-hash home ignored-builds import licenses m multi owner ping profile recursive \
        repo search self-update server setup star stars store team token unpublish unstar",
    lacking_for_tree: "approve-builds install-test it patch-remove",
    bare: Help,
    takes_script_names: true,
    flags: &[
        row(ANY, "-v --version", &[Pass(VERSION)]),
        row(ANY, "-C= --dir= --prefix=", &[Pass(DIRECTORY)]),
        row(ANY, "--reporter=silent", &[Pass(QUIET)]),
        row(
            ANY,
            "--reporter= --aggregate-output --use-stderr --reporter-hide-prefix \
            --no-reporter-hide-prefix",
            &[],
        ),
        row(ANY, "-F= --filter=", &[Pass(FILTER)]),
        row(ANY, "-w --workspace-root", &[Set(FILTER, "//")]),
        row(ANY, "--include-workspace-root", &[Pass(INCLUDE_ROOT)]),
        row(&[Run, Exec], "--parallel", &[Pass(PARALLEL)]),
        row(&[Run, Exec], "--bail --sort", &[]),
        row(&[Exec], "-c --shell-mode", &[Pass(SHELL)]),
        row(&[X], "--package=", &[Pass(PACKAGE)]),
        row(&[X], "-c --shell-mode", &[Keep(SHELL_MODE)]),
        row(&[Add, Remove], "-r --recursive", &[Set(FILTER, "*")]),
        row(&[Rebuild, Dedupe, Prune, Audit, Licenses], "-r --recursive", &[]),
        row(&[Add, Install], "--workspace", &[Keep(OF_WORKSPACE)]),
        row(&[Add], "-P -p", &[Pass(SAVE_PROD)]),
        row(&[Add], "-d", &[Pass(SAVE_DEV)]),
        row(ANY, "-P --prod", &[Setting("production", "true")]),
        row(&[Install], "--no-frozen-lockfile", &[Keep(MAY_CHANGE_LOCK)]),
        row(&[Install], "--fix-lockfile", &[]),
        row(&[Install], "--no-lockfile", &[Keep(NO_LOCK)]),
        row(&[Deploy], "--legacy", &[]),
        row(CHANGING, "--ignore-workspace-root-check --workspace-concurrency=", &[]),
        row(&[Config], "-g --global --location=global --location=user", &[]),
        row(&[Config], "--location=project", &[Pass(PROJECT)]),
        row(&[Version], "-m=", &[Pass(MESSAGE)]),
        row(&[Publish], "--force", &[]),
        row(&[List], "--depth=Infinity", &[Pass(ALL)]),
        row(&[List], "--depth=-1", &[Keep(ONLY_MEMBERS)]),
    ],
    valued_keys: Some(
        "ca cafile cert child-concurrency fetch-retries fetch-timeout https-proxy key \
         network-concurrency node-linker node-options noproxy package-import-method proxy \
         public-hoist-pattern registry save-prefix script-shell store-dir userconfig",
    ),
    finish,
    ..Dialect::PLAIN
};

fn finish(line: &mut Line) -> Result<()> {
    line.install_at_least_filtered();
    line.write_no_lock()?;
    line.freeze_in_ci();
    let flags = &mut line.args.flags;
    if flags.parallel && !flags.has_filter() {
        flags.recursive = true;
    }

    if line.has(OF_WORKSPACE) {
        for word in &mut line.words {
            let has_spec = word.as_encoded_bytes().iter().skip(1).any(|byte| *byte == b'@');
            if !has_spec {
                word.push("@workspace:*");
            }
        }
    }
    if line.has(ONLY_MEMBERS) {
        line.verb = Some(ListMembers);
    }
    if line.has(SHELL_MODE) {
        let call = std::mem::take(&mut line.words).join(" ".as_ref());
        line.args.flags.call = Some(call.display().to_string());
    }
    Ok(())
}
