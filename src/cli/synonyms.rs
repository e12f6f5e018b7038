//! Other tools' spellings of flags, which people and their CI files also type at Ara.

use crate::config::npm_keys::lists;

/// The commands that it is for (none: all), its spellings, and the flags of Ara's that it means.
///
/// A spelling that ends in `=` takes a value, which goes to a meaning that ends in `=`. One with a value after the `=`
/// stands for that value alone. An empty meaning asks for what Ara does anyway.
pub type Row = (&'static str, &'static str, &'static str);

pub const CHANGING: &str =
    "install ci add remove update dedupe prune rebuild fetch deploy link unlink";

pub const SYNONYMS: &[Row] = &[
    ("", "--silent -s --loglevel=silent --loglevel=error", "--quiet"),
    ("", "--loglevel=verbose --loglevel=silly --loglevel=debug --loglevel=http", "--verbose"),
    (
        "",
        "--loglevel= --no-audit --no-fund --no-progress --no-update-notifier --prefer-offline --yes -y",
        "",
    ),
    ("", "--cwd=", "--dir="),
    ("", "--prod --only=prod --only=production", "--production"),
    ("", "--no-optional --ignore-optional", "--omit=optional"),
    ("", "--workspace= -w=", "--filter="),
    ("", "--workspaces", "--filter=*"),
    ("", "--workspace-root", "--filter=//"),
    ("", "--immutable --frozen", "--frozen-lockfile"),
    ("", "--package-lock-only", "--lockfile-only"),
    ("", "--strict-peer-deps --strict-peer-dependencies", "--strict-peers"),
    ("", "--ignore-engines", "--no-engine-strict"),
    ("", "--shamefully-hoist", "--hoist=*"),
    ("install add remove update", "--no-frozen-lockfile --no-immutable", ""),
    ("install add", "--dev", "--save-dev"),
    ("install add", "--peer", "--save-peer"),
    ("install add", "--optional", "--save-optional"),
    ("install add", "--exact", "--save-exact"),
    ("install add", "--tilde -T", "--range=patch"),
    ("remove", "--save -S --save-dev -D --save-optional -O --save-peer --save-prod", ""),
    ("install ci why", "--recursive -r", ""),
    ("update", "-L", "--latest"),
    ("run test start exec", "--sequential", "--concurrency=1"),
    ("run test start exec", "--workspace-concurrency=", "--concurrency="),
    ("run test start exec", "--stream", ""),
    ("audit", "--audit-level=", "--level="),
    ("config", "--location=project", "--project"),
    ("config", "--location=user", ""),
];

fn for_command<'a>(
    rows: &'a [Row],
    command: Option<&'a str>,
) -> impl Iterator<Item = &'a Row> + Clone {
    rows.iter().filter(move |(commands, ..)| {
        commands.is_empty() || command.is_none_or(|name| lists(commands, name))
    })
}

/// Whether a flag takes a value, if a row has it.
pub fn takes_value(rows: &[Row], command: Option<&str>, typed: &str) -> Option<bool> {
    let mut spellings =
        for_command(rows, command).flat_map(|(_, spellings, _)| spellings.split(' '));
    spellings
        .find(|spelling| spelling.split('=').next() == Some(typed))
        .map(|spelling| spelling.contains('='))
}

/// The flags of Ara's that a flag means, each as `--flag` or `--flag=value`.
pub fn meaning(
    rows: &[Row],
    command: Option<&str>,
    typed: &str,
    value: Option<&str>,
) -> Option<Vec<String>> {
    let spelt = |spelling: String| {
        for_command(rows, command).find(|(_, spellings, _)| lists(spellings, &spelling))
    };
    let (.., meaning) = match value {
        Some(value) => spelt(format!("{typed}={value}")).or_else(|| spelt(format!("{typed}=")))?,
        None => spelt(typed.to_owned())?,
    };
    let fill = |flag: &str| {
        if flag.ends_with('=') {
            [flag, value.unwrap_or_default()].concat()
        } else {
            flag.to_owned()
        }
    };
    Some(meaning.split_whitespace().map(fill).collect())
}

/// What to type in the place of other tools' commands. `name+` is a command of Ara's with a word that it does not take.
pub fn instead_of_command(typed: &str) -> Option<&'static str> {
    const ADVICE: &[(&str, &str)] = &[
        ("un r uni", "`ara remove NAME` removes a dependency"),
        ("a", "`ara add NAME` adds a dependency"),
        ("v", "`ara view NAME` shows a package, and `ara --version` Ara's version"),
        ("ll la", "`ara list` shows the tree"),
        ("c", "`ara config` shows the settings"),
        ("ln", "`ara link DIR` puts a folder in a dependency's place"),
        ("init+", "`ara create NAME` starts a project from the package create-NAME"),
        ("licenses+", "`ara licenses` alone lists them"),
        ("store+", "give path or status; `ara gc` trims the store"),
        ("config+", "give get, set, delete or list; `ara config` says which file has each value"),
        ("dlx npx pnpx bunx", "`ara x NAME` runs a package's command"),
        (
            "global",
            "`ara add -g NAME` installs a command; `remove`, `list` and `update` take -g too",
        ),
        (
            "workspace",
            "`ara --filter NAME run SCRIPT` runs a member's script; `add` and `remove` take --filter too",
        ),
        (
            "workspaces recursive multi",
            "`ara run -r SCRIPT` runs a script in each member; `ara list -r` lists them",
        ),
        (
            "cache",
            "`ara gc` trims the store, `ara verify --all` checks it, and `ara store path` says where it is",
        ),
        ("clean-install ic", "`ara ci` installs what the lock says"),
        ("install-test it", "run `ara install`, then `ara test`"),
        ("install-ci-test cit", "run `ara ci`, then `ara test`"),
        (
            "upgrade-interactive",
            "`ara outdated` shows what is behind, and `ara update --latest NAME` moves it",
        ),
        (
            "approve-builds approve-scripts ignored-builds",
            "`ara trust NAME --scripts` lets a package's scripts run",
        ),
        ("patch-commit", "`ara patch --commit FOLDER` writes the patch"),
        ("get", "`ara config get KEY` prints a setting"),
        ("set", "`ara config set KEY VALUE` changes a setting"),
        (
            "bin root prefix",
            "commands are in node_modules/.bin; `ara config get global_bin` has the global ones",
        ),
        ("docs home", "`ara view NAME homepage` prints the address"),
        ("repo", "`ara view NAME repository.url` prints the address"),
        ("bugs", "`ara view NAME bugs.url` prints the address"),
        ("fund", "`ara view NAME funding` prints what a package asks for"),
        ("search find", "Ara does not search; `ara view NAME` shows a package whose name you know"),
        (
            "doctor check",
            "`ara verify` checks what is installed, and `ara config` shows the settings",
        ),
        ("ping", "`ara view NAME version` asks the registry"),
        ("shrinkwrap", "`ara export npm` writes a package-lock.json"),
        ("node", "`ara exec node` runs Node with the project's commands on PATH"),
        (
            "env self-update setup",
            "Ara installs neither Node nor a package manager; leave this step out",
        ),
        (
            "deprecate unpublish owner access token team org profile star",
            "Ara cannot do that; use the registry's site",
        ),
    ];
    ADVICE.iter().find(|(names, _)| lists(names, typed)).map(|(_, advice)| *advice)
}

/// What to type in the place of other tools' flags.
pub fn instead_of_flag(command: &str, typed: &str) -> Option<&'static str> {
    const ADVICE: &[Row] = &[
        (
            CHANGING,
            "--dry-run",
            "Ara has no dry install; `ara outdated` shows what is behind, and `ara rollback` undoes",
        ),
        (
            CHANGING,
            "--no-package-lock --no-lockfile --pure-lockfile",
            "--no-save leaves the manifest and lock as they are",
        ),
        (
            CHANGING,
            "--before",
            "set the variable npm_config_before=DATE, or give --min-release-age 7d",
        ),
        (CHANGING, "--prefer-online", "--refresh asks the registry again"),
        (CHANGING, "--foreground-scripts", "-v shows the output of scripts"),
        (
            CHANGING,
            "--interactive -i",
            "`ara outdated` shows what is behind, and `ara update NAME` moves it",
        ),
        (
            CHANGING,
            "--install-strategy --node-linker",
            "--layout takes hoisted, isolated or shared",
        ),
        (
            CHANGING,
            "-W --ignore-workspace-root-check",
            "leave it out: in the root's folder, Ara acts on the root",
        ),
        ("update", "--save -S", "--latest moves the ranges in the manifests too"),
        ("add remove", "-r --recursive", "--filter '*' acts on every member"),
        (
            "",
            "--strict-ssl --no-strict-ssl",
            "certificates are always checked; SSL_CERT_FILE names a company's CA",
        ),
        ("", "--userconfig", "set the variable NPM_CONFIG_USERCONFIG"),
        ("", "--parseable --long", "--json prints all that is known"),
    ];
    for_command(ADVICE, Some(command))
        .find(|(_, spellings, _)| lists(spellings, typed))
        .map(|(.., advice)| *advice)
}
