//! A package that is named on the command line rather than by the project.

use std::sync::Arc;

use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::graph::{Origin, Package, PackageId};
use crate::project::Member;
use crate::review::{Candidate, FileLocation, Folders};
use crate::scan::Detail;
use crate::source::{Priority, Session};
use crate::spec::{Location, Name, Request, Spec, Version, parse_version};
use crate::store::Stored;
use crate::{config, files};

fn stored(id: PackageId, stored: &Stored) -> Candidate {
    Candidate {
        id,
        verdict: stored.contents().verdict.clone(),
        files: FileLocation::Store(stored.hash()),
        via: Vec::new(),
    }
}

/// A typed path as it is from the project's root.
fn from_root(context: &Context, path: &str) -> String {
    if path.starts_with(['/', '~']) {
        return path.to_owned();
    }
    files::relative(context.root(), &config::path_from(&context.cwd, path)).display().to_string()
}

/// Fetches a folder, a tarball or a spec, without its dependencies and without installing it.
pub fn fetch(context: &Context, session: &Session, word: &str) -> Result<Candidate> {
    let on_disk = config::path_from(&context.cwd, word);
    let request = if on_disk.is_dir() {
        (None, Spec::Link { path: word.into(), with_dependencies: false })
    } else if on_disk.is_file() {
        (None, Spec::Archive(Location::Local(word.into())))
    } else {
        let request = Request::parse(word)?;
        (request.name, request.spec)
    };
    match request {
        (Some(name), Spec::Registry { alias_of, want }) => {
            let name = alias_of.unwrap_or(name);
            let release = session.metadata.pick(&name, &want)?;
            let id = PackageId { name, version: release.version.clone(), origin: Origin::Registry };
            let package =
                Package { integrity: release.integrity.clone(), ..Package::new(id.clone()) };
            let found = session.archives.start(&package, Priority::ANY).wait().clone()?;
            Ok(stored(id, &found))
        }
        (_, Spec::Archive(location)) => {
            let (location, anew) = match location {
                Location::Local(path) => (Location::Local(from_root(context, &path)), true),
                remote => (remote, false),
            };
            let located = session.locator.locate(&location, anew)?;
            let name = Name::parse(located.manifest.name.as_deref().unwrap_or("unnamed"))?;
            let version = located
                .manifest
                .version
                .as_deref()
                .and_then(parse_version)
                .unwrap_or(Version::new(0, 0, 0));
            Ok(stored(PackageId { name, version, origin: located.origin.clone() }, &located.stored))
        }
        (_, Spec::Link { path, .. }) if config::path_from(&context.cwd, &path).is_dir() => {
            let dir = config::path_from(&context.cwd, &path);
            // A manifest that Ara would refuse is no reason not to read the code.
            let member = Member::read(&dir).ok().flatten().unwrap_or_else(|| Member::empty(&dir));
            let name = member.name().or_else(|_| Name::parse("unnamed"))?;
            // Taken for what it would be as an archive, so that its scripts count.
            let id = PackageId {
                name,
                version: member.version(),
                origin: Origin::Local { path: from_root(context, &path) },
            };
            let folders = Arc::new(Folders::default());
            let verdict = folders.report(&dir, Detail::Verdict)?.verdict();
            Ok(Candidate {
                id,
                verdict,
                files: FileLocation::Folder(dir, folders),
                via: Vec::new(),
            })
        }
        _ => Err(Error::new(format!(
            "`{word}` is no folder, tarball or package that can be fetched"
        ))
        .hint("give a path that exists, or a spec as for `ara add`")),
    }
}
