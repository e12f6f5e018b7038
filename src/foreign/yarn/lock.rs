//! `yarn.lock`: one entry for each set of `name@spec` requests. Yarn 1 has a format of its own; Berry writes YAML.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::iter::repeat;
use std::path::Path;

use serde_json::Value;

use crate::error::{IoContext, Result};
use crate::files;
use crate::foreign::lock::{ForeignEdge, ForeignEntry, ForeignLock, Resolution, bad_entry};
use crate::foreign::{LockFormat, Tool};
use crate::format::text::TextFile;
use crate::format::{json, url, yaml, yarn_lock};
use crate::project::{Member, OverrideTables, Project};
use crate::spec::{
    DependencyKind, Integrity, Range, Spec, is_archive_name, parse_version, split_name,
};

pub static LOCK: LockFormat = LockFormat {
    file: "yarn.lock",
    tool: generation,
    read,
    writer: None,
    set_version: None,
    binary_form: None,
};

/// Which Yarn wrote the lock, by its first lines.
fn generation(root: &Path) -> Result<&'static Tool> {
    let path = root.join(LOCK.file);
    let mut head = Vec::new();
    File::open(&path)
        .and_then(|lock| lock.take(512).read_to_end(&mut head))
        .doing("read", &path)?;
    let says = |mark: &str| memchr::memmem::find(&head, mark.as_bytes()).is_some();
    let is_berry = says("__metadata:")
        || (!says("lockfile v1") && files::exists(&root.join(super::BERRY_FILE))?);
    Ok(if is_berry { &super::BERRY } else { &super::CLASSIC })
}

fn read(file: &TextFile, project: &Project) -> Result<ForeignLock> {
    let is_berry =
        file.text.lines().any(|line| line.trim_start_matches('"').starts_with("__metadata"));
    let mut builder = LockBuilder::default();
    if is_berry {
        berry(file, &mut builder)?
    } else {
        classic(file, &mut builder)?
    };
    let root = &project.members[0];
    let tables =
        OverrideTables { resolutions: Some(&root.json["resolutions"]), ..Default::default() };
    Ok(ForeignLock { overridden: tables.names(&root.manifest), ..builder.finish(project) })
}

#[derive(Default)]
struct LockBuilder {
    foreign: ForeignLock,
    /// By entry: the name, spec and kind of each dependency.
    asked: Vec<Vec<(String, String, DependencyKind)>>,
}

impl LockBuilder {
    fn add<'a>(
        &mut self,
        requests: impl Iterator<Item = (&'a str, &'a str)>,
        entry: ForeignEntry,
        fields: &Value,
    ) {
        let (target, kind) = (self.foreign.entries.len(), DependencyKind::Prod);
        let need = |(name, spec): (&str, &str)| ForeignEdge {
            name: name.into(),
            spec: Some(spec.into()),
            kind,
            target,
        };
        self.foreign.requests.extend(requests.map(need));
        self.foreign.entries.push(entry);
        let mut asked = Vec::new();
        for kind in [DependencyKind::Optional, DependencyKind::Prod] {
            for (name, spec) in json::entries(&fields[kind.field()]) {
                let spec = spec
                    .as_str()
                    .map_or_else(|| spec.to_string(), |spec| manifest_spec(spec).to_owned());
                let is_optional = fields["dependenciesMeta"][name]["optional"] == true;
                asked.push((
                    name.clone(),
                    spec,
                    if is_optional { DependencyKind::Optional } else { kind },
                ));
            }
        }
        self.asked.push(asked);
    }

    /// Looks up each entry's dependencies. Yarn 1 writes nothing for one that a member serves.
    fn finish(self, project: &Project) -> ForeignLock {
        let Self { mut foreign, asked } = self;
        let key = |need: &ForeignEdge| {
            ((need.name.clone(), need.spec.clone().unwrap_or_default()), need.target)
        };
        let targets: HashMap<(String, String), usize> = foreign.requests.iter().map(key).collect();
        for (index, (name, spec, kind)) in
            asked.into_iter().enumerate().flat_map(|(at, all)| repeat(at).zip(all))
        {
            let fits = |member: &&Member| {
                Range::parse(&spec).is_some_and(|range| range.accepts(&member.version()))
            };
            let member =
                project.member_named(&name).map(|member| &project.members[member]).filter(fits);
            let target = match (targets.get(&(name.clone(), spec.clone())), member) {
                (Some(target), _) => *target,
                (None, Some(member)) => {
                    foreign.entries.push(ForeignEntry::folder(&project.path_of(&member.dir)));
                    foreign.entries.len() - 1
                }
                (None, None) => continue,
            };
            foreign.entries[index].needs.push(ForeignEdge { name, spec: Some(spec), kind, target });
        }
        foreign
    }
}

fn request(key: &str) -> (&str, &str) {
    let (name, spec) = split_name(key.trim());
    (name, spec.unwrap_or_default())
}

fn classic(file: &TextFile, builder: &mut LockBuilder) -> Result<()> {
    for yarn_lock::Block { keys, fields } in yarn_lock::parse(file)? {
        let version = fields["version"]
            .as_str()
            .ok_or_else(|| bad_entry(file, &keys[0], "has no version"))?;
        let (asked_as, spec) = request(&keys[0]);
        let name = spec.strip_prefix("npm:").map_or(asked_as, |real| split_name(real).0);
        let resolved = fields["resolved"].as_str();
        // What follows the `#` is the SHA-1 of a tarball, but the commit of a repository.
        let tarball = resolved
            .and_then(|address| address.split_once('#'))
            .filter(|(url, _)| is_archive_name(url));
        let integrity = fields["integrity"].as_str().and_then(Integrity::parse);
        let integrity = integrity.or_else(|| Integrity::from_shasum(tarball?.1));
        let resolution = match tarball.map(|(url, _)| url).or(resolved) {
            Some(address) if address.contains(':') => Resolution::of(address),
            _ if matches!(Spec::parse(spec), Ok(Spec::Registry { .. })) => Resolution::Registry,
            _ => Resolution::of(spec),
        };
        let entry = ForeignEntry::new(name, parse_version(version), integrity, resolution);
        builder.add(keys.iter().map(|key| request(key)), entry, &fields);
    }
    Ok(())
}

/// Berry's spelling without its notes to itself, which follow `::`.
fn without_parameters(text: &str) -> &str {
    text.split("::").next().unwrap_or(text)
}

/// Berry puts `npm:` before every range, where a manifest has it only before an alias.
fn manifest_spec(spec: &str) -> &str {
    spec.strip_prefix("npm:").filter(|range| !range.contains('@')).unwrap_or(spec)
}

fn manifest_request(key: &str) -> (&str, &str) {
    let (name, spec) = request(without_parameters(key));
    (name, manifest_spec(spec))
}

fn berry(file: &TextFile, builder: &mut LockBuilder) -> Result<()> {
    let lock = yaml::parse(file)?;
    for (keys, fields) in json::entries(&lock).filter(|(key, _)| *key != "__metadata") {
        let resolution = fields["resolution"]
            .as_str()
            .ok_or_else(|| bad_entry(file, keys, "has no resolution"))?;
        let (name, address) = request(without_parameters(resolution));
        if let Some((patched, patches)) =
            address.strip_prefix("patch:").and_then(|rest| rest.split_once('#'))
        {
            // The unpatched package has an entry too. Yarn's built-in patches only serve Plug'n'Play.
            if patches.split('&').any(|patch| !patch.contains("builtin<")) {
                builder.foreign.patched.insert(url::decode(patched).replacen("@npm:", "@", 1));
            }
            continue;
        }
        let resolution = if address.starts_with("npm:") {
            Resolution::Registry
        } else {
            Resolution::of(address)
        };
        // Its checksums are of its own zip files, so the registry's are taken.
        let entry = ForeignEntry::new(
            name,
            fields["version"].as_str().and_then(parse_version),
            None,
            resolution,
        );
        builder.add(keys.split(", ").map(manifest_request), entry, fields);
    }
    Ok(())
}
