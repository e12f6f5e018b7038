//! What Ara does with each key of npm and pnpm. Yarn's and Bun's keys are translated into these.

use crate::format::time;

/// From another tool's value to that of Ara's setting. `None` if it asks for nothing.
type Convert = fn(&str) -> Option<String>;

pub struct Mapping {
    pub key: &'static str,
    pub setting: &'static str,
    pub convert: Convert,
}

const fn maps(key: &'static str, setting: &'static str, convert: Convert) -> Mapping {
    Mapping { key, setting, convert }
}

pub const MAPPED: &[Mapping] = &[
    maps("registry", "registry", same),
    maps("offline", "offline", switch),
    maps("ignore-scripts", "ignore_scripts", switch),
    maps("omit", "omit", same),
    maps("optional", "omit", |value| (value == "false").then(|| "optional".into())),
    maps("include", "include", same),
    maps("also", "include", |value| value.starts_with("dev").then(|| "dev".into())),
    maps("dev", "include", |value| is_on(value).then(|| "dev".into())),
    maps("production", "production", switch),
    maps("only", "production", |value| value.starts_with("prod").then(|| "true".into())),
    maps("legacy-peer-deps", "legacy_peer_deps", switch),
    maps("auto-install-peers", "auto_install_peers", switch),
    maps("strict-peer-deps", "strict_peers", switch),
    maps("strict-peer-dependencies", "strict_peers", switch),
    maps("engine-strict", "engine_strict", switch),
    maps("save-prefix", "save_prefix", same),
    maps("maxsockets", "jobs", same),
    maps("network-concurrency", "jobs", same),
    maps("fetch-retries", "fetch_retries", same),
    maps("fetch-timeout", "fetch_timeout", whole_seconds),
    maps("node-linker", "layout", |linker| match linker {
        "hoisted" | "node-modules" => Some("hoisted".into()),
        "isolated" | "pnpm" => Some("isolated".into()),
        _ => None,
    }),
    maps("public-hoist-pattern", "hoist", same),
    maps("shamefully-hoist", "hoist", |value| is_on(value).then(|| "*".into())),
    maps("link-workspace-packages", "link_by_range", |value| {
        switch(if value == "deep" { "true" } else { value })
    }),
    maps("min-release-age", "min_release_age", |days| Some(span(days, 86400.0))),
    maps("minimum-release-age", "min_release_age", |minutes| Some(span(minutes, 60.0))),
    maps("min-release-age-exclude", "min_release_age_exclude", same),
    maps("minimum-release-age-exclude", "min_release_age_exclude", same),
    maps("block-exotic-subdeps", "block_exotic_subdeps", switch),
    maps("trust-policy", "block_provenance_downgrade", |value| match value {
        "no-downgrade" => same("true"),
        _ => same(value),
    }),
    maps("trust-policy-exclude", "provenance_exclude", same),
];

/// Keys that are looked up by name where they apply, as are `@scope:registry` and those after
/// `//host/:`.
pub const READ: &str = "access allow-same-version allow-scripts audit-level auth-type before ca \
    cafile cert certfile commit-hooks cpu dry-run enable-pre-post-scripts git-checks \
    git-tag-version globalconfig https-proxy if-present ignore-pnpmfile ignored-built-dependencies \
    include-workspace-root inject-workspace-packages key keyfile libc message \
    never-built-dependencies nm-hoisting-limits node-options noproxy \
    only-built-dependencies os otp pack-destination preid provenance provenance-file proxy \
    publish-branch save-exact scope script-shell sign-git-commit sign-git-tag \
    skip-manifest-obfuscation tag tag-version-prefix userconfig workspace-concurrency";

/// Keys that are about another tool's output, cache or commands, or that describe one call of it.
pub const NO_USE: &str = "_auth all allow-scripts-pending allow-scripts-pin allow-unused-patches \
    allowed-deprecated-versions always-auth audit browser bypass-2fa cache cache-dir cache-max \
    cache-min call child-concurrency cidr cleanup-unused-catalogs color confirm-modules-purge \
    dedupe-direct-deps dedupe-injected-deps dedupe-peer-dependents dedupe-peers depth description \
    diff diff-dst-prefix diff-ignore-all-space diff-name-only diff-no-prefix diff-src-prefix \
    diff-text diff-unified editor email enable-global-virtual-store expect-result-count \
    expect-results expires fetch-retry-factor fetch-retry-maxtimeout fetch-retry-mintimeout force \
    foreground-scripts format-package-lock fund heading hoist hoist-pattern \
    hoist-workspace-packages ignore-workspace-root-check include-attestations include-staged \
    init-author-email init-author-name init-author-url init-license init-module init-private \
    init-type init-version init.author.email init.author.name init.author.url init.license \
    init.module init.version json location lockfile-version loglevel logs-dir logs-max long \
    manage-package-manager-versions name named-registries node-gyp omit-lockfile-registry-resolved \
    optimistic-repeat-install orgs orgs-permission package package-import-method \
    package-manager-strict package-manager-strict-version packages packages-all \
    packages-and-scopes-permission parseable password pm-on-fail prefer-dedupe \
    prefer-frozen-lockfile prefer-offline prefer-workspace-packages prefix progress read-only \
    rebuild-bundle registry-supports-time-field replace-registry-host reporter \
    resolve-peers-from-workspace-root save-workspace-protocol sbom-format sbom-type scopes \
    searchexclude searchlimit searchopts searchstaleness shell shell-emulator side-effects-cache \
    store-dir timing token-description unicode update-notifier usage user-agent \
    verify-deps-before-run verify-store-integrity version versions viewer virtual-store-dir which \
    workspaces-update yes";

/// Keys that Ara does not honour, each with the values that ask for what it does anyway.
pub const NOT_HONOURED: &str = "allow-directory=all allow-file=all allow-git=all allow-remote=all \
    bin-links=true catalog-mode=manual dangerously-allow-all-builds=false \
    dangerously-allow-all-scripts=false frozen-lockfile=false git=git global=false \
    global-style=false ignored-optional-dependencies= \
    install-links=false install-strategy=hoisted legacy-bundling=false link=false local-address= \
    lockfile=true node-linker=hoisted|isolated|node-modules|pnpm package-lock=true \
    package-lock-only=false prefer-online=false resolution-mode=highest save=true \
    save-bundle=false save-dev=false save-optional=false save-peer=false save-prod=false \
    shared-workspace-lockfile=true shrinkwrap=true strict-allow-scripts=false \
    strict-dep-builds=false strict-ssl=true umask=0|18|022|0022 use-node-version= workspace= \
    workspaces=false";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Treatment {
    Honoured,
    NoUse,
    NotHonoured,
    /// Not a key of npm or pnpm. In an `.npmrc` it is for some package's script.
    Unknown,
}

pub fn lists(words: &str, word: &str) -> bool {
    words.split(' ').any(|listed| listed == word)
}

/// For a key that is not honoured, whether this value asks for what Ara does anyway.
pub fn asks_nothing(key: &str, value: &str) -> Option<bool> {
    let harmless =
        NOT_HONOURED.split(' ').find_map(|entry| entry.strip_prefix(key)?.strip_prefix('='))?;
    Some(value == "null" || harmless.split('|').any(|usual| usual.eq_ignore_ascii_case(value)))
}

pub fn treatment(key: &str, value: &str) -> Treatment {
    let asks_nothing = asks_nothing(key, value);
    if asks_nothing == Some(false) {
        Treatment::NotHonoured
    } else if key.starts_with(['@', '/'])
        || MAPPED.iter().any(|mapping| mapping.key == key)
        || lists(READ, key)
    {
        Treatment::Honoured
    } else if asks_nothing.is_some() || lists(NO_USE, key) {
        Treatment::NoUse
    } else {
        Treatment::Unknown
    }
}

/// pnpm also spells its keys in camel case.
pub fn kebab_case(key: &str) -> String {
    if key.starts_with(['@', '/']) {
        return key.to_owned();
    }
    let mut kebab = String::new();
    for c in key.chars() {
        if c.is_ascii_uppercase() {
            kebab.push('-');
        }
        kebab.push(c.to_ascii_lowercase());
    }
    kebab
}

/// npm takes a switch with no value as set.
pub fn is_on(value: &str) -> bool {
    ["", "true", "1", "yes", "on"].iter().any(|word| word.eq_ignore_ascii_case(value))
}

fn same(value: &str) -> Option<String> {
    Some(value.to_owned())
}

fn switch(value: &str) -> Option<String> {
    same(if value.is_empty() { "true" } else { value })
}

/// From milliseconds, of which 0 means no limit.
fn whole_seconds(value: &str) -> Option<String> {
    match value.parse::<u64>() {
        Ok(0) => Some(u32::MAX.to_string()),
        Ok(milliseconds) => Some(milliseconds.div_ceil(1000).to_string()),
        Err(_) => same(value),
    }
}

/// A number of `unit`s, or one with a unit of its own, as a span in the largest unit that fits it.
pub fn span(value: &str, unit: f64) -> String {
    let (number, suffix) = value.split_at(value.find(char::is_alphabetic).unwrap_or(value.len()));
    let unit = match suffix {
        "" => Some(unit),
        "ms" => Some(0.001),
        _ => time::parse_span(&format!("1{suffix}")).map(|seconds| seconds as f64),
    };
    let (Ok(number @ 0.0..), Some(unit)) = (number.trim().parse::<f64>(), unit) else {
        return value.to_owned();
    };
    let seconds = (number * unit).ceil() as u32;
    let (size, suffix) = [(86400, 'd'), (3600, 'h'), (60, 'm')]
        .into_iter()
        .find(|(size, _)| seconds.is_multiple_of(*size))
        .unwrap_or((1, 's'));
    format!("{}{suffix}", seconds / size)
}

#[test]
fn no_key_is_in_two_lists() {
    // Only some of the linkers are honoured.
    let mapped = MAPPED.iter().map(|mapping| mapping.key).filter(|key| *key != "node-linker");
    let mut keys: Vec<&str> = mapped.collect();
    keys.extend(
        [READ, NO_USE, NOT_HONOURED]
            .iter()
            .flat_map(|list| list.split(' '))
            .flat_map(|e| e.split('=').next()),
    );
    keys.sort_unstable();
    assert_eq!(keys.windows(2).find(|pair| pair[0] == pair[1]), None);
}

#[test]
fn ages_are_read_in_each_tools_unit() {
    let spans = [
        span("1.5", 86400.0),
        span("1440", 60.0),
        span("3d", 60.0),
        span("90", 1.0),
        span("soon", 1.0),
    ];
    assert_eq!(spans, ["36h", "1d", "3d", "90s", "soon"]);
}
