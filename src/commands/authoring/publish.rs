use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::git_checks;
use super::pack::{check, chosen, describe, is_dry_run, is_private, prepare, run_scripts, scripts};
use crate::cli::flags::{
    ACCESS, DRY_RUN, FILTER, GIT_CHECKS, JSON, NO_DRY_RUN, NO_GIT_CHECKS, NO_PROVENANCE, OTP,
    PROVENANCE, PUBLISH_BRANCH, RECURSIVE, TAG, TOLERATE_REPUBLISH,
};
use crate::cli::values::PackageAccess;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, IoContext, Result};
use crate::pack::{self, PackageContents, Packed, Packer, Tarball};
use crate::project::{Member, Project};
use crate::registry::{Client, UploadAddress};
use crate::spec::Name;
use crate::ui;

pub const PUBLISH: Command = Command {
    verb: Verb::Publish,
    name: "publish",
    aliases: &[],
    usage: "[FILE.tgz|DIR]",
    summary: "Pack the package and upload it to the registry",
    flags: &[
        &[TAG, ACCESS, OTP, DRY_RUN, FILTER, RECURSIVE, JSON],
        &[
            NO_DRY_RUN,
            PROVENANCE,
            NO_PROVENANCE,
            TOLERATE_REPUBLISH,
            GIT_CHECKS,
            NO_GIT_CHECKS,
            PUBLISH_BRANCH,
        ],
    ],
    words: Arity::Between(0, 1),
    run,
};

struct Publisher<'a> {
    context: &'a Context<'a>,
    client: Client,
    /// The root whose settings were read.
    root: PathBuf,
}

impl Publisher<'_> {
    fn destination(&self, name: &Name, manifest: &Value) -> Result<UploadAddress> {
        let args = self.context.args;
        let settings = &self.context.settings;
        let configured =
            manifest["publishConfig"]["provenance"].as_bool().or(settings.npm_switch("provenance"));
        let wants_provenance =
            configured == Some(true) || settings.npm_value("provenance-file")?.is_some();
        if args.flags.provenance || (wants_provenance && !args.flags.no_provenance) {
            return Err(Error::new(format!(
                "provenance is asked for {name}, \
                 and that is not supported by Ara"
            ))
            .hint(
                "--no-provenance publishes without; for a statement, \
                     hand the tarball of `ara pack` to npm",
            ));
        }
        UploadAddress::of(
            name,
            manifest,
            settings,
            args.flags.tag.as_deref(),
            args.flags.access.map(PackageAccess::word),
        )
    }

    /// The members to upload. All are checked first, so that a fault in the last does not leave a
    /// release half out.
    fn due<'a>(&self, project: &'a Project) -> Result<Vec<&'a Member>> {
        let mut due = Vec::new();
        let is_several = self.context.names_members();
        for member in chosen(self.context, project)? {
            if is_private(&member.json) && is_several {
                ui::status(format!("skipped {}: it is private", member.name()?));
                continue;
            } else if is_private(&member.json) {
                let is_root = project.current == Project::ROOT && project.members.len() > 1;
                let more = if is_root { "; `ara publish -r` publishes the members" } else { "" };
                return Err(private(&member.name()?, more));
            }
            check(self.context, project, member)?;
            let (name, version) = pack::identity(member, Packer::of(&self.context.settings))?;
            let destination = self.destination(&name, &member.json)?;
            if member.dir != self.root && !names_registry(&member.json["publishConfig"]) {
                self.context.settings.check_folder(&member.dir, &name, &destination.registry)?;
            }
            if is_several || self.context.args.flags.tolerate_republish {
                let listing = self.client.listing_at(&destination, &name)?;
                if listing.has(&version) {
                    ui::status(format!("skipped {name}@{version}: the registry has it already"));
                    continue;
                }
                destination.check_order(&listing, &name, &version)?;
            }
            due.push(member);
        }
        Ok(due)
    }

    /// `manifest` says where to.
    fn upload(&self, tarball: Tarball, manifest: &Value) -> Result<Packed> {
        let context = self.context;
        let packed = &tarball.packed;
        if is_private(&tarball.manifest) {
            return Err(private(&packed.name, ""));
        }
        let destination = self.destination(&packed.name, manifest)?;
        if !tarball.version.pre.is_empty() && destination.is_latest_by_default {
            ui::warn(format!(
                "{} is a prerelease, and goes out as `latest`; --tag next keeps it apart",
                packed.id
            ));
        }
        if !context.args.flags.json {
            describe(packed);
        }
        if !is_dry_run(context) {
            self.client.publish(&destination, &tarball)?;
        }
        let verb = if is_dry_run(context) { "would publish" } else { "published" };
        let news = format!(
            "{verb} {} to {} as {}",
            ui::bold(&packed.id),
            destination.registry,
            destination.tag
        );
        if context.args.flags.json {
            return Ok(tarball.packed);
        }
        if context.settings.tooling.call_rules().publishing.prints_added_line {
            ui::status(news);
            ui::outcome(format!("+ {}", packed.id));
        } else {
            ui::outcome(news);
        }
        Ok(tarball.packed)
    }

    fn publish_member(&self, project: &Project, member: &Member) -> Result<Packed> {
        let context = self.context;
        let scripts = scripts(&context.settings);
        let prepared = prepare(context, member, scripts.before_publish)?;
        let mut bytes = Vec::new();
        PackageContents::of(project, &prepared, Packer::of(&context.settings))?
            .write(&mut bytes)?;
        run_scripts(context, member, &["postpack"])?;
        let tarball = Tarball::read(bytes, None, u64::MAX)?;
        // A manifest that a build wrote may lack the registry that the member's own names.
        let mut config = prepared.json["publishConfig"].as_object().cloned().unwrap_or_default();
        config.extend(tarball.manifest["publishConfig"].as_object().cloned().unwrap_or_default());
        let packed = self.upload(tarball, &json!({ "publishConfig": config }))?;
        run_scripts(
            context,
            member,
            if is_dry_run(context) { &[] } else { scripts.after_publish },
        )?;
        Ok(packed)
    }

    fn publish_file(&self, path: &Path) -> Result<Packed> {
        let bytes = std::fs::read(path).doing("read", path)?;
        let tarball = Tarball::read(bytes, None, self.context.settings.max_unpacked_size);
        let tarball = tarball.map_err(|error| error.about(path.display()))?;
        let manifest = tarball.manifest.clone();
        self.upload(tarball, &manifest)
    }
}

fn names_registry(config: &Value) -> bool {
    crate::format::json::entries(config).any(|(key, _)| key.ends_with("registry"))
}

fn private(name: &Name, more: &str) -> Error {
    Error::new(format!("{name} is private, and is not published"))
        .hint(format!("remove `private` from its manifest to publish it{more}"))
}

fn run(args: &Args) -> Result<u8> {
    let mut context = Context::new(args)?;
    let root = context.root().to_owned();
    let file = args.words.first().map(Path::new).filter(|path| !path.is_dir());
    if file.is_none()
        && let Some(dir) = args.words.first()
    {
        context.move_to_package(dir.as_ref())?;
    }
    git_checks::check(&context)?;
    let client =
        Client::new(&context.settings, args.flags.otp.as_deref(), context.is_interactive())?;
    let publisher = Publisher { context: &context, client, root };
    let all: Vec<Packed> = match file {
        Some(file) => vec![publisher.publish_file(file)?],
        None => {
            let project = context.project()?;
            let mut all = Vec::new();
            for member in publisher.due(&project)? {
                all.push(publisher.publish_member(&project, member)?);
            }
            all
        }
    };
    match &all[..] {
        [only] if args.flags.json && !context.names_members() => ui::json(only),
        _ if args.flags.json => ui::json(&all),
        [] => ui::outcome("nothing to publish"),
        _ => {}
    }
    Ok(0)
}
