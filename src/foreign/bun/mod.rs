//! Bun, as a package manager.

mod command_line;
mod isolated;
mod lock;
mod members_peers;
mod settings;

use std::path::Path;

use super::rules::*;
use super::{PatchTable, ProjectSources, SettingsSources, Tool, ToolProgram};
use crate::error::Result;
use crate::files;
use crate::project::Project;
pub use lock::LOCK;

const BINARY_LOCK: &str = "bun.lockb";

pub static BUN: Tool = Tool {
    name: "bun",
    version: "1.3.5",
    traces: &[BINARY_LOCK],
    settings_file: Some("bunfig.toml"),
    programs: &[
        ToolProgram::new("bun", &command_line::BUN),
        ToolProgram::new("bunx", &command_line::BUN).implying("x"),
    ],
    rules: &RULES,
    settings: SettingsSources {
        read: settings::read,
        read_routes_in: |dir, environment, found| {
            found.read_routes(&BUN, &dir.join("bunfig.toml"), environment, settings::bunfig);
        },
        ..SettingsSources::NONE
    },
    project: ProjectSources { patch_table, ..ProjectSources::NONE },
    ..Tool::PLAIN
};

const RULES: ToolRules = ToolRules {
    registries: RegistryRules { token_follows_default: true, ..RegistryRules::ARA },
    installing: InstallRules { links_by_range: true, member_spec, ..InstallRules::ARA },
    selecting: SelectionRules {
        may_omit_scope: false,
        folders_hold_members: false,
        ..SelectionRules::ARA
    },
    running: RunRules {
        searches_path: true,
        runs_commands_in_member: true,
        at_once: usize::MAX,
        names_runtime_file: Some(names_runtime_file),
        ..RunRules::ARA
    },
    packing: PackRules::ARA,
    publishing: PublishRules { token_goes_first: true, ..PublishRules::ARA },
};

fn member_spec(request: &MemberRequest) -> Option<MemberSpec> {
    (request.links_by_range || request.is_undecided).then_some(MemberSpec::AnyVersion)
}

fn names_runtime_file(word: &str) -> bool {
    const ENDINGS: [&str; 8] = ["js", "jsx", "mjs", "cjs", "ts", "tsx", "mts", "cts"];
    word == "-"
        || Path::new(word).exists()
        || ENDINGS.iter().any(|ending| Path::new(&format!("{word}.{ending}")).is_file())
}

fn patch_table(project: &Project) -> Result<Option<PatchTable>> {
    let has_table = project.root_member().json["patchedDependencies"].is_object();
    let is_buns = has_table || files::is_file(&project.root.join(LOCK.file))?;
    Ok(is_buns.then_some(PatchTable::InManifest(&[])))
}
