//! `yarn.lock`: each dependency is found by its name and spec.

use std::collections::HashMap;

use super::model::{Descriptor, YarnLock};
use crate::error::Result;
use crate::foreign::lock::{ForeignEdge, ForeignEntry, ForeignLock, Linker};
use crate::format::text::TextFile;
use crate::project::{Member, OverrideTables, Project};
use crate::spec::{DependencyKind, Range};

pub fn read(file: &TextFile, project: &Project, linker: Option<Linker>) -> Result<ForeignLock> {
    let lock = YarnLock::parse(file)?;
    let is_isolated = linker == Some(Linker::Isolated);
    let mut requests = Vec::new();
    let mut targets = HashMap::new();
    for (target, entry) in lock.entries.iter().enumerate() {
        for descriptor in &entry.descriptors {
            requests.push(edge(descriptor.clone(), DependencyKind::Prod, target));
            targets.insert(descriptor.clone(), target);
        }
    }

    // Yarn 1 writes nothing for a dependency that a member serves. Those get entries at the end.
    let first_link = lock.entries.len();
    let mut links = Vec::new();
    let mut entries = Vec::new();
    for locked in lock.entries {
        let mut entry =
            ForeignEntry::new(&locked.name, locked.version, locked.integrity, locked.resolution);
        if locked.descriptors.iter().all(|descriptor| descriptor.spec.starts_with("file:")) {
            entry.copy_if_need_be(project, is_isolated);
        }
        for (descriptor, kind) in locked.dependencies {
            if let Some(&target) = targets.get(&descriptor) {
                entry.needs.push(edge(descriptor, kind, target));
            } else if let Some(member) = member_for(project, &descriptor) {
                entry.needs.push(edge(descriptor, kind, first_link + links.len()));
                links.push(ForeignEntry::folder(&project.path_of(&member.dir)));
            }
        }
        entries.push(entry);
    }
    entries.extend(links);

    let root = project.root_member();
    let tables =
        OverrideTables { resolutions: Some(&root.json["resolutions"]), ..Default::default() };
    Ok(ForeignLock {
        entries,
        requests,
        patched: lock.patched,
        is_isolated,
        overridden: tables.names(&root.manifest),
        ..ForeignLock::default()
    })
}

fn edge(descriptor: Descriptor, kind: DependencyKind, target: usize) -> ForeignEdge {
    ForeignEdge { name: descriptor.name, spec: Some(descriptor.spec), kind, target }
}

fn member_for<'a>(project: &'a Project, descriptor: &Descriptor) -> Option<&'a Member> {
    let member = &project.members[project.member_named(&descriptor.name)?];
    let range = Range::parse(&descriptor.spec)?;
    if range.accepts(&member.version()) { Some(member) } else { None }
}
