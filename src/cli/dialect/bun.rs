//! Bun and bunx, as a package manager. Bun's runtime is not Ara's to answer.

use super::{Dialect, Line};
use crate::cli::synonyms::CHANGING;
use crate::error::Result;

pub const BUN: Dialect = Dialect {
    verbs: &[
        ("install i", "install"),
        ("ci", "ci"),
        ("add a", "add"),
        ("remove rm r uninstall", "remove"),
        ("update", "update"),
        ("run", "run --or-command"),
        ("x", "x"),
        ("create c", "create"),
        ("list pm+ls", "list"),
        ("why pm+why", "why"),
        ("outdated", "outdated"),
        ("audit", "audit"),
        ("patch", "patch"),
        ("info pm+view", "view"),
        ("pm+version", "version"),
        ("pm+pkg", "pkg"),
        ("pm+pack", "pack"),
        ("publish", "publish"),
        ("whoami pm+whoami", "whoami"),
        ("pm+cache+rm", "gc"),
        ("pm+cache", "store path"),
        ("pm+bin", "print-folder bin"),
    ],
    lacking: "build completions exec init link! patch-commit! pm repl test unlink! upgrade",
    bare: "help",
    implied: Some("run --or-command"),
    flags: &[
        ("", "-v --version", "--version"),
        ("run", "--shell= --elide-lines= --no-install", ""),
        ("run", "--no-exit-on-error", "--no-bail"),
        ("x", "-p=", "--package="),
        ("install add", "-d --development", "--save-dev"),
        (CHANGING, "-p", "--production"),
        (CHANGING, "-f", "--force"),
        (CHANGING, "--no-cache", "--refresh"),
        (CHANGING, "--linker=hoisted", "--layout=hoisted"),
        (CHANGING, "--linker=isolated", "--layout=isolated"),
        (CHANGING, "--network-concurrency=", "--jobs="),
        (
            CHANGING,
            "--no-summary --save-text-lockfile --backend= --cache-dir= --concurrent-scripts=",
            "",
        ),
        ("pack", "--destination=", "--pack-destination="),
        ("pack", "--filename=", "--out="),
    ],
    valued_keys: None,
    child_follows_name: true,
    drops_separator: true,
    finish,
};

fn finish(line: &mut Line) -> Result<()> {
    super::pnpm::install_part(line);
    Ok(())
}
