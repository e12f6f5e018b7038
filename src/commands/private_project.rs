//! Projects in Ara's own folders, outside any of the user's: for `x`, and for global packages.

use std::path::Path;
use std::time::Duration;

use super::context::Context;
use crate::cli::Args;
use crate::error::{IoContext, Result};
use crate::install::{self, Options};
use crate::project::{Member, Project};
use crate::source::Names;
use crate::spec::{Hash, Location, Request, Spec, Want};
use crate::{config, ui};

/// After this long, a cached install looks for a newer version.
const FRESH_FOR: Duration = Duration::from_secs(7 * 24 * 3600);

/// The package that a project was made for.
pub fn only_package(project: &Project) -> Result<Member> {
    let dependencies = &project.root_member().manifest.dependencies;
    let name = dependencies.first().map_or("", |entry| &entry.name);
    let dir = project.root.join("node_modules").join(name);
    Ok(Member::read(&dir)?.unwrap_or_else(|| Member::empty(&dir)))
}

/// A context for a project in a folder of Ara's own, which is made if need be.
pub fn context_in<'a>(outer: &Context, args: &'a Args, dir: &Path) -> Result<Context<'a>> {
    let made = std::fs::create_dir_all(dir).doing("create", dir);
    made.map_err(|error| error.hint("set ARA_HOME to a folder that you can write to"))?;
    let found_root = Some(dir.canonicalize().doing("find", dir)?);
    Ok(Context {
        args,
        found_root,
        cwd: outer.cwd.clone(),
        settings: outer.settings.clone(),
        started: outer.started,
    })
}

pub fn install_options(context: &Context) -> Result<Options> {
    Ok(Options {
        omit: config::Omit { dev: true, ..Default::default() },
        ..context.install_options()?
    })
}

/// What a spec depends on beside its text.
fn source_of(context: &Context, request: &Request) -> Result<String> {
    Ok(match (&request.spec, &request.name) {
        (Spec::Registry { alias_of, .. }, Some(name)) => {
            context.settings.registry_for(alias_of.as_ref().unwrap_or(name))?.to_string()
        }
        (Spec::Link { .. } | Spec::Archive(Location::Local(_)), _) => {
            context.cwd.display().to_string()
        }
        _ => String::new(),
    })
}

fn is_stale(dir: &Path) -> bool {
    let installed_at = dir.join("node_modules/.ara").metadata().and_then(|meta| meta.modified());
    installed_at.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > FRESH_FOR))
}

/// Installs the specs as the dependencies of a project in Ara's cache.
pub fn cached(outer: &Context, specs: Vec<String>) -> Result<Project> {
    let mut key = Vec::new();
    let mut has_tag = false;
    for spec in &specs {
        let request = Request::parse(spec)?;
        has_tag |= matches!(request.spec, Spec::Registry { want: Want::Tag(_), .. });
        key.push(format!("{} {spec}", source_of(outer, &request)?));
    }
    let args = outer.args.with_words(specs);
    let cache_dir = config::ara_home()?.join("cache/x").join(Hash::of(key.join("\n")).short());
    let context = context_in(outer, &args, &cache_dir)?;
    let dir = context.root();
    let _guard = context.lock_project()?;
    let mut project = Project::load(dir, dir)?;
    let is_old = is_stale(dir);
    let mut options = install_options(&context)?;
    if (has_tag || is_old) && !context.settings.offline {
        options.refresh = Names::All;
        // A bare name keeps the entry that it has, which would hold it to the version of its first
        // run.
        for spec in &args.words {
            project.root_member_mut().remove_dependency(spec)?;
        }
    }
    if install::unchanged(&project, &context.settings, &options).is_none() {
        let report = super::installing::add(&context, &mut project, &[Project::ROOT], options)?;
        if report.linked > 0 {
            ui::status(ui::dim(format!(
                "installed {} in {}",
                ui::count(report.packages, "package"),
                dir.display()
            )));
        }
    }
    Ok(project)
}
