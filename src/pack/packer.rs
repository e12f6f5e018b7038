//! A tool's rules for packing, applied to a member.

use crate::config::npm_keys::lists;
use crate::config::{self, Settings};
use crate::error::Error;
use crate::error::Result;
use crate::foreign::TOOLS;
use crate::foreign::rules::{PackRules, PackedFiles};
use crate::format::json_tree::JsonTree;
use crate::format::{json, json_edit};
use crate::project::{Member, Project};
use crate::ui;

/// Whose tarball is made.
#[derive(Clone, Copy)]
pub struct Packer {
    rules: &'static PackRules,
    /// Whether the manifest keeps what is only for making the package.
    keeps_tooling: bool,
}

impl PackRules {
    fn heeds(&self, field: &str) -> bool {
        lists(self.overriding_fields, field) || (field == "directory" && self.packs_directory)
    }
}

impl Packer {
    pub const PLAIN: Self = Self { rules: &PackRules::ARA, keeps_tooling: false };

    pub fn of(settings: &Settings) -> Self {
        Self {
            rules: &settings.tooling.rules().packing,
            keeps_tooling: settings.npm_switch("skip-manifest-obfuscation") == Some(true),
        }
    }

    /// The fields of `publishConfig` that only another tool would heed.
    fn unheeded(self, member: &Member) -> Vec<&str> {
        let fields = json::entries(&member.json["publishConfig"]).map(|(field, _)| field.as_str());
        let is_anyones = |field: &str| TOOLS.iter().any(|tool| tool.rules.packing.heeds(field));
        fields.filter(|field| is_anyones(field) && !self.rules.heeds(field)).collect()
    }

    /// Whether other rules would heed a field of a member's that these do not.
    pub fn heeds_less_than(self, other: &PackRules, member: &Member) -> bool {
        self.unheeded(member).iter().any(|field| other.heeds(field))
    }

    pub fn warn_of_unheeded(self, member: &Member) {
        let unheeded = self.unheeded(member);
        if !unheeded.is_empty() {
            let keys = ui::some_of(unheeded, 8);
            let owner = self.rules.owner;
            ui::warn(format!("as in {owner}, these keys of publishConfig have no effect: {keys}"));
        }
    }

    /// The name that `publishConfig` gives a member in the registry.
    pub(super) fn new_name(self, member: &Member) -> Result<Option<&str>> {
        (self.rules.new_name)(member)
    }

    /// Makes the text of a manifest the one that this tool publishes.
    pub(super) fn edit_manifest(self, text: &mut String) {
        let whole = JsonTree::parse(text);
        for (field, value) in whole.get("publishConfig").map(JsonTree::fields).unwrap_or_default() {
            if lists(self.rules.overriding_fields, field) {
                json_edit::change(text, std::slice::from_ref(field), Some(value.clone()));
            }
        }
        (self.rules.trim_manifest)(text, self.keeps_tooling);
    }

    /// The package in `publishConfig.directory`, which a script may just have built.
    pub fn built_package(self, project: &Project, member: &Member) -> Result<Option<Member>> {
        let named = &member.json["publishConfig"]["directory"];
        if !self.rules.packs_directory || named.is_null() {
            return Ok(None);
        }
        let fault = |problem: &str, hint: &str| {
            Error::new(format!("publishConfig.directory is {named}, which {problem}"))
                .note(format!("in {}", member.dir.display()))
                .hint(hint)
        };
        let dir = named.as_str().map(|path| config::path_from(&member.dir, path));
        let dir = dir.filter(|dir| dir.starts_with(&project.root));
        let dir = dir.ok_or_else(|| {
            fault("is no folder inside the project", "give a path such as \"dist\"")
        })?;
        if dir == member.dir {
            return Ok(None);
        }
        Member::read(&dir)?
            .ok_or_else(|| fault("has no package.json", "build the package first"))
            .map(Some)
    }

    pub(super) fn adjust_files(
        self,
        project: &Project,
        package: &Member,
        files: &mut PackedFiles,
    ) -> Result<()> {
        (self.rules.adjust_files)(project, package, files)
    }
}
