//! npm. Its `.npmrc` and its nested `overrides` are Ara's own too, so `config` and `project` read
//! those.

mod command_line;
mod folder_reach;
mod hidden_lock;
mod lock;

use super::rules::*;
use super::{SettingsSources, Tool, ToolProgram, TreeRecord};
use crate::config::translate::ini;
pub use lock::{PACKAGE_LOCK, SHRINKWRAP};

pub static NPM: Tool = Tool {
    name: "npm",
    version: "11.6.2",
    programs: &[
        ToolProgram::new("npm", &command_line::NPM),
        ToolProgram::new("npx", &command_line::NPX).implying("exec"),
    ],
    rules: &RULES,
    settings: SettingsSources {
        read_routes_in: |dir, environment, found| {
            found.read_routes(&NPM, &dir.join(".npmrc"), environment, ini);
        },
        ..SettingsSources::NONE
    },
    tree_record: Some(TreeRecord {
        path: "node_modules/.package-lock.json",
        lists_packages: true,
        text: |_, graph, folders| Ok(Some(hidden_lock::text(graph, folders))),
    }),
    ..Tool::PLAIN
};

const RULES: ToolRules = ToolRules {
    registries: RegistryRules { has_default_scope: true, ..RegistryRules::ARA },
    installing: InstallRules {
        links_by_range: true,
        member_spec: MemberRequest::range_unless_unlinked,
        removes_unknown_names: true,
        ..InstallRules::ARA
    },
    selecting: SelectionRules {
        may_omit_scope: false,
        all_means_current: true,
        root_joins_named: true,
        folders_are_the_roots: true,
        order: MemberOrder::AsListed,
        ..SelectionRules::ARA
    },
    running: RunRules {
        runs_global_commands: true,
        lacking_member: LackingMember::FailsAtTheEnd,
        heeds_concurrency_setting: false,
        keeps_going: true,
        failure_status: FailureStatus::OfLast,
        ..RunRules::ARA
    },
    packing: PackRules::ARA,
    publishing: PublishRules { prints_added_line: true, ..PublishRules::ARA },
};
