//! Members that are copied to their dependents, as pnpm injects them, so that each copy can have
//! that dependent's peers.

use std::collections::HashSet;
use std::sync::Arc;

use super::need::Need;
use super::new_package::NewPackage;
use super::{Choice, Resolver};
use crate::config;
use crate::error::{Error, Kind, Result};
use crate::graph::{Origin, PackageId, PackageIndex};
use crate::lock::{EdgePin, EntryIndex, Pin};
use crate::project::{Member, MemberIndex};
use crate::spec::DependencyKind;

impl Resolver<'_> {
    /// Whether a copy of a member could differ from the member itself: it has a peer, or so has a
    /// member that it needs.
    fn depends_on_peers(&self, member: MemberIndex) -> bool {
        let mut seen = HashSet::from([member]);
        let mut open = vec![member];
        while let Some(next) = open.pop() {
            for dependency in &self.project.members[next].manifest.dependencies {
                match (dependency.kind, self.project.member_named(&dependency.name)) {
                    (DependencyKind::Peer, _) => return true,
                    (DependencyKind::Dev, _) | (_, None) => {}
                    (_, Some(other)) if seen.insert(other) => open.push(other),
                    _ => {}
                }
            }
        }
        false
    }

    fn asks_for_injection(&self, from: PackageIndex, need: &Need, path: &str) -> bool {
        let dependent = self.graph[from].id.origin.source_folder();
        let Some(dependent) = dependent.and_then(|path| self.project.member_at(path)) else {
            return false;
        };
        let notes = &self.project.members[dependent].json["dependenciesMeta"];
        let is_named = notes[need.name().as_str()]["injected"] == true;
        let Some(member) = self.project.member_at(path) else { return is_named };
        let is_for_all =
            self.sources.settings.npm_switch("inject-workspace-packages") == Some(true);
        (is_named || is_for_all) && self.depends_on_peers(member)
    }

    /// For a lock that has no edges for the user's folders, as Yarn's has not.
    fn copy_in_their_lock(&self, from: PackageIndex, need: &Need, path: &str) -> Option<Arc<Pin>> {
        if self.pins.imported_from.is_none() || !self.edge_pins(from, need.name()).is_empty() {
            return None;
        }
        let origin = Origin::Injected { path: path.to_owned() };
        self.pins.specs_of(need.name()).find(|pin| pin.id.origin == origin).cloned()
    }

    /// The copy that a need gets of the folder at `path`; `None` if that is to be linked.
    pub(super) fn injected_choice(
        &mut self,
        from: PackageIndex,
        need: &Need,
        path: &str,
    ) -> Result<Option<Choice>> {
        let is_asked = self.asks_for_injection(from, need, path);
        if let Some(copy) = self.copy_in_their_lock(from, need, path) {
            return Ok(Some(Choice::kept(self.injected_node(from, need, path, copy.entry)?)));
        }
        let is_for_folder = |edge: &&EdgePin| {
            let locked = edge.pin.as_ref().and_then(|pin| pin.id.origin.source_folder());
            need.is_as_locked(edge) && locked == Some(path)
        };
        let edge = self.edge_pins(from, need.name()).iter().find(is_for_folder);
        let pin = edge.and_then(|edge| edge.pin.as_ref());
        let copy = pin.filter(|pin| matches!(pin.id.origin, Origin::Injected { .. }));
        let follows_lock = edge.is_some()
            && (self.policy.frozen
                || self.kept_pins(from, need.name()).any(|it| is_for_folder(&it)));
        if follows_lock && copy.is_none() {
            // pnpm links a member whose copy would come out the same.
            if !is_asked {
                return Ok(None);
            }
            let Some(member) = self.project.member_at(path) else { return Ok(None) };
            return Ok(Some(Choice::kept(self.member_node(from, need, member)?)));
        }
        if !follows_lock && !is_asked {
            return Ok(None);
        }
        let node = self.injected_node(from, need, path, copy.and_then(|pin| pin.entry))?;
        Ok(Some(Choice { target: Some(node), is_kept: !is_asked }))
    }

    pub(super) fn injected_node(
        &mut self,
        from: PackageIndex,
        need: &Need,
        path: &str,
        entry: Option<EntryIndex>,
    ) -> Result<PackageIndex> {
        let dir = config::path_from(&self.project.root, path);
        let Some(folder) = Member::read(&dir)? else {
            let problem = format!("{path} is to be copied into node_modules, but has no manifest");
            return Err(Error::of(Kind::Absent, problem).hint("copy that folder in"));
        };
        let origin = Origin::Injected { path: path.to_owned() };
        let id = PackageId { name: folder.name()?, version: folder.version(), origin };
        let locked = self.pins.known(entry);
        let node =
            self.node_for(from, need, &id, entry, |_| NewPackage::injected(&id, &folder, locked))?;
        if self.project.member_at(path).is_none() {
            self.linked.insert(path.to_owned(), folder);
        }
        Ok(node)
    }
}
