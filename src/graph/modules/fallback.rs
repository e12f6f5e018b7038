//! Which module a package finds under a name that it has not declared. As under pnpm, that is the
//! root's, else a member's, else that of the dependent nearest to the project.

use super::{ByModule, ModuleIndex, Modules};
use crate::graph::Graph;

impl<'a> Modules<'a> {
    /// The modules that `holders` link to and that were not seen yet.
    fn unseen_links(&self, holders: &[ModuleIndex], seen: &mut ByModule<bool>) -> Vec<ModuleIndex> {
        let mut unseen = Vec::new();
        for (_, target) in holders.iter().flat_map(|holder| &self.list[*holder].links) {
            if !seen[*target] {
                seen[*target] = true;
                unseen.push(*target);
            }
        }
        unseen
    }

    /// All that the user's `folders` lead to, each with its depth. A module's links are claimed
    /// along with its siblings', and then each branch is followed to its end.
    fn depths(&self, folders: &[ModuleIndex]) -> Vec<(usize, ModuleIndex)> {
        let mut seen: ByModule<bool> = self.list.iter().map(|_| false).collect();
        for folder in folders {
            seen[*folder] = true;
        }
        let mut depths = Vec::new();
        let mut open = vec![(0, self.unseen_links(folders, &mut seen))];
        while let Some((depth, siblings)) = open.pop() {
            let first_branch = open.len();
            for module in siblings {
                depths.push((depth, module));
                open.push((depth + 1, self.unseen_links(&[module], &mut seen)));
            }
            open[first_branch..].reverse();
        }
        depths
    }

    pub(super) fn choose_fallback(&mut self, graph: &'a Graph) {
        let id_of = |module: ModuleIndex| &graph[self.list[module].package].id;
        let is_folder = |module: &ModuleIndex| id_of(*module).origin.folder().is_some();
        let mut folders: Vec<ModuleIndex> = self.list.indexes().take_while(is_folder).collect();
        folders[1..].sort_by_key(|folder| id_of(*folder).origin.folder());

        let mut others = self.depths(&folders);
        others.sort_by_cached_key(|(depth, module)| (*depth, id_of(*module).to_string()));
        for holder in folders.into_iter().chain(others.into_iter().map(|(_, module)| module)) {
            for &(name, target) in &self.list[holder].links {
                // A folder of the user's would keep a tree from being shared.
                if graph[self.list[target].package].is_stored() {
                    self.fallback.entry(name).or_insert(target);
                }
            }
        }
    }
}
