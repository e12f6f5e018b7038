//! pnpm.

mod command_line;
mod lock;
mod packing;
mod pnpmfile;
mod settings;

use serde_json::{Value, json};

use super::rules::*;
use super::{
    MemberList, PatchTable, ProjectSources, SettingsSources, Tool, ToolProgram, TreeRecord,
};
use crate::config::Settings;
use crate::error::Result;
use crate::project::{Member, Project};
use crate::{files, ui};
pub use lock::LOCK;

const WORKSPACE_FILE: &str = "pnpm-workspace.yaml";

/// The keys that describe the project, and are read with its manifests.
const OF_THE_PROJECT: &[&str] = &[
    "packages",
    "catalog",
    "catalogs",
    "overrides",
    "packageExtensions",
    "patchedDependencies",
    "peerDependencyRules",
];

pub static PNPM: Tool = Tool {
    name: "pnpm",
    version: "10.28.0",
    traces: &[WORKSPACE_FILE],
    programs: &[
        ToolProgram::new("pnpm", &command_line::PNPM),
        ToolProgram::new("pnpx", &command_line::PNPM).implying("dlx"),
    ],
    rules: &RULES,
    later_rules: Some((11, &RULES_OF_11)),
    settings: SettingsSources {
        read: settings::read,
        own_routes: settings::own_routes,
        user_file: Some("pnpm/config.yaml"),
        ..SettingsSources::NONE
    },
    project: ProjectSources {
        file: Some((WORKSPACE_FILE, OF_THE_PROJECT)),
        manifest_key: Some("pnpm"),
        hook_files: &pnpmfile::NAMES,
        patch_table,
    },
    // Nx reads it wherever it finds pnpm's lock.
    tree_record: Some(TreeRecord {
        path: "node_modules/.modules.yaml",
        lists_packages: false,
        text: |root, _, _| {
            let has_lock = files::is_file(&root.join(LOCK.file))?;
            Ok(has_lock.then(|| "{\"hoistedDependencies\": {}}\n".to_owned()))
        },
    }),
    list_members: Some(list_members),
    ..Tool::PLAIN
};

/// `publishConfig.directory`, unless `linkDirectory` is off.
fn linked_folder(member: &Member) -> Option<&str> {
    let config = &member.json["publishConfig"];
    if config["linkDirectory"] == false { None } else { config["directory"].as_str() }
}

const SCRIPTS: PublishScripts = PublishScripts {
    before_publish: &["prepublishOnly", "prepublish", "prepack", "prepare"],
    ..PublishScripts::ARA
};

const RULES: ToolRules = ToolRules {
    registries: RegistryRules {
        bare_token_is_for_its_file: true,
        refuses_unknown_routes: true,
        ..RegistryRules::ARA
    },
    installing: InstallRules {
        member_spec,
        guards_builtins: true,
        gives_node_path: true,
        linked_folder,
        // Its projects name this in the patterns of test runners and bundlers.
        isolated_tree: "node_modules/.pnpm",
        ..InstallRules::ARA
    },
    selecting: SelectionRules {
        globs_take_root: true,
        names_may_be_folders: false,
        folders_hold_members: false,
        may_miss: true,
        ..SelectionRules::ARA
    },
    running: RunRules {
        runs_hook,
        searches_path: true,
        not_found_status: Some(254),
        optional_script: Some("test"),
        at_once: 4,
        failure_status: FailureStatus::OneIfKeptGoing,
        folder_variable: Some("PNPM_SCRIPT_SRC_DIR"),
        name_variable: Some("PNPM_PACKAGE_NAME"),
        ..RunRules::ARA
    },
    packing: packing::RULES,
    publishing: PublishRules {
        scripts: SCRIPTS,
        aras_scripts: SCRIPTS,
        prints_added_line: true,
        checks_git: true,
        ..PublishRules::ARA
    },
};

/// From this version on, pnpm publishes by itself and not through npm.
const RULES_OF_11: ToolRules = {
    use PublishRegistry::*;
    ToolRules {
        registries: RegistryRules {
            npm_variables: VariableRank::AfterAllFiles,
            ..RULES.registries
        },
        packing: packing::RULES_OF_11,
        publishing: PublishRules {
            registry_order: &[ManifestScope, Manifest, Scope],
            aras_registry_order: &[ManifestScope, Flag, Manifest, Scope],
            allows_detached_ci: true,
            ..RULES.publishing
        },
        ..RULES
    }
};

fn member_spec(request: &MemberRequest) -> Option<MemberSpec> {
    if request.links_by_range && request.is_bare {
        Some(MemberSpec::Workspace)
    } else {
        request.range_if_linked()
    }
}

/// A script that names its hook is taken to run that itself.
fn runs_hook(settings: &Settings, hook: &str, script: &str) -> bool {
    !script.contains(hook) && settings.npm_switch("enable-pre-post-scripts") != Some(false)
}

fn patch_table(project: &Project) -> Result<Option<PatchTable>> {
    let has = |file: &str| files::is_file(&project.root.join(file));
    let is_in_manifest = project.root_member().json["pnpm"]["patchedDependencies"].is_object();
    if !is_in_manifest && has(WORKSPACE_FILE)? {
        return Ok(Some(PatchTable::InFile(WORKSPACE_FILE)));
    }
    if is_in_manifest || has(LOCK.file)? {
        return Ok(Some(PatchTable::InManifest(&["pnpm"])));
    }
    Ok(None)
}

/// `pnpm list --depth -1`.
fn list_members(list: &MemberList) {
    let project = list.project;
    let shown = if list.is_selection { list.members } else { &[project.current] };
    let members = shown.iter().map(|index| &project.members[*index]);
    if !list.is_json {
        return ui::lines(members.map(|member| member.dir.display().to_string()));
    }
    let described = members.map(|member| {
        json!({
            "name": member.json["name"],
            "version": member.json["version"],
            "path": member.dir.display().to_string(),
            "private": member.json["private"] == true,
        })
    });
    ui::json(&Value::from_iter(described));
}
