//! npm and npx. Flags may stand anywhere before a `--`, and each key of `.npmrc` is one.

use super::{Dialect, Line};
use crate::cli::synonyms::CHANGING;
use crate::error::Result;

pub const NPM: Dialect = Dialect {
    verbs: &[
        ("install i in ins inst insta instal isnt isnta isntal isntall add", "install"),
        ("ci clean-install ic install-clean isntall-clean", "ci"),
        ("uninstall remove rm r un unlink", "remove"),
        ("update up upgrade udpate", "update"),
        ("run run-script rum urn", "run"),
        ("test t tst", "run test"),
        ("start", "run start"),
        ("stop", "run stop"),
        ("restart", "run restart"),
        ("exec x", "x"),
        ("init create innit", "create"),
        ("list ls la ll", "list"),
        ("explain why", "why"),
        ("outdated", "outdated"),
        ("audit+fix", "audit --fix"),
        ("audit", "audit"),
        ("sbom", "sbom"),
        ("dedupe ddp", "dedupe"),
        ("find-dupes", "dedupe --check"),
        ("prune", "prune"),
        ("rebuild rb", "rebuild"),
        ("link ln", "link"),
        ("view v info show", "view"),
        ("version verison", "version"),
        ("pkg", "pkg"),
        ("pack", "pack"),
        ("publish", "publish"),
        ("dist-tag dist-tags", "dist-tag"),
        ("login adduser add-user", "login"),
        ("logout", "logout"),
        ("whoami", "whoami"),
        ("config c", "config"),
        ("get", "config get"),
        ("set", "config set"),
        ("cache+clean cache+clear", "gc"),
        ("cache+verify", "verify --all --repair"),
        ("prefix", "print-folder prefix"),
        ("root", "print-folder root"),
        ("bin", "print-folder bin"),
        ("help", "help"),
    ],
    lacking: "access bugs cache cit! completion deprecate diff docs doctor edit explore fund help-search home \
        install-ci-test! install-test! it! org owner ping profile query repo search shrinkwrap star stars team token \
        trust undeprecate unpublish unstar",
    bare: "help",
    implied: None,
    flags: &[
        ("", "-v --version", "--version"),
        ("", "-h -? -H --help --usage", "--help"),
        ("", "-s --silent --loglevel=silent --loglevel=error", "--quiet"),
        ("", "-q --quiet -d --loglevel=", ""),
        ("", "--verbose -dd -ddd", "--verbose"),
        ("", "--prefix= -C=", "--prefix="),
        ("config", "-g --global --location=user --location=global -L=user -L=global", ""),
        ("config", "--location=project -L=project", "--project"),
        ("", "-g --global --location=global", "--global"),
        ("", "-w= --workspace=", "--filter="),
        ("", "-ws --ws --workspaces", "--filter=*"),
        ("", "-iwr --iwr --include-workspace-root", "--include-workspace-root"),
        ("", "--reg=", "--registry="),
        ("run", "--if-present", "--if-present"),
        ("run", "--json", "--json"),
        ("x create", "-p= --package=", "--package="),
        ("x", "-c= --call=", "--call="),
        ("x", "-n --no --no-yes --no-install", "--no-install"),
        ("x create", "--ignore-existing", ""),
        (CHANGING, "--prefer-online", "--refresh"),
        ("install", "-P", "--save-prod"),
        ("install", "--no-package-lock --no-shrinkwrap", "--no-lock"),
        // npm's is about peers that conflict, which Ara installs with a warning anyway.
        (CHANGING, "-f --force", "--no-strict-peers"),
        ("gc audit", "-f --force", ""),
        ("version", "-f", "--force"),
        ("version", "-m=", "--message="),
        ("version", "--workspaces-update --no-workspaces-update", ""),
        ("config", "-l --long", ""),
        ("list", "-a", "--all"),
        ("sbom", "--sbom-format=", "--format="),
    ],
    valued_keys: Some(
        "access also audit-level auth-type before ca cache cafile cert cpu depth fetch-retries fetch-retry-factor \
         fetch-retry-maxtimeout fetch-retry-mintimeout fetch-timeout globalconfig https-proxy include install-strategy key \
         libc lockfile-version logs-dir logs-max maxsockets message min-release-age node-options noproxy omit only os otp \
         pack-destination preid proxy registry save-prefix scope script-shell tag tag-version-prefix userconfig",
    ),
    child_follows_name: false,
    drops_separator: false,
    finish,
};

pub const NPX: Dialect = Dialect { child_follows_name: true, ..NPM };

fn finish(line: &mut Line) -> Result<()> {
    if line.command == "create" && line.words.is_empty() {
        line.command = "init";
    }
    super::pnpm::install_part(line);
    super::pnpm::write_no_lock(line)
}
