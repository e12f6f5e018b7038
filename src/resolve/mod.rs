//! Turns the manifests, and what is locked, into a [`Graph`].
//!
//! Workers fetch metadata ahead in any order, but one thread decides, breadth first and by name. So
//! the graph never depends on which answer came first.
//!
//! Each package of the graph in the making has a [`Node`], with the [`Need`]s that are still to be
//! met. `choose` finds the target of one need, and `nodes` adds that to the graph if it is new.
//! Once a package's needs are met, `peers` gives it the peers that its dependencies lack; that file
//! tells how peers are resolved. `finish` brings the result into its one canonical form.

mod archives;
mod choose;
mod compare;
mod conflicts;
mod dedupe;
mod direct;
mod finish;
mod injected;
mod kept;
mod lift;
mod locked;
mod misfits;
mod need;
mod new_package;
mod nodes;
mod notes;
mod peers;
#[cfg(test)]
mod tests;
mod their_tree;
mod versions;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

pub use compare::check_versions;
pub use dedupe::{allows, askers, deduped};
pub use locked::locked;
pub use misfits::{Misfit, misfit_warnings};

use crate::error::{Error, Kind, Result};
use crate::format::url::without_credentials;
use crate::graph::{ByPackage, Edge, EdgeKind, Graph, Package, PackageId, PackageIndex};
use crate::index::Position;
use crate::lock::{EdgePin, EntryIndex, Pin, Pins};
use crate::project::{Member, MemberIndex, OverrideScope, Overrides, Project};
use crate::source::{Names, Session, offline_error};
use crate::spec::{DependencyKind, Name, Range};
use crate::ui::{self, Counter};
use conflicts::Remedies;
use direct::DirectDependencies;
use need::{Need, Requirement};
use notes::{Cause, Notes};

/// Each walk after the first mends all the conflicts of peers that the one before has shown.
const MOST_WALKS: usize = 64;

/// What may move, and what else the resolver is to do.
#[derive(Clone, Default)]
pub struct Policy {
    /// Nothing may be chosen that the lock does not have, and folders that it has may be absent.
    pub frozen: bool,
    /// Whether the graph is only for this run, and is written to no lock.
    pub is_temporary: bool,
    /// Whether peers stay as they first come out, even out of range.
    pub keeps_conflicts: bool,
    /// Whether the pins are of a graph that was just imported, which is only to be confirmed.
    pub confirms_import: bool,
    /// Registry packages that move to the newest version in range.
    pub update: Names,
    /// Branches, tags, URLs and paths that are asked again.
    pub refresh: Names,
    /// Says which tarballs are started as soon as they are picked; `None` for none.
    pub fetch_early: Option<Rc<Predicate>>,
}

type Predicate = dyn Fn(&PackageId) -> bool;

pub struct Resolved {
    pub graph: Graph,
    pub warnings: Vec<String>,
    /// The manifests of linked folders, by their path in the graph.
    pub linked: HashMap<String, Member>,
    /// The members and folders of a frozen lock that are not on the disk.
    pub absent: Vec<PackageIndex>,
    /// Whether the graph is no longer the one that another tool's lock has.
    pub differs_from_their_lock: bool,
}

/// Where a need leads.
#[derive(Clone, Copy, Default)]
struct Choice {
    target: Option<PackageIndex>,
    /// See [`Edge::is_kept`].
    is_kept: bool,
}

impl Choice {
    fn of(target: PackageIndex) -> Self {
        Self { target: Some(target), is_kept: false }
    }

    fn kept(target: PackageIndex) -> Self {
        Self { target: Some(target), is_kept: true }
    }
}

/// What the resolver knows of a package beyond what the graph has.
#[derive(Default)]
struct Node {
    /// Its entry in the lock, whose edges it follows.
    entry: Option<EntryIndex>,
    needs: Vec<Need>,
    scope: OverrideScope,
    own_peers: OwnPeers,
    /// The dependent that it was first reached from, and that one's name and spec for it.
    reached_from: Option<(PackageIndex, Requirement)>,
    /// For a folder of the user's that is on the disk.
    dir: Option<PathBuf>,
    /// Whether this machine installs it on that first way.
    is_installed_here: bool,
    /// Why it cannot be installed.
    failure: Option<Error>,
}

/// What makes two needs of one version share a node.
#[derive(PartialEq, Eq, Hash)]
struct NodeKey {
    id: PackageId,
    scope: OverrideScope,
    entry: Option<EntryIndex>,
    own_peers: OwnPeers,
}

/// The peers of which a package has a copy of its own, and does not take its dependent's.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct OwnPeers {
    /// Whether those of its entry in the lock do not count, as they were for other dependents.
    drops_locked: bool,
    added: Vec<Name>,
}

struct Resolver<'a> {
    project: &'a Project,
    sources: &'a Session,
    pins: &'a Pins,
    policy: &'a Policy,
    remedies: &'a Remedies,
    overrides: Overrides,
    progress: &'a Counter,
    /// Unsorted. The root and the members come first, in the project's order.
    graph: Graph,
    nodes: ByPackage<Node>,
    by_key: HashMap<NodeKey, PackageIndex>,
    /// The registry packages so far, by real name.
    by_name: HashMap<Name, Vec<PackageIndex>>,
    /// The tarballs and repositories so far, by their entry in the lock.
    by_entry: HashMap<EntryIndex, PackageIndex>,
    /// By folder, and whether its dependencies are installed.
    by_folder: HashMap<(PathBuf, bool), PackageIndex>,
    linked: HashMap<String, Member>,
    direct: DirectDependencies,
    notes: Notes,
    /// What `--offline` could not get.
    missing: Vec<Error>,
    /// The edges that did not come out as another tool's lock has them.
    differences: Vec<String>,
}

pub fn resolve(
    project: &Project,
    sources: &Session,
    pins: &Pins,
    policy: &Policy,
    progress: &Counter,
) -> Result<Resolved> {
    let mends = !policy.frozen && !policy.keeps_conflicts && !sources.settings.legacy_peer_deps;
    let mut remedies = Remedies::default();
    let mut walks = 0;
    loop {
        let mut resolver = Resolver::new(project, sources, pins, policy, &remedies, progress)?;
        resolver.walk()?;
        walks += 1;
        let mut found = Vec::new();
        if mends && walks < MOST_WALKS {
            found = resolver.find_remedies();
        }
        if !found.iter().any(|remedy| remedies.lacks(remedy)) {
            return conclude(resolver);
        }
        remedies.extend(found);
    }
}

fn conclude(mut resolver: Resolver) -> Result<Resolved> {
    let Resolver { project, sources, pins, policy, .. } = resolver;
    let Some(file) = pins.imported_from else { return resolver.finish() };

    let differences = std::mem::take(&mut resolver.differences);
    if policy.frozen && !differences.is_empty() {
        let hint =
            format!("bring {file} up to date with the tool that wrote it, or run `ara install`");
        return Err(Error::new(format!("{file} does not match the manifests"))
            .notes(differences.into_iter().take(20))
            .hint(hint));
    }
    let differs = !differences.is_empty() || resolver.has_dropped_needs();
    let first = resolver.finish()?;
    if !first.absent.is_empty() {
        return Ok(first);
    }

    // The import is now a graph like any other, and a second walk makes it what every later one
    // will give.
    let mut unheeded = HashSet::new();
    if let Some(heeded) = &pins.overridden {
        let overrides = project.overrides()?;
        unheeded.extend(overrides.names().filter(|it| !heeded.contains(*it)).map(str::to_owned));
    }
    let policy = Policy {
        is_temporary: policy.is_temporary,
        keeps_conflicts: true,
        confirms_import: true,
        ..Policy::default()
    };
    let confirm = |graph: &Graph| {
        resolve(project, sources, &pins.of_import(graph, &unheeded), &policy, &Counter::default())
    };
    let mut second = confirm(&first.graph)?;
    // Which copies go without saying depends on the ways to them, and merged variants change those.
    if !policy.is_temporary && second.graph != first.graph {
        second.graph = confirm(&second.graph)?.graph;
    }
    second.differs_from_their_lock = differs;
    second.warnings.retain(|warning| !first.warnings.contains(warning));
    second.warnings.splice(..0, first.warnings);
    if !differences.is_empty() {
        second.warnings.push(format!("not as {file} has it: {}", ui::some_of(differences, 8)));
    }
    Ok(second)
}

/// The package of the root or a member, while the graph is in the making.
fn node_of(member: MemberIndex) -> PackageIndex {
    PackageIndex::at(member.position())
}

impl<'a> Resolver<'a> {
    fn new(
        project: &'a Project,
        sources: &'a Session,
        pins: &'a Pins,
        policy: &'a Policy,
        remedies: &'a Remedies,
        progress: &'a Counter,
    ) -> Result<Self> {
        Ok(Self {
            project,
            sources,
            pins,
            policy,
            remedies,
            overrides: project.overrides()?,
            progress,
            graph: Graph { packages: ByPackage::new() },
            nodes: ByPackage::new(),
            by_key: HashMap::new(),
            by_name: HashMap::new(),
            by_entry: HashMap::new(),
            by_folder: HashMap::new(),
            linked: HashMap::new(),
            direct: DirectDependencies::of(project),
            notes: Notes::new(project.unsupported()),
            missing: Vec::new(),
            differences: Vec::new(),
        })
    }

    fn walk(&mut self) -> Result<()> {
        let mut settled = self.pins.known_names(!self.policy.is_temporary);
        settled.retain(|name| !self.policy.update.covers(name));
        settled.extend(self.overrides.names().filter_map(|name| Name::parse(name).ok()));
        settled.extend(self.project.member_names().chain(self.direct.fork_names()).cloned());
        self.sources.metadata.expect_no_need_for(settled);

        self.add_importers()?;
        self.compare_importers();
        // Peers come second, so that any member's can be a copy that a later member asks for.
        for member in self.project.member_indexes() {
            self.meet_needs(node_of(member))?;
        }
        let mut next = 0;
        while next < self.nodes.len() {
            self.meet_needs(PackageIndex::at(next))?;
            self.supply_peers(PackageIndex::at(next))?;
            self.progress.tick();
            next += 1;
        }
        if matches!(self.policy.refresh, Names::All) {
            self.sources.metadata.renew(self.by_name.keys())?;
        }
        if !self.missing.is_empty() {
            return Err(offline_error(std::mem::take(&mut self.missing)));
        }
        Ok(())
    }

    fn meet_needs(&mut self, node: PackageIndex) -> Result<()> {
        for need in std::mem::take(&mut self.nodes[node].needs) {
            let also = match self.narrowed(node, need.name()) {
                Some(ranges) => ranges.to_vec(),
                None => self.ranges_to_share(node, &need),
            };
            let choice = self.choose(node, &need, &also);
            if let Ok(Choice { target: Some(target), .. }) = choice {
                self.note_direct(node, &need, target);
                self.note_difference(node, &need, target);
            }
            self.connect(node, need, choice)?;
        }
        Ok(())
    }

    /// Whether the lock is `ara.lock`, and no other choice than its own may be made.
    fn is_strict(&self) -> bool {
        self.policy.frozen && self.pins.imported_from.is_none()
    }

    /// A package as `ara.lock` has it, unless `packageExtensions` have changed for it since.
    fn known(&self, pin: &Pin) -> Option<&'a Package> {
        let is_current = |known: &&Package| {
            known.extension == self.project.extension_of(&pin.id).map(|it| it.digest)
        };
        self.pins.known(pin.entry).filter(|known| self.is_strict() || is_current(known))
    }

    /// The root or the member that a node is.
    fn importer(&self, node: PackageIndex) -> Option<&'a Member> {
        self.project.members.as_slice().get(node.position())
    }

    fn is_importer(&self, node: PackageIndex) -> bool {
        self.importer(node).is_some()
    }

    /// Whether a node is a folder on the disk, whose manifest the user has written.
    fn is_folder(&self, node: PackageIndex) -> bool {
        self.nodes[node].dir.is_some()
    }

    /// Where a node's edge for a name leads.
    fn target_of(&self, node: PackageIndex, name: &Name) -> Option<PackageIndex> {
        self.graph[node].edge(name.as_str())?.target
    }

    fn edge_pins(&self, from: PackageIndex, name: &Name) -> &'a [EdgePin] {
        self.pins.of_edge(&self.graph[from].id, self.nodes[from].entry, name)
    }

    /// The ranges that an earlier walk has found an edge's version to need.
    fn narrowed(&self, from: PackageIndex, name: &Name) -> Option<&'a [Range]> {
        self.remedies.narrowed(&self.graph[from].id, name)
    }

    /// Records where a need led.
    fn connect(&mut self, from: PackageIndex, need: Need, choice: Result<Choice>) -> Result<()> {
        let choice = match choice {
            Ok(choice) => choice,
            Err(error) => {
                self.go_without(from, &need, error)?;
                Choice::default()
            }
        };
        let Requirement { name, spec, kind } = need.written;
        let mut edge = Edge::new(name, without_credentials(&spec), kind, choice.target);
        let is_unusual_peer = edge.is(DependencyKind::Peer)
            && (self.graph[from].is_stored()
                || self.is_optional_peer_of_importer(from, &edge.name));
        edge.is_kept = choice.is_kept || is_unusual_peer;
        if need.is_replaced {
            edge.replaced_by = Some(need.text);
        }
        self.graph[from].add_edge(edge);
        Ok(())
    }

    /// A package that does not exist fails its dependent, which may itself be optional.
    fn go_without(&mut self, from: PackageIndex, need: &Need, error: Error) -> Result<()> {
        let written = &need.written;
        let dependent = self.graph[from].id.to_string();
        let is_optional = need.is(DependencyKind::Optional);
        let is_missing_peer = written.kind == EdgeKind::Supplied
            && error.kind == Kind::Absent
            && !self.sources.settings.strict_peers;
        // Only what is optional on other platforms can be missing from a bundle, and nothing else
        // names it.
        if error.kind == Kind::Offline && is_optional && self.policy.is_temporary {
            ui::verbose(|| format!("skipped {}: {}", written.name, error.message));
        } else if error.kind == Kind::Offline {
            self.missing.push(error);
        } else if is_optional && error.is_unavailable() {
            let cause = Cause::Skipped { dependent, status: error.http_status };
            self.notes.add_with_reason(cause, written.name.to_string(), error.message);
        } else if is_missing_peer {
            let peer = format!("{}@{}", written.name, written.spec);
            self.notes.add(Cause::NoPeer { peer, reason: error.message }, dependent);
        } else if error.is_unavailable() && !self.is_required(from) {
            self.nodes[from].failure = Some(self.explain(from, written, error));
        } else {
            return Err(self.explain(from, written, error));
        }
        Ok(())
    }

    /// The steps from a node up to the importer that first reached it.
    fn way_up(&self, node: PackageIndex) -> impl Iterator<Item = (PackageIndex, &Requirement)> {
        let step = |node: PackageIndex| {
            let (from, requirement) = self.nodes[node].reached_from.as_ref()?;
            Some((*from, requirement))
        };
        std::iter::successors(step(node), move |(from, _)| step(*from))
    }

    fn is_required(&self, node: PackageIndex) -> bool {
        self.is_folder(node) || !self.way_up(node).any(|(_, it)| it.is(DependencyKind::Optional))
    }

    /// Adds the chain of dependents to an error about one of `from`'s dependencies.
    fn explain(&self, from: PackageIndex, written: &Requirement, mut error: Error) -> Error {
        for (from, step) in std::iter::once((from, written)).chain(self.way_up(from)) {
            let dependent = &self.graph[from].id;
            error = error.note(format!("{}@{} is required by {dependent}", step.name, step.spec));
            if let Some(member) = self.importer(from) {
                error = member.point_at(step.name.as_str(), error);
            }
        }
        error
    }
}
