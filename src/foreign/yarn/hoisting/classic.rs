//! Yarn 1 first puts the most wanted version of each name at the top. Then it goes down level by
//! level, puts each dependency inside its dependent, and moves it up as far as nothing is in the
//! way. The folders that it has passed are reserved for it.

use std::collections::{HashMap, HashSet};

use super::classic_requests::{Request, Requests, UnitIndex};
use super::nohoist::Nohoist;
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::foreign::rules::HoistedTree;
use crate::graph::{Graph, paths};
use crate::limits;
use crate::project::Project;
use crate::spec::{Name, Platform};

/// The names on the way to a folder. `None` is the package that depends on all members.
type Position<'a> = Vec<Option<&'a Name>>;

/// A request that is waiting for its level.
struct Waiting<'a> {
    request: Request,
    dependent: Position<'a>,
    /// The names that led to the dependent, for `nohoist`.
    chain: String,
}

struct ClassicHoister<'a> {
    requests: &'a Requests<'a>,
    nohoist: Nohoist,
    tree: HashMap<Position<'a>, UnitIndex>,
    reserved: HashMap<Position<'a>, UnitIndex>,
    waiting: Vec<Waiting<'a>>,
}

pub fn tree(graph: &Graph, project: &Project, _: &Settings) -> Result<HoistedTree> {
    let requests = &Requests::of(graph);
    let mut hoister = ClassicHoister {
        requests,
        nohoist: Nohoist::of(project),
        tree: HashMap::new(),
        reserved: HashMap::new(),
        waiting: Vec::new(),
    };
    let top = requests.top.iter().map(|request| request.unit);
    for unit in requests.most_wanted().into_iter().chain(top) {
        let position = vec![requests.units[unit].name];
        hoister.reserve(position.clone(), unit);
        hoister.tree.insert(position.clone(), unit);
        hoister.ask_for_dependencies(unit, position, hoister.chain_to("", unit));
    }
    while !hoister.waiting.is_empty() {
        if hoister.tree.len() > limits::PACKAGES {
            let limit = format!("{} folders", limits::PACKAGES);
            return Err(Error::limit("the layout of node_modules", limit));
        }
        let mut level = std::mem::take(&mut hoister.waiting);
        level.sort_by_cached_key(|waiting| {
            let has_peers = !requests.peers_of(waiting.request.unit).is_empty();
            (has_peers, waiting.request.pattern.clone())
        });
        for waiting in level {
            hoister.place(waiting);
        }
    }

    let mut tree = HoistedTree::new();
    let installed = hoister.installed(graph);
    let peers: HashSet<&Name> =
        graph.packages.iter().flat_map(|it| &it.peers).map(|it| &it.name).collect();
    for (position, unit) in &hoister.tree {
        // What this machine goes without keeps its place for others, but is no one's peer here.
        let unit = &requests.units[*unit];
        if (installed.contains(position) || unit.name.is_none_or(|name| !peers.contains(name)))
            && let Some(path) = hoister.path_of(graph, position)
        {
            tree.insert(path, unit.package);
        }
    }
    Ok(tree)
}

fn inside<'a>(folder: &[Option<&'a Name>], name: Option<&'a Name>) -> Position<'a> {
    [folder, &[name]].concat()
}

impl<'a> ClassicHoister<'a> {
    /// Packages for other platforms take part in the hoisting, but neither they nor what only they
    /// lead to is there in the end.
    fn installed(&self, graph: &Graph) -> HashSet<Position<'a>> {
        let units = &self.requests.units;
        let mut installed = HashSet::new();
        let mut open = Vec::from_iter(self.requests.top.iter().map(|it| vec![units[it.unit].name]));
        while let Some(position) = open.pop() {
            let Some(unit) = self.tree.get(&position).map(|unit| &units[*unit]) else { continue };
            if !graph[unit.package].platform.allow(Platform::current())
                || !installed.insert(position.clone())
            {
                continue;
            }
            for request in &unit.requests {
                let depths = (0..=position.len()).rev();
                let mut way =
                    depths.map(|depth| inside(&position[..depth], units[request.unit].name));
                open.extend(way.find(|found| self.tree.contains_key(found)));
            }
        }
        installed
    }

    /// What lies in a member's link lies in the member.
    fn path_of(&self, graph: &Graph, position: &[Option<&'a Name>]) -> Option<String> {
        let mut path = String::new();
        for (depth, name) in position.iter().enumerate() {
            if depth > 0 {
                let holder = self.requests.units[*self.tree.get(&position[..depth])?].package;
                if let Some(folder) = graph.folder_path(holder) {
                    path = folder.to_owned();
                }
            }
            path = paths::child(&path, (*name)?.as_str());
        }
        Some(path)
    }

    fn chain_to(&self, dependent: &str, unit: UnitIndex) -> String {
        match self.requests.units[unit].name {
            Some(name) if !self.nohoist.is_empty() && dependent.is_empty() => name.to_string(),
            Some(name) if !self.nohoist.is_empty() => format!("{dependent}/{name}"),
            _ => String::new(),
        }
    }

    fn reserve(&mut self, position: Position<'a>, unit: UnitIndex) {
        self.reserved.entry(position).or_insert(unit);
    }

    fn is_reserved_for_another(&self, position: &Position<'a>, unit: UnitIndex) -> bool {
        self.reserved.get(position).is_some_and(|other| *other != unit)
    }

    fn ask_for_dependencies(&mut self, unit: UnitIndex, position: Position<'a>, chain: String) {
        let mut asked = HashSet::new();
        for request in &self.requests.units[unit].requests {
            if asked.insert(&request.pattern) {
                let dependent = position.clone();
                self.waiting.push(Waiting {
                    request: request.clone(),
                    dependent,
                    chain: chain.clone(),
                });
            }
        }
    }

    fn place(&mut self, Waiting { request, dependent, chain }: Waiting<'a>) {
        if !self.tree.contains_key(&dependent) {
            return;
        }
        let unit = request.unit;
        let name = self.requests.units[unit].name;
        let start = inside(&dependent, name);
        self.reserve(start.clone(), unit);
        self.tree.remove(&start);

        let is_at_top = dependent == [None];
        let chain = self.chain_to(&chain, unit);
        let least_depth = usize::from(!is_at_top && self.nohoist.covers(&chain));
        let existing = self.depth_of_copy(&dependent, unit, least_depth);
        let depth = existing.unwrap_or_else(|| self.free_depth(&dependent, unit, least_depth));
        for passed in depth..dependent.len() {
            self.reserve(inside(&dependent[..passed], name), unit);
        }
        let position = if existing.is_some() { start } else { inside(&dependent[..depth], name) };
        if existing.is_none() {
            self.tree.insert(position.clone(), unit);
        }
        // Those of a copy that was there already count only if another takes its first position.
        self.ask_for_dependencies(unit, position, chain);
    }

    /// How many folders down the same package is in sight.
    fn depth_of_copy(
        &self,
        dependent: &[Option<&'a Name>],
        unit: UnitIndex,
        least_depth: usize,
    ) -> Option<usize> {
        let name = self.requests.units[unit].name;
        for depth in (least_depth..dependent.len()).rev() {
            let position = inside(&dependent[..depth], name);
            match self.tree.get(&position) {
                Some(found) if *found == unit => return Some(depth),
                Some(_) => return None,
                None if self.is_reserved_for_another(&position, unit) => return None,
                None => {}
            }
        }
        None
    }

    /// How many folders down a new copy goes. It rises until it is beside one of its peers, or
    /// meets its own name; from there it sinks to the first position that is not another's.
    fn free_depth(
        &self,
        dependent: &[Option<&'a Name>],
        unit: UnitIndex,
        least_depth: usize,
    ) -> usize {
        let name = self.requests.units[unit].name;
        let peers = self.requests.peers_of(unit);
        let at = |depth: usize, name| inside(&dependent[..depth], name);
        let is_free = |depth: usize| {
            let position = at(depth, name);
            self.tree.get(&position) == Some(&unit)
                || !self.is_reserved_for_another(&position, unit)
        };
        let mut depth = dependent.len();
        let mut is_blocked = false;
        while depth > least_depth {
            if peers.iter().any(|(peer, _)| self.tree.contains_key(&at(depth, Some(*peer)))) {
                break;
            }
            let position = at(depth, name);
            let is_start = depth == dependent.len();
            if self.tree.contains_key(&position)
                || (!is_start && self.reserved.contains_key(&position))
            {
                is_blocked = true;
                break;
            }
            depth -= 1;
        }
        if !is_blocked && is_free(depth) {
            return depth;
        }
        (depth + 1..dependent.len()).find(|depth| is_free(*depth)).unwrap_or(dependent.len())
    }
}
