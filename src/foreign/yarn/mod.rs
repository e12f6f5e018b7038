//! Yarn 1, which is called classic, and Yarn 2 and later, which is called Berry.

mod berry_settings;
mod classic_settings;
mod command_line;
mod config_command;
mod hoisting;
mod lock;
mod members;
mod packing;
mod plugins;
mod tokens;

use super::rules::PublishRegistry::*;
use super::rules::*;
use super::{ProjectSources, SettingsSources, Tool, ToolProgram};
pub use lock::LOCK;

const BERRY_FILE: &str = ".yarnrc.yml";

pub static CLASSIC: Tool = Tool {
    name: "yarn",
    version: "1.22.22",
    successor: Some(&BERRY),
    settings_file: Some(".yarnrc"),
    programs: &[ToolProgram::new("yarn", &command_line::CLASSIC)],
    rules: &CLASSIC_RULES,
    settings: SettingsSources {
        read: classic_settings::read,
        read_routes_in: |dir, environment, found| {
            found.read_routes(&CLASSIC, &dir.join(".yarnrc"), environment, classic_settings::rc);
        },
        config_command: Some(config_command::CLASSIC),
        ..SettingsSources::NONE
    },
    list_members: Some(members::classic),
    ..Tool::PLAIN
};

pub static BERRY: Tool = Tool {
    name: "yarn",
    version: "4.12.0",
    settings_file: Some(BERRY_FILE),
    programs: &[
        ToolProgram::new("yarn", &command_line::BERRY),
        ToolProgram {
            own_folder: Some("berry"),
            ..ToolProgram::new("run", &command_line::BERRY).implying("run")
        },
    ],
    rules: &BERRY_RULES,
    settings: SettingsSources {
        read: berry_settings::read,
        read_routes_in: |dir, environment, found| {
            let path = dir.join(berry_settings::rc_name());
            found.read_routes(&BERRY, &path, environment, berry_settings::rc);
        },
        is_own_key: berry_settings::is_setting,
        npmrc_key: config_command::registry_key,
        config_command: Some(config_command::BERRY),
        ..SettingsSources::NONE
    },
    project: ProjectSources {
        file: Some((
            BERRY_FILE,
            &["catalog", "catalogs", "packageExtensions", "peerDependencyRules"],
        )),
        ..ProjectSources::NONE
    },
    list_members: Some(members::berry),
    ..Tool::PLAIN
};

const FLAG_FIRST: &[PublishRegistry] = &[Flag, Manifest, ManifestScope, ForPublishing, Scope];

const ARAS_SCRIPTS: PublishScripts = PublishScripts {
    before_publish: &["prepublish", "prepare", "prepublishOnly", "prepack"],
    ..PublishScripts::ARA
};

const CLASSIC_RULES: ToolRules = ToolRules {
    registries: RegistryRules {
        npmrc_goes_first: true,
        bare_token_is_for_its_file: true,
        login: tokens::classic_login,
        ..RegistryRules::ARA
    },
    installing: InstallRules {
        links_by_range: true,
        member_spec: MemberRequest::range_unless_unlinked,
        hoisting: Some(&hoisting::CLASSIC),
        ..InstallRules::ARA
    },
    selecting: SelectionRules {
        may_omit_scope: false,
        folders_hold_members: false,
        order: MemberOrder::AsListed,
        ..SelectionRules::ARA
    },
    running: RunRules {
        runs_commands_in_member: true,
        lacking_member: LackingMember::Stops,
        ..RunRules::ARA
    },
    packing: packing::CLASSIC,
    publishing: PublishRules {
        registry_order: &[Manifest, Flag, ManifestScope, ForPublishing, Scope],
        aras_registry_order: FLAG_FIRST,
        scripts: PublishScripts { before_pack: &["prepack"], ..ARAS_SCRIPTS },
        aras_scripts: ARAS_SCRIPTS,
        token_goes_first: true,
        ..PublishRules::ARA
    },
};

const BERRY_RULES: ToolRules = ToolRules {
    registries: RegistryRules {
        npm_variables: VariableRank::AfterOwnFiles,
        address_general_token: Some(tokens::address_general_token),
        login: tokens::berry_login,
        ..RegistryRules::ARA
    },
    installing: InstallRules {
        links_by_range: true,
        member_spec: berry_member_spec,
        tags_take_members: true,
        hoisting: Some(&hoisting::BERRY),
        ..InstallRules::ARA
    },
    selecting: SelectionRules {
        globs_take_root: true,
        may_miss: true,
        order: MemberOrder::ByName,
        ..CLASSIC_RULES.selecting
    },
    running: RunRules {
        // `ara run` has them in any project.
        runs_hook: |settings, _, _| !settings.tooling.is_stand_in(),
        shares_colon_scripts: true,
        scripts_place_arguments: true,
        remembers_start: false,
        failure_status: FailureStatus::OneIfSeveral,
        root_variable: Some("PROJECT_CWD"),
        ..RunRules::ARA
    },
    packing: packing::BERRY,
    publishing: PublishRules {
        registry_order: FLAG_FIRST,
        scripts: PublishScripts {
            before_pack: &["prepack"],
            before_publish: &["prepublish", "prepack"],
            after_publish: &[],
        },
        tags_where_published: true,
        ..CLASSIC_RULES.publishing
    },
};

fn berry_member_spec(request: &MemberRequest) -> Option<MemberSpec> {
    if request.is_bare { Some(MemberSpec::Workspace) } else { request.range_unless_unlinked() }
}
