//! pnpm and pnpx. A word that is no command is a script, or else a program.

use super::{Dialect, Line, cannot};
use crate::cli::synonyms::CHANGING;
use crate::error::Result;

pub const PNPM: Dialect = Dialect {
    verbs: &[
        ("install i", "install"),
        ("ci clean-install", "ci"),
        ("add", "add"),
        ("remove rm uninstall un uni", "remove"),
        ("update up upgrade", "update"),
        ("run run-script", "run"),
        ("recursive+run multi+run m+run", "run --recursive"),
        ("test t tst", "run test"),
        ("start", "run start"),
        ("restart", "run restart"),
        ("exec", "exec"),
        ("dlx", "x --outside"),
        ("create", "create"),
        ("init", "init"),
        ("list ls ll la", "list"),
        ("why", "why"),
        ("outdated", "outdated"),
        ("audit", "audit"),
        ("licenses+list licenses+ls", "licenses"),
        ("dedupe", "dedupe"),
        ("prune", "prune"),
        ("rebuild rb", "rebuild"),
        ("fetch", "fetch"),
        ("deploy", "deploy"),
        ("link ln", "link"),
        ("unlink dislink", "unlink"),
        ("patch", "patch"),
        ("patch-commit", "patch --commit"),
        ("view v info show", "view"),
        ("version", "version"),
        ("pkg", "pkg"),
        ("pack", "pack"),
        ("publish", "publish"),
        ("dist-tag dist-tags", "dist-tag"),
        ("login adduser", "login"),
        ("logout", "logout"),
        ("whoami", "whoami"),
        ("config c", "config"),
        ("get", "config get"),
        ("set", "config set"),
        ("store+path", "store path"),
        ("store+prune", "gc"),
        ("store+status", "verify"),
        ("prefix", "print-folder prefix"),
        ("root", "print-folder root"),
        ("bin", "print-folder bin"),
        ("help", "help"),
    ],
    lacking: "access approve-builds! bugs cache cat-file cat-index completion deprecate docs doctor edit env find-hash home \
        ignored-builds import install-test! it! licenses m multi owner patch-remove! ping profile recursive repo search \
        self-update server setup star stars store team token unpublish unstar",
    bare: "help",
    implied: Some("run --or-command"),
    flags: &[
        ("", "-v --version", "--version"),
        ("", "-C= --dir= --prefix=", "--dir="),
        ("", "--reporter=silent", "--quiet"),
        (
            "",
            "--reporter= --aggregate-output --use-stderr --reporter-hide-prefix --no-reporter-hide-prefix",
            "",
        ),
        ("", "-F= --filter=", "--filter="),
        ("", "-w --workspace-root", "--filter=//"),
        ("", "--include-workspace-root", "--include-workspace-root"),
        ("run exec", "--parallel", "--parallel"),
        ("run exec", "--bail --sort", ""),
        ("exec", "-c --shell-mode", "--shell"),
        ("x", "--package=", "--package="),
        ("x", "-c --shell-mode", "--shell"),
        ("add remove", "-r --recursive", "--filter=*"),
        ("rebuild dedupe prune audit licenses", "-r --recursive", ""),
        ("add install", "--workspace", "--of-workspace"),
        ("add", "-P -p", "--save-prod"),
        ("add", "-d", "--save-dev"),
        ("", "-P --prod", "--production"),
        ("install", "--no-frozen-lockfile", "--thaw"),
        ("install", "--fix-lockfile", ""),
        ("install", "--no-lockfile", "--no-lock"),
        ("deploy", "--legacy", ""),
        (CHANGING, "--ignore-workspace-root-check --workspace-concurrency=", ""),
        ("config", "-g --global --location=global --location=user", ""),
        ("config", "--location=project", "--project"),
        ("version", "-m=", "--message="),
        ("publish", "--force", ""),
        ("list", "--depth=Infinity", "--all"),
        ("list", "--depth=-1", "--members"),
    ],
    valued_keys: Some(
        "ca cafile cert child-concurrency fetch-retries fetch-timeout https-proxy key network-concurrency node-linker node-options \
         noproxy package-import-method proxy public-hoist-pattern registry save-prefix script-shell store-dir userconfig",
    ),
    child_follows_name: true,
    drops_separator: false,
    finish,
};

/// An install for some members keeps what the others have, so only a first one may leave them out.
pub fn install_part(line: &mut Line) {
    if !line.is_plain_install() {
        return;
    }
    let mut filters = line.take("--filter");
    if line.took("--include-workspace-root") && !filters.is_empty() {
        filters.push("//".into());
    }
    let flag = if line.command == "ci" { "--filter" } else { "--at-least" };
    line.flags.extend(filters.iter().map(|filter| format!("{flag}={filter}")));
}

/// With no spec, saving nothing is the same as writing no lock.
pub fn write_no_lock(line: &mut Line) -> Result<()> {
    match line.took("--no-lock") {
        true if line.has("--no-save") || line.has("--global") => {}
        true if line.words.is_empty() => line.add("--no-save"),
        true => {
            return Err(
                cannot("saving a dependency without a lock").hint("--no-save writes neither")
            );
        }
        false => {}
    }
    Ok(())
}

/// In CI, pnpm and Berry change no lock unless they are told to.
pub fn freeze_in_ci(line: &mut Line) {
    if !line.took("--thaw")
        && line.command == "install"
        && line.is_plain_install()
        && !line.has("--lockfile-only")
    {
        line.add("--frozen-in-ci");
    }
}

fn finish(line: &mut Line) -> Result<()> {
    install_part(line);
    write_no_lock(line)?;
    freeze_in_ci(line);
    if line.has("--parallel") && !line.has("--filter") {
        line.add("--recursive");
    }
    if line.took("--of-workspace") {
        let is_bare = |word: &&mut std::ffi::OsString| {
            !word.as_encoded_bytes().iter().skip(1).any(|byte| *byte == b'@')
        };
        line.words.iter_mut().filter(is_bare).for_each(|word| word.push("@workspace:*"));
    }
    if line.took("--members") {
        line.command = "list-members";
    }
    if line.command == "x" && line.took("--shell") {
        let call = std::mem::take(&mut line.words).join(" ".as_ref());
        line.add(format!("--call={}", call.display()));
    }
    Ok(())
}
