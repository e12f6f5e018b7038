//! Each way in which the tools behave differently, with what Ara does of itself.
//!
//! Where a rule has a twin that starts with `aras_`, that one holds for Ara's own command in the
//! tool's project, and the other for the tool's stand-in.

use std::collections::BTreeMap;

use crate::config::Settings;
use crate::config::tokens::{Addresses, UnaddressedToken};
use crate::error::Result;
use crate::format::url::Url;
use crate::graph::{Graph, PackageIndex};
use crate::pack::Source;
use crate::project::{Member, Project};

pub struct ToolRules {
    pub registries: RegistryRules,
    pub installing: InstallRules,
    pub selecting: SelectionRules,
    pub running: RunRules,
    pub packing: PackRules,
    pub publishing: PublishRules,
}

impl ToolRules {
    pub const ARA: Self = Self {
        registries: RegistryRules::ARA,
        installing: InstallRules::ARA,
        selecting: SelectionRules::ARA,
        running: RunRules::ARA,
        packing: PackRules::ARA,
        publishing: PublishRules::ARA,
    };
}

/// Which registry is asked, and with which token.
pub struct RegistryRules {
    pub npm_variables: VariableRank,
    /// Whether a project's `.npmrc` goes before the tool's own file beside it.
    pub npmrc_goes_first: bool,
    /// Whether a name with no registry of its own goes to that of the setting `scope`.
    pub has_default_scope: bool,
    /// Whether a token with no `//host/` in an `.npmrc` is for the registry of the same file.
    pub bare_token_is_for_its_file: bool,
    /// Whether a token with no scope follows the default registry, whichever file names that.
    pub token_follows_default: bool,
    /// Where a token with no scope goes, if not only to the default registry.
    pub address_general_token: Option<fn(&UnaddressedToken) -> Addresses>,
    /// The `Authorization` header for a request in the user's name to a registry, for a scope.
    pub login: fn(&Settings, &Url, Option<&str>) -> Result<Option<String>>,
    /// Whether `config set` refuses an unknown key that looks like a route.
    pub refuses_unknown_routes: bool,
}

/// What the routes in `npm_config_*` variables give way to.
#[derive(Clone, Copy, PartialEq)]
pub enum VariableRank {
    First,
    AfterOwnFiles,
    /// The project's `.npmrc` too.
    AfterAllFiles,
}

impl RegistryRules {
    pub const ARA: Self = Self {
        npm_variables: VariableRank::First,
        npmrc_goes_first: false,
        has_default_scope: false,
        bare_token_is_for_its_file: false,
        token_follows_default: false,
        address_general_token: None,
        login: Settings::addressed_login,
        refuses_unknown_routes: false,
    };
}

pub struct InstallRules {
    /// Whether a member serves any range that fits it.
    pub links_by_range: bool,
    /// What `add` saves for the name of a member. `None` asks the registry.
    pub member_spec: fn(&MemberRequest) -> Option<MemberSpec>,
    /// Whether `add NAME@TAG` takes a member as `add NAME` does.
    pub tags_take_members: bool,
    /// Whether `remove` takes a name that is no dependency for one that is removed already.
    pub removes_unknown_names: bool,
    /// Whether only a declared package may have the name of one of Node's modules at the root.
    pub guards_builtins: bool,
    /// Whether a command in an isolated tree is told of the fallback by `NODE_PATH`.
    pub gives_node_path: bool,
    /// The folder inside a member that is linked in its place.
    pub linked_folder: fn(&Member) -> Option<&str>,
    /// How the tool hoists, if its lock does not say.
    pub hoisting: Option<&'static Hoisting>,
    /// The folder of an isolated tree, from the project's root.
    pub isolated_tree: &'static str,
}

/// The package or the link at each path of a hoisted tree.
pub type HoistedTree = BTreeMap<String, PackageIndex>;

pub struct Hoisting {
    /// It goes by the graph's declared edges, and not by what that has for peers.
    pub tree: fn(&Graph, &Project, &Settings) -> Result<HoistedTree>,
    /// Whether the project keeps some packages from being hoisted.
    pub has_limits: fn(&Project, &Settings) -> bool,
}

pub struct MemberRequest {
    /// Whether no range was typed.
    pub is_bare: bool,
    pub links_by_range: bool,
    /// Whether no setting says if members are linked by range.
    pub is_undecided: bool,
}

pub enum MemberSpec {
    /// `workspace:` with the sign that a range would get.
    Workspace,
    /// `workspace:*`.
    AnyVersion,
    /// A plain range, for which linking by range is switched on.
    Range,
}

impl MemberRequest {
    pub fn range_if_linked(&self) -> Option<MemberSpec> {
        self.links_by_range.then_some(MemberSpec::Range)
    }

    pub fn range_unless_unlinked(&self) -> Option<MemberSpec> {
        (self.links_by_range || self.is_undecided).then_some(MemberSpec::Range)
    }
}

impl InstallRules {
    pub const ARA: Self = Self {
        links_by_range: false,
        member_spec: MemberRequest::range_if_linked,
        tags_take_members: false,
        removes_unknown_names: false,
        guards_builtins: false,
        hoisting: None,
        gives_node_path: false,
        linked_folder: |_| None,
        isolated_tree: crate::tree::ISOLATED_TREE,
    };
}

/// Which members a command is about.
pub struct SelectionRules {
    pub globs_take_root: bool,
    pub may_omit_scope: bool,
    /// Whether a name that no member has is tried as a folder.
    pub names_may_be_folders: bool,
    /// Whether a folder that is no member stands for the members below it.
    pub folders_hold_members: bool,
    /// Whether a selector may fit no member.
    pub may_miss: bool,
    /// Whether all members, asked for inside one, means that one.
    pub all_means_current: bool,
    /// Whether the setting `include-workspace-root` also adds the root to members that are named.
    pub root_joins_named: bool,
    /// Whether `prefix`, `root` and `bin` name the root's folders inside a member too.
    pub folders_are_the_roots: bool,
    pub order: MemberOrder,
}

#[derive(Clone, Copy, PartialEq)]
pub enum MemberOrder {
    /// Dependencies first, and otherwise by path.
    ByPath,
    /// Dependencies first, and otherwise by name.
    ByName,
    /// As the root's `workspaces` lists them, whatever they depend on.
    AsListed,
}

impl SelectionRules {
    pub const ARA: Self = Self {
        globs_take_root: false,
        may_omit_scope: true,
        names_may_be_folders: true,
        folders_hold_members: true,
        may_miss: false,
        all_means_current: false,
        root_joins_named: false,
        folders_are_the_roots: false,
        order: MemberOrder::ByPath,
    };
}

/// How scripts and commands run.
pub struct RunRules {
    /// Whether the `pre` or `post` script `hook` runs around a script with this text.
    pub runs_hook: fn(&Settings, hook: &str, script: &str) -> bool,
    /// Whether a script's name with a colon, which only one member has, works from any other.
    pub shares_colon_scripts: bool,
    /// Whether a word that is no script may be any program on `PATH`, not only one in `.bin`.
    pub searches_path: bool,
    /// Whether such a command runs in its member's folder, and not in the current one.
    pub runs_commands_in_member: bool,
    /// The exit status where such a word is no command either, if it is not Ara's usual one.
    pub not_found_status: Option<u8>,
    /// Whether `x` runs what is installed globally, Node and the package managers among it.
    pub runs_global_commands: bool,
    /// Whether a script that names `$0`, `$@` or their like gets no arguments appended.
    pub scripts_place_arguments: bool,
    /// Whether `INIT_CWD` stays the user's folder after a flag has led to another.
    pub remembers_start: bool,
    pub lacking_member: LackingMember,
    /// A script that all selected members may lack.
    pub optional_script: Option<&'static str>,
    pub at_once: usize,
    pub heeds_concurrency_setting: bool,
    pub keeps_going: bool,
    pub failure_status: FailureStatus,
    /// The variables that hold the project's root, the package's folder and, for `exec`, its name.
    pub root_variable: Option<&'static str>,
    pub folder_variable: Option<&'static str>,
    pub name_variable: Option<&'static str>,
    /// For a tool that is a runtime too: whether a word names a file for that.
    pub names_runtime_file: Option<fn(&str) -> bool>,
}

/// What a member that lacks the script does to a run in several.
#[derive(Clone, Copy, PartialEq)]
pub enum LackingMember {
    IsPassedOver,
    FailsAtTheEnd,
    Stops,
}

/// The exit status of a run with failures.
#[derive(Clone, Copy)]
pub enum FailureStatus {
    OfFirst,
    OfLast,
    /// 1 if there were several members, else that of the first.
    OneIfSeveral,
    /// 1 if the run went on after a failure, else that of the first.
    OneIfKeptGoing,
}

impl RunRules {
    pub const ARA: Self = Self {
        runs_hook: |_, _, _| true,
        shares_colon_scripts: false,
        searches_path: false,
        runs_commands_in_member: false,
        not_found_status: None,
        runs_global_commands: false,
        scripts_place_arguments: false,
        remembers_start: true,
        lacking_member: LackingMember::IsPassedOver,
        optional_script: None,
        at_once: 1,
        heeds_concurrency_setting: true,
        keeps_going: false,
        failure_status: FailureStatus::OfFirst,
        root_variable: None,
        folder_variable: None,
        name_variable: None,
        names_runtime_file: None,
    };
}

/// The files of a tarball, by their paths in it.
pub type PackedFiles = BTreeMap<String, Source>;

/// What goes into a tarball.
pub struct PackRules {
    /// Whose rules these are, for a warning.
    pub owner: &'static str,
    /// The fields of `publishConfig` that take the place of the manifest's own.
    pub overriding_fields: &'static str,
    /// Whether `publishConfig.directory` is packed in the package's place.
    pub packs_directory: bool,
    /// The name that a member gets in the registry, if that is not its own.
    pub new_name: fn(&Member) -> Result<Option<&str>>,
    /// Takes out of a manifest's text what the tool does not publish.
    pub trim_manifest: fn(&mut String, keeps_tooling: bool),
    /// Adds and removes files where the tool differs from npm.
    pub adjust_files: fn(&Project, &Member, &mut PackedFiles) -> Result<()>,
}

impl PackRules {
    pub const ARA: Self = Self {
        owner: "npm",
        overriding_fields: "",
        packs_directory: false,
        new_name: |_| Ok(None),
        trim_manifest: |_, _| {},
        adjust_files: |_, _, _| Ok(()),
    };
}

pub struct PublishRules {
    pub registry_order: &'static [PublishRegistry],
    pub aras_registry_order: &'static [PublishRegistry],
    pub scripts: PublishScripts,
    pub aras_scripts: PublishScripts,
    /// Whether a token goes before trusted publishing.
    pub token_goes_first: bool,
    /// Whether tags are changed where the package is published, and not where it is read.
    pub tags_where_published: bool,
    /// Whether it prints `+ name@version`, which release tools look for.
    pub prints_added_line: bool,
    /// Whether it checks the repository first, as far as its settings allow.
    pub checks_git: bool,
    /// Whether those checks let a CI job publish from a checked-out tag.
    pub allows_detached_ci: bool,
}

/// The places that may name the registry to publish to.
#[derive(Clone, Copy)]
pub enum PublishRegistry {
    /// `--registry`, unless the package's scope has a registry.
    Flag,
    ManifestScope,
    Manifest,
    Scope,
    /// The registry of the setting `scope`.
    DefaultScope,
    /// One that a setting names for publishing alone.
    ForPublishing,
}

/// The scripts around a pack or a publish.
#[derive(Clone, Copy)]
pub struct PublishScripts {
    pub before_pack: &'static [&'static str],
    pub before_publish: &'static [&'static str],
    pub after_publish: &'static [&'static str],
}

impl PublishScripts {
    pub const ARA: Self = Self {
        before_pack: &["prepack", "prepare"],
        before_publish: &["prepublishOnly", "prepack", "prepare"],
        after_publish: &["publish", "postpublish"],
    };
}

impl PublishRules {
    const ORDER: &[PublishRegistry] = {
        use PublishRegistry::*;
        &[ManifestScope, Scope, DefaultScope, Flag, Manifest, ForPublishing]
    };

    pub const ARA: Self = Self {
        registry_order: Self::ORDER,
        aras_registry_order: Self::ORDER,
        scripts: PublishScripts::ARA,
        aras_scripts: PublishScripts::ARA,
        token_goes_first: false,
        tags_where_published: false,
        prints_added_line: false,
        checks_git: false,
        allows_detached_ci: false,
    };
}
