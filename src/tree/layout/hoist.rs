//! Makes a layout: each dependency goes as high as it can without hiding anything from anyone.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::{Kind, Layout, Place, Surroundings};
use crate::error::{Error, Result};
use crate::graph::{EdgeKind, Graph, Peer, Selection};
use crate::spec::{Name, Spec};
use crate::{files, limits};

/// One dependency of the place in hand, while its level is being settled. Levels count from the top.
struct Wish {
    name: Name,
    package: usize,
    /// A copy that is already in sight and can serve.
    existing: Option<usize>,
    level: usize,
    highest_free: usize,
    /// The peers that it must share with the place in hand.
    shared: Vec<Name>,
}

struct Builder<'a> {
    graph: &'a Graph,
    selection: &'a Selection,
    around: &'a Surroundings<'a>,
    /// The stored packages of each name, lowest first.
    versions: HashMap<&'a Name, Vec<usize>>,
    places: Vec<Place>,
}

impl Layout {
    pub fn new(graph: &Graph, selection: &Selection, around: &Surroundings) -> Result<Self> {
        let mut versions: HashMap<&Name, Vec<usize>> = HashMap::new();
        for index in selection.packages().filter(|index| graph[*index].is_stored()) {
            versions.entry(&graph[index].id.name).or_default().push(index);
        }
        let mut builder = Builder { graph, selection, around, versions, places: Vec::new() };
        builder.add_folders()?;
        builder.shield_optional_peers();
        builder.places[0]
            .passes
            .extend(around.reserved.iter().filter_map(|name| Name::parse(name).ok()));
        let mut next = 0;
        while let Some(place) = builder.places.get(next) {
            if matches!(place.kind, Kind::Folder | Kind::Copy) {
                builder.satisfy(next)?;
            }
            next += 1;
        }
        Ok(Self { places: builder.places })
    }
}

impl Builder<'_> {
    fn add(
        &mut self,
        kind: Kind,
        package: usize,
        name: Name,
        dir: PathBuf,
        parent: Option<usize>,
    ) -> Result<usize> {
        if self.places.len() >= limits::PACKAGES {
            return Err(Error::limit(
                "the layout of node_modules",
                format!("{} folders", limits::PACKAGES),
            ));
        }
        self.places.push(Place::new(kind, package, name, dir, parent));
        Ok(self.places.len() - 1)
    }

    fn add_child(
        &mut self,
        parent: usize,
        kind: Kind,
        package: usize,
        name: &Name,
    ) -> Result<usize> {
        let dir = self.places[parent].dir.join("node_modules").join(name.as_str());
        if dir.as_os_str().len() > limits::PATH_BYTES {
            return Err(Error::new(format!(
                "{} would be nested deeper than a path can be long",
                self.graph[package].id
            ))
            .hint("bring the conflicting versions above it together with `overrides`"));
        }
        let child = self.add(kind, package, name.clone(), dir, Some(parent))?;
        self.places[parent].children.insert(name.clone(), child);
        Ok(child)
    }

    fn add_folders(&mut self) -> Result<()> {
        let graph = self.graph;
        let has_own_tree =
            |index: &usize| graph[*index].is_workspace() || !graph[*index].edges.is_empty();
        let with_dir = |index: usize| {
            let path = graph[index].id.origin.folder()?;
            Some((
                self.around
                    .base
                    .map_or_else(|| (self.around.folder)(path), |base| stand_in(base, path)),
                index,
            ))
        };
        let mut folders: Vec<(PathBuf, usize)> =
            self.selection.packages().filter(has_own_tree).filter_map(with_dir).collect();
        folders[1..].sort();
        let mut by_dir: HashMap<&Path, usize> = HashMap::new();
        for (dir, package) in &folders {
            if !by_dir.contains_key(dir.as_path()) {
                let parent = dir.ancestors().find_map(|above| by_dir.get(above).copied());
                by_dir.insert(
                    dir,
                    self.add(
                        Kind::Folder,
                        *package,
                        graph[*package].id.name.clone(),
                        dir.clone(),
                        parent,
                    )?,
                );
            }
        }
        Ok(())
    }

    /// The selected versions of a peer's name: those that fit it, and the others.
    fn versions_for(&self, peer: &Peer) -> (Vec<usize>, Vec<usize>) {
        self.versions
            .get(&peer.name)
            .into_iter()
            .flatten()
            .partition(|other| peer.fits(&self.graph[**other].id.version))
    }

    /// Keeps a name out of the top folder if all its versions are wrong for someone's optional peer, as npm does.
    fn shield_optional_peers(&mut self) {
        let graph = self.graph;
        for peer in self
            .selection
            .packages()
            .flat_map(|package| &graph[package].peers)
            .filter(|peer| peer.optional)
        {
            let (fitting, others) = self.versions_for(peer);
            if fitting.is_empty() && !others.is_empty() {
                self.places[0].passes.insert(peer.name.clone());
            }
        }
    }

    /// Fills a new copy's `node_modules` with what its archive already decides.
    fn add_own_contents(&mut self, place: usize) -> Result<()> {
        let package = self.places[place].package;
        for name in (self.around.shipped)(package) {
            self.add_child(place, Kind::Shipped, package, &name)?;
        }
        for edge in self.graph[package]
            .edges
            .iter()
            .filter(|edge| edge.target.is_none() && edge.replaced_by.is_none())
        {
            if let Ok(Spec::Link { path, .. }) = Spec::parse(&edge.spec)
                && files::stays_inside(&path)
                && !self.places[place].children.contains_key(&edge.name)
            {
                let target = files::normalize(&self.places[place].dir.join(path));
                self.add_child(place, Kind::InnerLink(target), package, &edge.name)?;
            }
        }
        Ok(())
    }

    /// What a place has to find by lookup, less the peers that it takes from its dependent.
    fn wanted(&self, place: usize) -> Vec<(Name, usize)> {
        let Place { package, bound, children, .. } = &self.places[place];
        let edges = self.selection.dependencies_of(*package).iter().cloned();
        let mut wanted: Vec<_> = edges
            .filter(|(name, _)| !bound.contains(name) && !children.contains_key(name))
            .collect();
        // An optional peer that nobody provides must not find a hoisted copy out of its range, if there is a better one.
        for peer in self.graph[*package]
            .peers
            .iter()
            .filter(|peer| peer.optional && !bound.contains(&peer.name))
        {
            let (fitting, others) = self.versions_for(peer);
            let is_provided = children.contains_key(&peer.name)
                || wanted.iter().any(|(name, _)| *name == peer.name);
            wanted.extend(
                fitting
                    .last()
                    .filter(|_| !others.is_empty() && !is_provided)
                    .map(|best| (peer.name.clone(), *best)),
            );
        }
        if self.around.base.is_some() && self.places[place].kind == Kind::Folder {
            // A tree that lies apart has a folder of the user's only as some package's peer.
            let is_peer = |name: &Name| {
                self.selection.packages().any(|other| self.graph[other].peer(name).is_some())
            };
            wanted.retain(|(name, target)| self.graph[*target].is_stored() || is_peer(name));
        } else if *package == Graph::ROOT {
            let taken: HashSet<Name> = wanted.iter().map(|(name, _)| name.clone()).collect();
            // The graph is sorted by name, so a member's namesake is among its neighbours.
            let is_twin = |member: usize| {
                let name = &self.graph[member].id.name;
                let namesakes = |range: &mut dyn Iterator<Item = usize>| {
                    range
                        .take_while(|other| self.graph[*other].id.name == *name)
                        .any(|other| self.graph[other].is_workspace())
                };
                namesakes(&mut (0..member).rev())
                    || namesakes(&mut (member + 1..self.graph.packages.len()))
            };
            let members = self
                .graph
                .importers()
                .skip(1)
                .map(|member| (self.graph[member].id.name.clone(), member));
            wanted.extend(members.filter(|(name, member)| {
                !taken.contains(name) && self.selection.contains(*member) && !is_twin(*member)
            }));
        }
        wanted
    }

    /// Looks for a name from the end of `chain`: its level and place if it is there, and the highest level
    /// at which a new copy would be found without hiding anything from anyone.
    fn look(&self, chain: &[usize], name: &Name) -> (Option<(usize, usize)>, usize) {
        let mut highest_free = chain.len() - 1;
        for (level, place) in chain.iter().map(|place| &self.places[*place]).enumerate().rev() {
            match place.children.get(name) {
                Some(found) => return (Some((level, *found)), highest_free),
                None if highest_free <= level + 1 && !place.passes.contains(name) => {
                    highest_free = level
                }
                None => {}
            }
        }
        (None, highest_free)
    }

    fn satisfy(&mut self, place: usize) -> Result<()> {
        let mut chain: Vec<usize> =
            std::iter::successors(Some(place), |at| self.places[*at].parent).collect();
        chain.reverse();
        let wanted = self.wanted(place);
        // For each name that this place is sure to see: the package there, and its level.
        let mut seen: HashMap<Name, (Option<usize>, usize)> = HashMap::new();
        for name in self.places[place].bound.iter().chain(self.places[place].children.keys()) {
            if let (Some((level, found)), _) = self.look(&chain, name) {
                let found = &self.places[found];
                seen.insert(
                    name.clone(),
                    (Some(found.package).filter(|_| found.kind != Kind::Shipped), level),
                );
            }
        }
        seen.extend(wanted.iter().map(|(name, package)| (name.clone(), (Some(*package), 0))));
        let mut wishes: Vec<Wish> = wanted
            .into_iter()
            .map(|(name, package)| self.wish(&chain, name, package, &seen))
            .collect();
        settle(&mut wishes, &mut seen);
        for wish in wishes {
            let copy =
                wish.existing.map_or_else(|| self.create(&chain[..=wish.level], &wish), Ok)?;
            for above in &chain[wish.level + 1..] {
                self.places[*above].passes.insert(wish.name.clone());
            }
            let copy_place = &mut self.places[copy];
            for peer in wish.shared {
                if !copy_place.children.contains_key(&peer)
                    && copy_place.passes.insert(peer.clone())
                {
                    copy_place.bound.push(peer);
                }
            }
            self.places[place].uses.push(copy);
        }
        Ok(())
    }

    fn wish(
        &self,
        chain: &[usize],
        name: Name,
        package: usize,
        seen: &HashMap<Name, (Option<usize>, usize)>,
    ) -> Wish {
        let takes = |peer: &&Peer| {
            let own = self.graph[package].declared(peer.name.as_str());
            let fits = |offered: usize| {
                own.is_some_and(|own| !own.is_for_peer())
                    && peer.fits(&self.graph[offered].id.version)
            };
            peer.name != name
                && seen
                    .get(&peer.name)
                    .is_some_and(|(offered, _)| own.is_none() || offered.is_some_and(fits))
        };
        let mut shared: Vec<Name> =
            self.graph[package].peers.iter().filter(takes).map(|peer| peer.name.clone()).collect();
        // What it supplies to its dependencies is the very copy that its dependent has, if that is the same package.
        for (edge, target) in
            self.graph[package].targets().filter(|(edge, _)| edge.kind == EdgeKind::Supplied)
        {
            let is_offered =
                seen.get(&edge.name).is_some_and(|(offered, _)| *offered == Some(target));
            if is_offered && edge.name != name && !shared.contains(&edge.name) {
                shared.push(edge.name.clone());
            }
        }
        let (found, highest_free) = self.look(chain, &name);
        let existing = found.filter(|(_, found)| {
            let found = &self.places[*found];
            let hides = |peer: &Name| {
                found.children.get(peer).is_some_and(|own| self.places[*own].kind != Kind::Shipped)
            };
            found.package == package && found.kind != Kind::Shipped && !shared.iter().any(hides)
        });
        Wish {
            name,
            package,
            existing: existing.map(|(_, place)| place),
            level: existing.map_or(highest_free, |(level, _)| level),
            highest_free,
            shared,
        }
    }

    /// Makes a new place in the `node_modules` of the end of `chain`.
    fn create(&mut self, chain: &[usize], wish: &Wish) -> Result<usize> {
        let parent = chain[chain.len() - 1];
        let mut earlier = chain
            .iter()
            .map(|place| &self.places[*place])
            .filter(|place| place.package == wish.package);
        // An ancestor may have other peers, so a package with peers gets a second copy before its cycle is closed.
        let kind = match (
            self.graph[wish.package].id.origin.folder(),
            earlier.nth(usize::from(!wish.shared.is_empty())),
        ) {
            (Some(path), _) => Kind::Link((self.around.folder)(path)),
            (None, Some(ancestor)) => Kind::InnerLink(ancestor.dir.clone()),
            (None, None) => Kind::Copy,
        };
        let place = self.add_child(parent, kind, wish.package, &wish.name)?;
        if self.places[place].kind == Kind::Copy {
            self.add_own_contents(place)?;
        }
        Ok(place)
    }
}

/// The folder below `base` that stands for the root, a member or a linked folder.
fn stand_in(base: &Path, path: &str) -> PathBuf {
    let plain = |part: &str| {
        if matches!(part, "" | ".." | "~" | "node_modules") {
            format!("%{part}")
        } else {
            part.to_owned()
        }
    };
    if path == "." {
        base.to_owned()
    } else {
        base.join("members").join(path.split('/').map(plain).collect::<PathBuf>())
    }
}

/// Lowers each wish until it is no higher than any peer that it shares, so that it finds that very folder.
fn settle(wishes: &mut [Wish], seen: &mut HashMap<Name, (Option<usize>, usize)>) {
    while wishes.iter().any(|wish| !wish.shared.is_empty()) {
        seen.extend(
            wishes.iter().map(|wish| (wish.name.clone(), (Some(wish.package), wish.level))),
        );
        let mut moved = false;
        for wish in wishes.iter_mut() {
            let lowest_peer = wish.shared.iter().map(|peer| seen[peer].1).max().unwrap_or(0);
            if lowest_peer > wish.level {
                (wish.existing, wish.level, moved) =
                    (None, lowest_peer.max(wish.highest_free), true);
            }
        }
        if !moved {
            return;
        }
    }
}
