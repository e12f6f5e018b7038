//! Bun and bunx, as a package manager. Bun's runtime is not Ara's to answer.

use crate::cli::Verb::*;
use crate::cli::dialect::Effect::*;
use crate::cli::dialect::*;
use crate::cli::flags::*;
use crate::error::Result;

pub const BUN: Dialect = Dialect {
    verbs: &[
        means("install i", Install),
        means("ci", Ci),
        means("add a", Add),
        means("remove rm r uninstall", Remove),
        means("update", Update),
        means("run", Run).with(&[OR_COMMAND]),
        means("x", X),
        means("create c", Create),
        means("list pm+ls", List),
        means("why pm+why", Why),
        means("outdated", Outdated),
        means("audit", Audit),
        means("patch", Patch),
        means("info pm+view", View),
        means("pm+version", Version),
        means("pm+pkg", Pkg),
        means("pm+pack", Pack),
        means("publish", Publish),
        means("whoami pm+whoami", Whoami),
        means("pm+cache+rm", Gc),
        means("pm+cache", Store).on("path"),
        means("pm+bin", PrintBin),
    ],
    lacking: "build completions exec init pm repl test upgrade",
    lacking_for_tree: "link patch-commit unlink",
    bare: Help,
    takes_script_names: true,
    flags: &[
        row(ANY, "-v --version", &[Pass(VERSION)]),
        row(&[Run], "--shell= --elide-lines= --no-install", &[]),
        row(&[Run], "--no-exit-on-error", &[Pass(NO_BAIL)]),
        row(&[X], "-p=", &[Pass(PACKAGE)]),
        row(&[Install, Add], "-d --development", &[Pass(SAVE_DEV)]),
        row(CHANGING, "-p", &[Setting("production", "true")]),
        row(CHANGING, "-f", &[Pass(FORCE)]),
        row(CHANGING, "--no-cache", &[Pass(REFRESH)]),
        row(CHANGING, "--linker=hoisted", &[Setting("layout", "hoisted")]),
        row(CHANGING, "--linker=isolated", &[Setting("layout", "isolated")]),
        row(CHANGING, "--network-concurrency=", &[PassSetting("jobs")]),
        row(
            CHANGING,
            "--no-summary --save-text-lockfile --backend= --cache-dir= --concurrent-scripts=",
            &[],
        ),
        row(&[Pack], "--destination=", &[Pass(DESTINATION)]),
        row(&[Pack], "--filename=", &[Pass(OUT)]),
    ],
    drops_separator: true,
    filter_makes_scripts: true,
    finish,
    ..Dialect::PLAIN
};

fn finish(line: &mut Line) -> Result<()> {
    line.install_at_least_filtered();
    Ok(())
}
