//! Yarn 1 and Berry. A word that is no command is a script, or else a command in `.bin`.

use super::{Dialect, Line, cannot};
use crate::cli::synonyms::{CHANGING, Row};
use crate::error::Result;
use crate::project::expand_braces;

const FLAGS: &[Row] = &[
    ("for-each", "-A --all -W --worktree", "--all"),
    ("for-each", "-R --recursive", "--with-dependencies"),
    ("for-each", "--from=", "--from="),
    ("for-each", "--include=", "--among="),
    ("for-each", "--exclude=", "--except="),
    ("for-each", "--no-private", "--public"),
    ("for-each", "-t --topological --topological-dev", "--topological"),
    ("for-each", "-p --parallel", "--concurrency=0"),
    ("for-each", "-j= --jobs=", "--concurrency="),
    ("for-each", "--since=", "--since="),
    ("for-each", "-v --verbose -i --interlaced", ""),
    ("list-members", "-v --verbose", ""),
    ("list-members", "--no-private", "--public"),
    ("", "-v --version", "--version"),
    (
        "",
        "--non-interactive --emoji --no-emoji --no-node-version-check --cache-folder= --mutex= --no-default-rc",
        "",
    ),
    ("", "--network-concurrency=", "--jobs="),
    ("", "--network-timeout=", "--timeout="),
    ("run", "-T --top-level", "--top-level"),
    // Yarn runs a script's hooks all the same.
    ("run", "--ignore-scripts", ""),
    ("x", "-p= --package=", "--package="),
    ("x create", "-q", "--quiet"),
    ("add", "-P", "--save-peer"),
    ("add", "-C --caret", "--range=caret"),
    ("install", "-A --all", "--all"),
    ("install", "--no-immutable", "--thaw"),
    ("remove", "-A --all", "--filter=* --include-workspace-root"),
    (CHANGING, "--mode=skip-build", "--ignore-scripts"),
    (CHANGING, "--mode=update-lockfile", "--lockfile-only"),
    (
        CHANGING,
        "-W --ignore-workspace-root-check --inline-builds --check-files --check-cache --immutable-cache",
        "",
    ),
    ("install", "--pure-lockfile --no-lockfile", "--no-save"),
    ("update", "-R --recursive", "--in-range"),
    ("audit", "-A --all -R --recursive", ""),
    ("audit", "--severity=", "--level="),
    ("audit", "--groups=dependencies --environment=production", "--production"),
    ("gc", "--all --mirror", ""),
    ("pack", "-o= -f= --filename=", "--out="),
    ("version", "--new-version=", "--to="),
    ("version", "--major", "--to=major"),
    ("version", "--minor", "--to=minor"),
    ("version", "--patch", "--to=patch"),
    ("version", "--prerelease", "--to=prerelease"),
    ("config", "-g --global", ""),
    ("config", "-H --home", "--home"),
];

/// What both have.
macro_rules! verbs {
    ($($more:expr),* $(,)?) => {
        &[
            $($more,)*
            ("install", "install"),
            ("add", "add"),
            ("remove", "remove"),
            ("run", "run --or-command"),
            ("node", "exec node"),
            ("dlx", "x --outside"),
            ("create", "create"),
            ("init", "init"),
            ("workspace", "in-member"),
            ("why", "why"),
            ("link", "link"),
            ("unlink", "unlink"),
            ("pack", "pack"),
            ("config", "config"),
            ("config+unset", "config delete"),
            ("cache+clean", "gc"),
            ("bin", "print-folder bin"),
            ("help", "help"),
        ]
    };
}

pub const CLASSIC: Dialect = Dialect {
    verbs: verbs![
        ("exec", "exec"),
        ("upgrade", "update"),
        ("workspaces+run", "run --or-command --filter=*"),
        ("workspaces+info", "list-members"),
        ("global+add", "add --global"),
        ("global+remove", "remove --global"),
        ("global+list", "list --global"),
        ("global+upgrade", "update --global"),
        ("global+bin", "print-folder bin --global"),
        ("cache+dir", "store path"),
        ("list", "list --all"),
        ("outdated", "outdated"),
        ("audit", "audit"),
        ("licenses+list", "licenses"),
        ("check", "verify"),
        ("info", "view"),
        ("version", "version"),
        ("publish", "publish"),
        ("tag", "dist-tag"),
        ("login", "login"),
        ("logout", "logout"),
    ],
    lacking: "access autoclean! cache generate-lock-entry global import licenses owner policies set team unplug! \
        upgrade-interactive! versions workspaces",
    bare: "install",
    implied: Some("run --or-command"),
    flags: FLAGS,
    valued_keys: None,
    child_follows_name: true,
    drops_separator: true,
    finish,
};

pub const BERRY: Dialect = Dialect {
    verbs: verbs![
        ("exec", "exec --shell"),
        ("up", "update --latest"),
        ("workspaces+foreach", "for-each"),
        ("workspaces+focus", "install --focus"),
        ("workspaces+list", "list-members"),
        ("info", "list"),
        ("dedupe", "dedupe"),
        ("rebuild", "rebuild"),
        ("patch", "patch"),
        ("patch-commit", "patch --commit"),
        ("version", "version --no-git-tag-version"),
        ("npm+audit", "audit"),
        ("npm+info", "view"),
        ("npm+publish", "publish"),
        ("npm+tag", "dist-tag"),
        ("npm+login", "login"),
        ("npm+logout", "logout"),
        ("npm+whoami", "whoami"),
    ],
    lacking: "cache constraints explain npm plugin search set stage unplug! upgrade-interactive! workspaces",
    drops_separator: false,
    finish: |line| {
        finish(line).map(|()| super::pnpm::freeze_in_ci(line))?;
        if line.command == "for-each" { for_each(line) } else { Ok(()) }
    },
    ..CLASSIC
};

fn finish(line: &mut Line) -> Result<()> {
    line.npm_flags.extend(Vec::from_iter(line.flags.iter().filter_map(|flag| {
        Some(("fetch-timeout".to_owned(), flag.strip_prefix("--timeout=")?.to_owned()))
    })));
    line.take("--timeout");
    let versions = line.take("--to");
    line.words.extend(versions.into_iter().map(Into::into));
    if line.took("--in-range") {
        line.take("--latest");
    }
    if line.command == "list" && line.has("--depth") {
        line.take("--all");
    }
    let is_focused = line.took("--focus");
    if line.command == "install" && !line.took("--all") && is_focused {
        line.words.extend(line.words.is_empty().then(|| ".".into()));
        line.words_into("--only");
    }
    if line.command == "install" && !line.words.is_empty() {
        return Err(cannot("`yarn install` with a package's name")
            .hint("`yarn add NAME` adds a dependency"));
    }
    Ok(())
}

/// Makes `workspaces foreach` the command that it names, for the members that it selects.
fn for_each(line: &mut Line) -> Result<()> {
    let patterns = |line: &mut Line, flag| -> Result<Vec<String>> {
        Ok(line
            .take(flag)
            .iter()
            .map(|pattern| expand_braces(pattern))
            .collect::<Result<Vec<_>>>()?
            .concat())
    };
    let (is_deep, mut selectors) = (line.took("--with-dependencies"), patterns(line, "--from")?);
    line.take("--all");
    selectors.extend(selectors.is_empty().then(|| if is_deep { "{.}" } else { "*" }.to_owned()));
    selectors.iter_mut().filter(|_| is_deep).for_each(|selector| *selector += "...");
    if let Some(revision) = line.take("--since").pop() {
        selectors = vec![format!("{}[{revision}]", if is_deep { "..." } else { "" })];
    }
    selectors.extend(patterns(line, "--except")?.iter().map(|pattern| format!("!{pattern}")));
    let among = patterns(line, "--among")?;
    line.flags.extend(selectors.iter().map(|selector| format!("--filter={selector}")));
    line.flags.extend(among.iter().map(|pattern| format!("--among={pattern}")));
    if !line.took("--topological") {
        line.flags.extend(["--no-sort".into(), "--no-bail".into()]);
    }
    match line.words.first().and_then(|verb| verb.to_str()) {
        Some("run") => {
            line.command = "run";
            line.add("--if-present");
        }
        Some("exec") => {
            line.command = "exec";
            line.add("--shell");
        }
        // Any other command is asked of the stand-in in each member.
        Some(verb)
            if BERRY.verbs.iter().any(|(spelling, _)| spelling.split('+').next() == Some(verb)) =>
        {
            line.command = "exec";
            line.words.insert(0, "yarn".into());
            return Ok(());
        }
        _ => {
            return Err(cannot("`workspaces foreach` without a command")
                .hint("put `run` before a script's name"));
        }
    }
    line.words.remove(0);
    Ok(())
}
