//! The isolated layout: a folder for each module, in which it lies beside links to exactly what it
//! depends on.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::folders::members_by_name;
use super::{Layout, LayoutInputs, Place, PlaceIndex, PlaceKind};
use crate::error::Result;
use crate::graph::{ByModule, Graph, Module, ModuleIndex, Modules, Origin};
use crate::spec::{Hasher, Name};

/// Leaves room for a suffix within what file systems allow.
const LONGEST_NAME: usize = 120;

/// `name@version`, with a digest where that alone would not say which module it is. The digest goes
/// by what the module is given, so that the folder stays when others come and go.
fn folder_name(graph: &Graph, modules: &Modules, module: &Module) -> String {
    let package = &graph[module.package];
    let id = &package.id;
    let mut name = format!("{}@{}", id.name.as_str().replace('/', "+"), id.version);
    let mut hasher = Hasher::default();
    hasher.field(id.to_string());
    let mut needs_digest = id.origin != Origin::Registry || name.len() > LONGEST_NAME;
    for peer in &package.peers {
        if let Some(copy) = module.link(&peer.name) {
            hasher.field(graph[modules.list[copy].package].id.to_string());
            needs_digest = true;
        }
    }
    if needs_digest {
        name = name.chars().take(LONGEST_NAME).collect();
        name += &format!("_{:.8}", hasher.hash().hex());
    }
    name
}

impl Layout {
    /// `base` gets the modules' folders, and the fallback in its `node_modules`. If it `is_own`,
    /// and no other project's too, the fallback has the members as well.
    pub fn isolated(inputs: &LayoutInputs, base: &Path, is_own: bool) -> Result<Self> {
        let graph = inputs.graph;
        let modules = Modules::of(graph, inputs.selection)?;
        let mut layout = Self { is_isolated: true, ..Self::default() };
        layout.add(Place::new(PlaceKind::Folder, Graph::ROOT, Name::root(), base.to_owned()))?;

        let mut copies: ByModule<Option<PlaceIndex>> = ByModule::new();
        let mut taken = HashSet::new();
        for module in &modules.list {
            if !graph[module.package].is_stored() {
                copies.push(None);
                continue;
            }
            let usual = folder_name(graph, &modules, module);
            let mut name = usual.clone();
            let mut number = 1;
            while !taken.insert(name.clone()) {
                number += 1;
                name = format!("{usual}_{number}");
            }
            copies.push(Some(layout.add_module(inputs, module, base.join(name))?));
        }

        let link_to = |layout: &Self, target: ModuleIndex| {
            let package = modules.list[target].package;
            let kind = match copies[target] {
                Some(copy) => PlaceKind::ModuleLink(layout[copy].dir.clone()),
                None => inputs.link_to_folder(package),
            };
            (kind, package)
        };
        for (index, module) in modules.list.indexed() {
            let Some(copy) = copies[index] else {
                let is_copy =
                    |(name, to): &(&Name, ModuleIndex)| Some(((*name).clone(), copies[*to]?));
                layout
                    .of_folders
                    .insert(module.package, module.links.iter().filter_map(is_copy).collect());
                continue;
            };
            for &(name, target) in &module.links {
                if target == index || layout[copy].children.contains_key(name) {
                    continue;
                }
                // Beside the package, its own name is taken.
                let holder = match layout[copy].parent {
                    Some(holder) if *name != layout[copy].name => holder,
                    _ => copy,
                };
                let (kind, package) = link_to(&layout, target);
                let link = layout.add_child(holder, kind, package, name)?;
                layout.places[copy].uses.push(copies[target].unwrap_or(link));
            }
        }

        for (name, target) in &modules.fallback {
            let (kind, package) = link_to(&layout, *target);
            layout.add_child(Self::TOP, kind, package, name)?;
        }
        if is_own {
            for (name, member) in members_by_name(inputs) {
                if !layout[Self::TOP].children.contains_key(&name) {
                    layout.add_child(Self::TOP, inputs.link_to_folder(member), member, &name)?;
                }
            }
        }
        Ok(layout)
    }

    /// Gives the place of the package's files.
    fn add_module(
        &mut self,
        inputs: &LayoutInputs,
        module: &Module,
        dir: PathBuf,
    ) -> Result<PlaceIndex> {
        let name = &inputs.graph[module.package].id.name;
        let holder = Place::new(PlaceKind::Module, module.package, name.clone(), dir);
        let holder = self.add(Place { parent: Some(Self::TOP), ..holder })?;
        let copy = self.add_child(holder, PlaceKind::Copy, module.package, name)?;
        self.add_own_contents(inputs, copy)?;
        Ok(copy)
    }
}
