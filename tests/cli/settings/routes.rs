//! Which registry is asked, with which token. `tests/conformance/routes` holds the same against the real tools.

use crate::support::*;

const PNPM: &str = "pnpm@11.23.0";
const BERRY: &str = "yarn@4.12.0";
const YARN: &str = "yarn@1.22.22";
const BUN: &str = "bun@1.3.5";
const BERRY_SCOPE: &str = "npmScopes:\n  co:\n    npmRegistryServer: \"URL\"\n";

/// A project that needs `@co/a` and `b`. Both registries have both; the user's `.npmrc` names the public one.
struct Scene {
    public: World,
    company: World,
    project: Project,
}

impl Scene {
    /// Each setting is a file, or a variable whose name starts with `$`. `URL` and `HOST` are the company's registry.
    fn new(tool: &str, settings: &[(&str, &str)]) -> Self {
        let packages = || [package("@co/a@1.0.0"), package("b@1.0.0")];
        let (public, company) = (World::with(packages()), World::with(packages()));
        let manifest =
            json!({ "packageManager": tool, "dependencies": { "@co/a": "1", "b": "1" } });
        let mut project = public.project(manifest).env("ARA_REGISTRY", "");
        project.write("../home/.npmrc", format!("registry={}\n", public.registry.url("/")));
        let url = company.registry.url("/");
        let fill = |text: &str| text.replace("URL", &url).replace("HOST", &url["http:".len()..]);
        for (place, text) in settings {
            match place.strip_prefix('$') {
                Some(variable) => project = project.env(&fill(variable), fill(text)),
                None => _ = project.write(&place.replace('~', "../home"), fill(text)),
            }
        }
        Self { public, company, project }
    }

    /// Who has been asked for which package since the last call, with which token.
    fn asked(&self) -> String {
        let mut lines = Vec::new();
        for (name, world) in [("public", &self.public), ("company", &self.company)] {
            for request in world.registry.take_requests() {
                let package = if request.path.starts_with("/@co") { "a" } else { "b" };
                let token = request
                    .header("authorization")
                    .unwrap_or_default()
                    .trim_start_matches("Bearer");
                lines.push(format!("{package} {name}{token}"));
            }
        }
        lines.sort();
        lines.dedup();
        lines.join(", ")
    }
}

#[track_caller]
fn assert_asks(tool: &str, settings: &[(&str, &str)], expected: &str) {
    let scene = Scene::new(tool, settings);
    scene.project.ara("install");
    assert_eq!(scene.asked(), expected);
}

#[test]
fn pnpms_files_and_variables_route() {
    let declared = "registries:\n  URL: { scopes: ['@co'], serverType: npm }";
    let stored = "_auth:\n  URL:\n    '@co': { authToken: stored }\n    '@': { authToken: other }";
    let elsewhere = (".npmrc", "@co:registry=http://127.0.0.1:0/");
    assert_asks(PNPM, &[("pnpm-workspace.yaml", declared), elsewhere], "a company, b public");
    assert_asks(
        PNPM,
        &[("pnpm-workspace.yaml", &declared.replace("@co", "@"))],
        "a company, b company",
    );
    assert_asks(
        PNPM,
        &[("~/.config/pnpm/config.yaml", declared), elsewhere],
        "a company, b public",
    );
    assert_asks(PNPM, &[("~/.config/pnpm/config.yaml", stored)], "a company stored, b public");
    let ini = "@co:registry=URL\nHOST:_authToken=ini";
    assert_asks(PNPM, &[("~/.config/pnpm/auth.ini", ini)], "a company ini, b public");
    assert_asks(
        PNPM,
        &[("own/auth.ini", ini), ("$PNPM_CONFIG_HOME", "own")],
        "a company ini, b public",
    );
    assert_asks(PNPM, &[("$pnpm_config_registry", "URL")], "a company, b company");
    let token = ("$pnpm_config_HOST:_authToken", "variable");
    assert_asks(
        PNPM,
        &[("$PNPM_CONFIG_REGISTRY", "URL"), token],
        "a company variable, b company variable",
    );
    let auth = ("$pnpm_config__auth", r#"{"URL":{"@co":{"authToken":"json"}}}"#);
    assert_asks(PNPM, &[auth, elsewhere], "a company json, b public");
    assert_asks(
        PNPM,
        &[("ci", "registry=URL"), ("$PNPM_CONFIG_NPMRC_AUTH_FILE", "ci")],
        "a company, b company",
    );
    let by_scope = "registry=URL\nHOST:@co:_authToken=scope\nHOST:_authToken=rest";
    assert_asks(PNPM, &[(".npmrc", by_scope)], "a company scope, b company rest");
}

#[test]
fn berrys_token_goes_where_berry_sends_it() {
    let (scope, token) = ((".yarnrc.yml", BERRY_SCOPE), ("$YARN_NPM_AUTH_TOKEN", "variable"));
    assert_asks(BERRY, &[scope, token], "a company variable, b public");
    assert_asks(
        BERRY,
        &[scope, token, ("$yarn_npm_always_auth", "1")],
        "a company variable, b public variable",
    );
    assert_asks(
        BERRY,
        &[scope, token, ("~/.yarnrc.yml", "npmRegistries: { 'URL': {} }")],
        "a company, b public",
    );
    assert_asks(
        BERRY,
        &[(".yarnrc.yml", "npmScopes: { co: { npmAuthToken: own } }")],
        "a public own, b public",
    );
    let named = format!("{BERRY_SCOPE}    npmAuthToken: \"${{TOKEN:-none}}\"\n");
    assert_asks(
        BERRY,
        &[(".yarnrc.yml", &named), (".env.yarn", "TOKEN='file'")],
        "a company file, b public",
    );
    let injecting = format!("{named}injectEnvironmentFiles: [.env, '.absent?']");
    assert_asks(
        BERRY,
        &[(".yarnrc.yml", &injecting), (".env", "TOKEN=listed")],
        "a company listed, b public",
    );
    assert_asks(
        BERRY,
        &[("ci.yml", BERRY_SCOPE), ("$YARN_RC_FILENAME", "ci.yml")],
        "a company, b public",
    );
    // Neither a stranger's clone nor another tool's project gets the user's token.
    assert_asks(BERRY, &[scope, token, ("$ARA_UNTRUSTED", "true")], "a company, b public");
    assert_asks(
        "npm@11.6.2",
        &[("~/.yarnrc.yml", "npmAuthToken: berrys"), token],
        "a public, b public",
    );
}

#[test]
fn the_variables_and_env_files_of_yarn_and_bun_route() {
    assert_asks(YARN, &[("$yarn_registry", "URL")], "a company, b company");
    assert_asks(YARN, &[("../.npmrc", "@co:registry=URL")], "a company, b public");
    assert_asks(YARN, &[(".yarnrc", "--publish.registry URL")], "a public, b public");
    assert_asks(
        BUN,
        &[(".npmrc", "@co:registry=URL"), ("$NPM_CONFIG_TOKEN", "bun")],
        "a company, b public bun",
    );
    assert_asks(BUN, &[(".env", "NPM_CONFIG_REGISTRY=URL")], "a company, b company");
    let scopes = ("bunfig.toml", "[install.scopes]\nco = { url = 'URL', token = '$TOKEN' }");
    assert_asks(
        BUN,
        &[scopes, (".env", "TOKEN=one"), (".env.local", "TOKEN=two")],
        "a company two, b public",
    );
}

#[test]
fn a_route_that_is_not_understood_stops_before_any_request() {
    let hook = "exports.hooks = { updateConfig: (config) => ({ ...config, registries: {} }) }";
    let cases = [
        (PNPM, "pnpm-workspace.yaml", "registries:\n  URL: { packages: ['@co/*'] }", "`packages`"),
        (PNPM, "pnpm-workspace.yaml", "registries: [URL]", "`registries`"),
        (PNPM, "pnpm-workspace.yaml", "registry: { url: URL }", "`registry`"),
        (PNPM, "pnpm-workspace.yaml", "fallbackRegistry: URL", "`fallbackRegistry`"),
        (
            PNPM,
            "pnpm-workspace.yaml",
            "configDependencies: { pnpm-plugin-co: 1.0.0 }",
            "pnpm-plugin-co",
        ),
        (
            PNPM,
            "~/.config/pnpm/config.yaml",
            "_auth: { URL: { '@': { basicAuth: x } } }",
            "`basicAuth`",
        ),
        (PNPM, "$pnpm_config__auth", "{", "pnpm_config__auth"),
        (PNPM, "$pnpm_config_pnpr_server", "URL", "pnpm_config_pnpr_server"),
        (PNPM, ".npmrc", "HOST:tokenHelper=/bin/true", "tokenHelper"),
        (PNPM, ".pnpmfile.cjs", hook, "updateConfig"),
        (BERRY, ".yarnrc.yml", "npmScopes: { co: { registry: URL } }", "`registry`"),
        (BERRY, ".yarnrc.yml", "npmScopes: { co: URL }", "`co`"),
        (
            BERRY,
            ".yarnrc.yml",
            "networkSettings: { '*': { enableNetwork: false } }",
            "networkSettings",
        ),
        (BERRY, ".yarnrc.yml", "injectEnvironmentFiles: [.absent]", ".absent"),
        (BERRY, "$YARN_NPM_SCOPES__CO__NPM_REGISTRY_SERVER", "URL", "YARN_NPM_SCOPES"),
        (YARN, ".yarnrc", "--use-yarnrc other", "use-yarnrc"),
        (BUN, "bunfig.toml", "[install.scopes]\nco = { registry = 'URL' }", "`registry`"),
        // A folder in a file's place cannot be read, even by root.
        (PNPM, "~/.config/pnpm/auth.ini/x", "", "cannot read"),
        (BERRY, ".env.yarn/x", "", "cannot read"),
        ("npm@11.6.2", "~/.yarnrc/x", "", "cannot read"),
    ];
    for (tool, place, text, named) in cases {
        let scene = Scene::new(tool, &[(place, text)]);
        for line in ["install", "view b", "config get registry"] {
            scene.project.fails(1, line).says(named);
        }
        assert_eq!(scene.asked(), "", "{text}");
    }
    let waived = [(".pnpmfile.cjs", hook), ("$pnpm_config_ignore_pnpmfile", "true")];
    assert_asks(PNPM, &waived, "a public, b public");
}

#[test]
fn a_settings_file_that_cannot_be_opened_is_not_absent() {
    for file in ["../home/.npmrc", "../home/.ara/config.toml", "yarn.lock"] {
        let world = World::new();
        let project = world.project(json!({}));
        project.write(file, "").remove(file);
        std::os::unix::fs::symlink(project.path(file), project.path(file)).unwrap();
        project.fails(1, "config get layout").says(file.trim_start_matches("../"));
    }
}

#[test]
fn yarn_config_set_writes_where_berry_reads() {
    let scene = Scene::new(BERRY, &[(".yarnrc.yml", "# kept\nnodeLinker: node-modules\n")]);
    let (project, url) = (scene.project.with_shims(), scene.company.registry.url("/"));
    project.shell(&format!("yarn config set npmScopes.co.npmRegistryServer {url}")).exits(0);
    let token = format!("yarn config set -H 'npmRegistries[\"{url}\"].npmAuthToken' s3cret-token");
    project.shell(&token).exits(0).never_shows("s3cret-token");
    let written = BERRY_SCOPE.replace("URL", &url);
    assert_eq!(project.read(".yarnrc.yml"), format!("# kept\nnodeLinker: node-modules\n{written}"));
    project.shell("yarn config get npmScopes.co.npmRegistryServer").exits(0).prints(&url);
    project.shell("yarn install").exits(0);
    assert_eq!(scene.asked(), "a company s3cret-token, b public");

    for line in [
        "yarn config set npmScope.co x",
        "yarn config set npmRegistryServer x",
        "pnpm config set registries x",
    ] {
        project.shell(line).exits(1);
    }
    project.shell("yarn config unset npmScopes.co.npmRegistryServer").exits(0);
    assert_eq!(project.read(".yarnrc.yml"), "# kept\nnodeLinker: node-modules\n");
    assert_eq!(project.read("../home/.npmrc").lines().count(), 1);
}

#[test]
fn scripts_are_told_the_registry_without_its_login() {
    let scene =
        Scene::new(YARN, &[(".yarnrc", "registry \"http://me:s3cret@registry.example/npm/\"")]);
    scene.project.set_manifest(
        json!({ "packageManager": YARN, "scripts": { "show": "echo $npm_config_registry >seen" } }),
    );
    scene.project.ara("run show");
    assert_eq!(scene.project.read("seen"), "http://registry.example/npm/\n");
}

#[test]
fn a_member_is_added_without_asking_a_registry() {
    let cases = [
        (BERRY, "yarn workspace docs add lib", "workspace:^"),
        (BERRY, "yarn workspace docs add lib@latest", "workspace:^"),
        (BERRY, "yarn workspace docs add lib@1 && ara ci", "1"),
        (BERRY, "ara add --filter docs -E lib", "workspace:*"),
        (YARN, "yarn workspace docs add lib", "^1.0.0"),
        (BUN, "cd docs && bun add lib", "workspace:*"),
        ("npm@11.6.2", "npm install -w docs lib && npm ci", "^1.0.0"),
        ("npm@11.6.2", "cd docs && npm pkg set dependencies.lib=1 && npm install && npm ci", "1"),
        ("npm@11.6.2", "ara add --filter docs lib && ara ci", "^1.0.0"),
    ];
    for (tool, line, spec) in cases {
        let world = World::with([package("lib@1.9.0")]);
        let project = world
            .project(json!({ "packageManager": tool, "workspaces": ["docs", "lib"] }))
            .with_shims();
        for name in ["docs", "lib"] {
            project.within(name).set_manifest(json!({ "name": name, "version": "1.0.0" }));
        }
        project.shell(line).exits(0);
        let docs = project.within("docs");
        assert_eq!(docs.manifest()["dependencies"]["lib"], spec, "{line}");
        assert_eq!(docs.locate("lib"), Some(project.path("lib")), "{line}");
        assert!(world.registry.take_paths().is_empty(), "{line}");
    }
}

#[test]
fn audits_go_to_the_registry_for_them_and_a_silent_one_hides_nothing() {
    const BULK: &str = "/-/npm/v1/security/advisories/bulk";
    let advisory =
        json!([{ "id": 7, "title": "It breaks", "severity": "high", "vulnerable_versions": "*" }]);
    let answer = Response::ok(json!({ "b": advisory }).to_string());
    let scene = Scene::new(BERRY, &[(".yarnrc.yml", BERRY_SCOPE)]);
    scene.project.ara("install");
    scene.public.registry.serve(BULK, answer.clone());
    scene
        .project
        .fails(1, "audit")
        .prints("It breaks")
        .says("no service")
        .says("not checked: @co/a");
    assert_eq!(scene.project.fails(1, "audit --json").json()["unchecked"], json!(["@co/a"]));

    let auditor = Server::start();
    auditor.serve(BULK, answer);
    let project = scene
        .project
        .env("YARN_NPM_AUDIT_REGISTRY", auditor.url("/"))
        .env("YARN_NPM_AUTH_TOKEN", "token");
    project.fails(3, "audit").prints("It breaks");
    assert_eq!(auditor.take_requests()[0].header("authorization"), Some("Bearer token"));
}
