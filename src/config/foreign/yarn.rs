//! Yarn 1's `.yarnrc` and Berry's `.yarnrc.yml`.

use serde_json::Value;

use super::{NO_SCOPE, Reader};
use crate::config::npm_keys::lists;
use crate::error::Result;
use crate::format::{json, yaml};

/// Each key of Yarn's that npm or pnpm has under another name.
const RENAMED: [(&str, &str); 24] = [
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
    ("nodeLinker", "node-linker"),
    ("npmMinimalAgeGate", "minimum-release-age"),
    ("npmPreapprovedPackages", "minimum-release-age-exclude"),
    ("npmPublishAccess", "access"),
    ("npmPublishProvenance", "provenance"),
    ("exact", "save-exact"),
    ("network-timeout", "fetch-timeout"),
    ("version-git-message", "message"),
    ("version-git-tag", "git-tag-version"),
    ("version-sign-git-tag", "sign-git-tag"),
    ("version-tag-prefix", "tag-version-prefix"),
];

/// `packageExtensions` and the catalogs are read with the manifests.
const NO_USE: &str = "cacheFolder cacheMigrationMode catalog catalogs changesetBaseRefs changesetIgnorePatterns \
    checksumBehavior compressionLevel defaultProtocol enableColors enableConstraintsChecks enableGlobalCache \
    enableHardenedMode enableHyperlinks enableImmutableCache enableImmutableInstalls enableInlineBuilds \
    enableMessageNames enableMirror enableProgressBars enableScripts enableTelemetry enableTimers enableTips \
    globalFolder ignorePath initFields initScope installStatePath logFilters nmMode nmSelfReferences npmAlwaysAuth \
    npmAuditRegistry packageExtensions pnpEnableEsmLoader pnpEnableInlining pnpFallbackMode pnpMode preferInteractive \
    preferReuse progressBarStyle taskPoolConcurrency taskPoolMode telemetryInterval telemetryUserId tsEnableAutoTypes \
    virtualFolder yarnPath \
    cache-folder check-files disable-self-update-check emoji global-folder ignore-engines ignore-workspace-root-check \
    lastUpdateCheck no-progress non-interactive silent username workspaces-experimental yarn-path";

fn take(reader: &mut Reader, written: &str, key: &str, value: &Value) {
    if !lists(NO_USE, key) {
        reader.take(written, RENAMED.iter().find(|(own, _)| *own == key).map_or(key, |(_, npms)| npms), value);
    }
}

/// One of the keys that the top, a scope and a registry can all have. `owner` is the scope or the registry's prefix.
fn take_for(reader: &mut Reader, owner: &str, key: &str, value: &Value) {
    let text = value.as_str().unwrap_or_default();
    match key {
        "npmRegistryServer" if owner == NO_SCOPE => reader.add(text, "registry", text),
        "npmRegistryServer" => reader.add(text, &format!("{owner}:registry"), text),
        "npmAuthToken" => reader.add(text, &format!("{owner}:_authToken"), text),
        "npmAuthIdent" => reader.add_login(text, owner, text),
        "npmPublishRegistry" => reader.add(text, &format!("{owner}:publish-registry"), text),
        _ => take(reader, key, key, value),
    }
}

pub fn berry(reader: &mut Reader) -> Result<()> {
    for (key, value) in json::entries(&yaml::parse(reader.file)?) {
        if key != "npmScopes" && key != "npmRegistries" {
            take_for(reader, NO_SCOPE, key, value);
            continue;
        }
        for (name, table) in json::entries(value) {
            let owner = match key.as_str() {
                "npmScopes" => format!("@{}", name.trim_start_matches('@')),
                _ => format!("//{}/", name.split_once("//").map_or(&**name, |(_, rest)| rest).trim_end_matches('/')),
            };
            json::entries(table).for_each(|(key, value)| take_for(reader, &owner, key, value));
        }
    }
    Ok(())
}

/// Splits off a word, which may be in quotes.
fn word(text: &str) -> (&str, &str) {
    let quoted = ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.split_once(quote));
    quoted.or_else(|| text.split_once([' ', '\t'])).unwrap_or((text, ""))
}

pub fn classic(reader: &mut Reader) -> Result<()> {
    let lines = reader.file.text.split(['\n', '\r']).map(str::trim);
    for line in lines.rev().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (written, rest) = word(line);
        let (written, text) = (written.trim_end_matches(':'), word(rest.trim_start_matches([':', ' ', '\t'])).0);
        // `--install.flag` is a default for a flag of that command.
        let key = written.strip_prefix("--").map_or(written, |flag| flag.rsplit('.').next().unwrap_or(flag));
        match key {
            "ignore-optional" if text == "true" => reader.add(written, "omit", "optional"),
            "ignore-optional" => {}
            _ => take(reader, written, key, &text.into()),
        }
    }
    Ok(())
}
