//! The settings of Yarn 2 and later: `.yarnrc.yml`, `YARN_*`, and the env files that fill in its
//! `${VAR}`.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::plugins::Plugin;
use super::{BERRY, BERRY_FILE};
use crate::config::environment::{Environment, assignments, variables_starting};
use crate::config::npm_keys::lists;
use crate::config::routes::NO_SCOPE;
use crate::config::translate::{FoundSettings, SearchPlaces, ToolSettings, Translator, texts};
use crate::config::{credential_prefix, npmrc, path_from};
use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::format::url::Url;
use crate::format::{json, yaml};

const PREFIX: &str = "yarn_";

/// Each key of Yarn's that npm or pnpm has under another name.
const RENAMED: &[(&str, &str)] = &[
    ("caFilePath", "cafile"),
    ("defaultSemverRangePrefix", "save-prefix"),
    ("enableOfflineMode", "offline"),
    ("enableStrictSsl", "strict-ssl"),
    ("enableTransparentWorkspaces", "link-workspace-packages"),
    ("httpProxy", "proxy"),
    ("httpRetry", "fetch-retries"),
    ("httpTimeout", "fetch-timeout"),
    ("httpsCaFilePath", "cafile"),
    ("httpsCertFilePath", "certfile"),
    ("httpsKeyFilePath", "keyfile"),
    ("httpsProxy", "https-proxy"),
    ("networkConcurrency", "network-concurrency"),
    ("nmHoistingLimits", "nm-hoisting-limits"),
    ("nodeLinker", "node-linker"),
    ("npmMinimalAgeGate", "minimum-release-age"),
    ("npmPreapprovedPackages", "minimum-release-age-exclude"),
    ("npmPublishAccess", "access"),
    ("npmPublishProvenance", "provenance"),
];

/// `packageExtensions` and the catalogs are read with the manifests.
const NO_USE: &str = "cacheFolder cacheMigrationMode catalog catalogs changesetBaseRefs \
    changesetIgnorePatterns checksumBehavior compressionLevel defaultProtocol enableColors \
    enableConstraintsChecks enableGlobalCache enableHardenedMode enableHyperlinks \
    enableImmutableCache enableImmutableInstalls enableInlineBuilds enableMessageNames \
    enableMirror enableProgressBars enableScripts enableTelemetry enableTimers enableTips \
    globalFolder ignorePath initFields initScope injectEnvironmentFiles installStatePath \
    lastUpdateCheck logFilters nmMode nmSelfReferences packageExtensions pnpEnableEsmLoader \
    pnpEnableInlining pnpFallbackMode pnpMode preferInteractive preferReuse progressBarStyle \
    rcFilename taskPoolConcurrency taskPoolMode telemetryInterval telemetryUserId \
    tsEnableAutoTypes unsafeHttpWhitelist virtualFolder yarnPath";
const ROUTES: &str = "enableNetwork networkSettings npmAlwaysAuth npmAuditRegistry npmAuthIdent \
    npmAuthToken npmPublishRegistry npmRegistries npmRegistryServer npmScopes";
/// Berry's other keys, which get a warning.
const NOT_HONOURED: &str = "approvedGitRepositories cloneConcurrency constraintsPath \
    defaultLanguageName deferredVersionFolder enableCacheClean enableInlineHunks immutablePatterns \
    initEditorConfig minizip nodeExperimentalPackageMap nodePackageMapType \
    npmAuditExcludePackages npmAuditIgnoreAdvisories patchFolder pnpIgnorePatterns pnpShebang \
    pnpUnpluggedFolder pnpZipBackend pnpmInstallConcurrency pnpmStoreFolder preferDeferredVersions \
    preferTruncatedLines supportedArchitectures winLinkType";
/// Variables that Berry passes over, as installers and Yarn 1 set them.
const NO_SETTINGS: &str = "authToken binFolder confDir flags gpg home ignoreCwd ignoreNode \
    ignoreScripts profile registry version wrapOutput";

/// Whether a key at the top of `.yarnrc.yml` is one that Ara knows.
pub fn is_setting(key: &str) -> bool {
    [ROUTES, NO_USE, NOT_HONOURED].iter().any(|list| lists(list, key))
        || RENAMED.iter().any(|(own, _)| *own == key)
}

fn variable(name: &str) -> Option<String> {
    variables_starting(name)
        .into_iter()
        .find(|(found, _)| found.len() == name.len())
        .map(|(_, value)| value)
}

pub fn rc_name() -> String {
    variable("yarn_rc_filename").unwrap_or_else(|| BERRY_FILE.into())
}

pub fn read(places: &SearchPlaces) -> ToolSettings {
    let mut all = ToolSettings::default();
    let name = rc_name();
    let folders =
        places.root.into_iter().filter(|root| Some(*root) != places.home).chain(places.outer());
    let of_project: Vec<TextFile> =
        folders.filter_map(|dir| all.project.open(&dir.join(&name))).collect();
    let of_user = places.home.and_then(|home| all.user.open(&home.join(&name)));
    let mut users = Environment::new(true);
    if places.is_own && places.is_trusted {
        let files: Vec<&TextFile> = of_project.iter().chain(&of_user).collect();
        for path in env_files(places.root, &files) {
            load_env_file(&path, &mut users, &mut all.project);
        }
    }
    let projects = if places.is_trusted { users.clone() } else { Environment::new(false) };
    for (name, text) in variables_starting(PREFIX) {
        let key = camel_case(&name[PREFIX.len()..]);
        if !lists(NO_SETTINGS, &key) {
            let take = |translator: &mut Translator| {
                setting(translator, &name, &key, &text.as_str().into())
            };
            all.variables.read_variable(&BERRY, &name, &users, &take);
        }
    }
    if places.is_own {
        for dir in places.inner {
            all.project.read_routes(&BERRY, &dir.join(&name), &projects, rc);
        }
    }
    for file in &of_project {
        all.project.translate(&BERRY, file, &projects, rc);
    }
    if let Some(file) = &of_user {
        all.user.translate(&BERRY, file, &users, rc);
    }
    all
}

fn camel_case(name: &str) -> String {
    let mut key = String::new();
    for word in name.to_lowercase().split(['_', '-']) {
        let mut letters = word.chars();
        if !key.is_empty() {
            key.extend(letters.next().map(|first| first.to_ascii_uppercase()));
        }
        key.extend(letters);
    }
    key
}

/// What `injectEnvironmentFiles` lists. One that may be absent ends in `?`.
fn env_files(root: Option<&Path>, files: &[&TextFile]) -> Vec<PathBuf> {
    let Some(root) = root else { return Vec::new() };
    if let Some(list) = variable("yarn_inject_environment_files") {
        return list.split(',').map(|name| path_from(root, name)).collect();
    }
    let mut paths = Vec::new();
    let mut is_set = false;
    for file in files.iter().rev().filter(|file| file.text.contains("injectEnvironmentFiles")) {
        // A fault in the file is noted when its settings are read.
        if let Some(list) = yaml::parse(file).unwrap_or_default().get("injectEnvironmentFiles") {
            is_set = true;
            for name in texts(list) {
                let name = npmrc::fill_in(&name, &Environment::new(true));
                paths.push(path_from(file.path.parent().unwrap_or(root), &name));
            }
        }
    }
    if is_set { paths } else { vec![root.join(".env.yarn?")] }
}

/// Its variables go before the process's own.
fn load_env_file(path: &Path, environment: &mut Environment, found: &mut FoundSettings) {
    let optional = path.to_str().and_then(|path| path.strip_suffix('?')).map(Path::new);
    match found.open_env_file(optional.unwrap_or(path)) {
        Some(file) => {
            for (name, value) in assignments(&file) {
                environment.set(name, npmrc::fill_in(value, environment));
            }
        }
        None if optional.is_some() => {}
        None => found.fail(
            Error::new(format!("{} is in injectEnvironmentFiles, and is missing", path.display()))
                .hint("create it, or write `?` after its name there"),
        ),
    }
}

pub fn rc(translator: &mut Translator) -> Result<()> {
    let top = yaml::parse(translator.file)?;
    for (key, value) in translator.table("its top level", &top) {
        setting(translator, key, key, value);
    }
    Ok(())
}

fn setting(translator: &mut Translator, written: &str, key: &str, value: &Value) {
    match key {
        "npmScopes" => {
            for (name, table) in translator.table(written, value) {
                owned_settings(
                    translator,
                    name,
                    &format!("@{}", name.trim_start_matches('@')),
                    table,
                );
            }
        }
        "npmRegistries" => {
            for (name, table) in translator.table(written, value) {
                let address = npmrc::fill_in(name, translator.environment);
                let address =
                    if address.starts_with("//") { format!("https:{address}") } else { address };
                let Some(url) = Url::parse(&address) else { return translator.stop(name) };
                let prefix = credential_prefix(&url);
                owned_settings(translator, name, &prefix, table);
                // Even with no credentials, its table keeps the general token away.
                translator.add(name, &format!("{prefix}:always-auth"), "false");
            }
        }
        "enableNetwork" if matches!(texts(value).concat().as_str(), "false" | "0") => {
            translator.add(written, "offline", "true")
        }
        "enableNetwork" => {}
        "networkSettings"
            if json::entries(value).any(|(_, host)| host.get("enableNetwork").is_some()) =>
        {
            translator.stop(written)
        }
        "plugins" => {
            for plugin in value.as_array().into_iter().flatten() {
                let is_yarns_own =
                    plugin["spec"].as_str().is_some_and(|spec| spec.starts_with("@yarnpkg/"));
                if !is_yarns_own && let Some(path) = plugin.as_str().or(plugin["path"].as_str()) {
                    translator.found.hooks.push(Box::new(Plugin(translator.path(path))));
                }
            }
            translator.pass_over(written);
        }
        _ => owned_setting(translator, written, NO_SCOPE, key, value),
    }
}

/// The table of a scope or a registry, in which an unknown key is most likely a misspelt route.
fn owned_settings(translator: &mut Translator, name: &str, owner: &str, table: &Value) {
    for (key, value) in translator.table(name, table) {
        if lists(ROUTES, key) {
            owned_setting(translator, key, owner, key, value);
        } else if key == "npmMinimalAgeGate" {
            translator.pass_over(&format!("{key} of {name}"));
        } else {
            translator.stop(key);
        }
    }
}

/// One of the keys that the top, a scope and a registry can all have. `owner` is the scope or the
/// registry's prefix.
fn owned_setting(
    translator: &mut Translator,
    written: &str,
    owner: &str,
    key: &str,
    value: &Value,
) {
    match key {
        "npmRegistryServer" if owner == NO_SCOPE => {
            translator.add_route(written, "registry", value)
        }
        "npmRegistryServer" => translator.add_route(written, &format!("{owner}:registry"), value),
        "npmPublishRegistry" => {
            translator.add_route(written, &format!("{owner}:publish-registry"), value)
        }
        "npmAuditRegistry" => {
            translator.add_route(written, &format!("{owner}:audit-registry"), value)
        }
        "npmAuthToken" => translator.add_route(written, &format!("{owner}:_authToken"), value),
        "npmAlwaysAuth" => translator.add_all(written, &format!("{owner}:always-auth"), value),
        "npmAuthIdent" => match value {
            Value::Null => {}
            Value::String(login) => translator.add_login(login, owner, login),
            _ => translator.stop(written),
        },
        _ if lists(NO_USE, key) => {}
        _ => translator.take(
            written,
            RENAMED.iter().find(|(own, _)| *own == key).map_or(key, |(_, npms)| npms),
            value,
        ),
    }
}
