use std::io;

use crate::cli::flags::{DRY_RUN, FILTER, Flag, JSON, RECURSIVE, hidden, valued};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::config::{Bearing, MadeFor, Settings, Tool};
use crate::error::{Error, Result};
use crate::files::Pending;
use crate::pack::{self, Contents, Packed, Packer};
use crate::project::{Member, Project};
use crate::{script, ui};

pub const NO_DRY_RUN: Flag = hidden("no-dry-run");
const DESTINATION: Flag = valued("pack-destination", "DIR", "Write it into this folder");
const OUT: Flag =
    valued("out", "FILE", "Write it under this name; %s is the package, %v its version");

pub const PACK: Command = Command {
    name: "pack",
    aliases: &[],
    usage: "[DIR]",
    summary: "Write the package's tarball, as it would be published",
    flags: &[&[DRY_RUN, NO_DRY_RUN, DESTINATION, OUT, FILTER, RECURSIVE, JSON]],
    words: Words::Between(0, 1),
    run,
};

/// The members to act on, dependencies first.
pub fn chosen<'a>(context: &Context, project: &'a Project) -> Result<Vec<&'a Member>> {
    Ok(project
        .dependencies_first(&context.members(project)?)
        .into_iter()
        .map(|index| &project.members[index])
        .collect())
}

pub fn is_private(manifest: &serde_json::Value) -> bool {
    manifest["private"] == true || manifest["private"] == "true"
}

pub fn is_dry_run(context: &Context) -> bool {
    context.args.has(DRY_RUN)
        || (!context.args.has(NO_DRY_RUN) && context.settings.npm_switch("dry-run") == Some(true))
}

pub fn run_scripts(context: &Context, member: &Member, events: &[&str]) -> Result<()> {
    let command = context.args.command.map_or("pack", |command| command.name);
    let events = if context.settings.ignore_scripts { &[] } else { events };
    script::run_lifecycle(
        member,
        context.root(),
        &context.settings,
        events,
        &[("npm_command", command.as_ref())],
    )
}

/// The scripts around a pack or a publish.
pub struct Scripts {
    pub before_pack: &'static [&'static str],
    pub before_publish: &'static [&'static str],
    pub after_publish: &'static [&'static str],
}

impl Scripts {
    /// A stand-in runs its tool's. Ara's own commands run npm's, and those that the project's tool adds.
    pub fn of(settings: &Settings) -> Self {
        let npms = Self {
            before_pack: &["prepack", "prepare"],
            before_publish: &["prepublishOnly", "prepack", "prepare"],
            after_publish: &["publish", "postpublish"],
        };
        let of_yarn = &["prepublish", "prepare", "prepublishOnly", "prepack"];
        match (settings.acts_as(), settings.called_as.is_some()) {
            (Some(Tool::Pnpm), _) => Self {
                before_publish: &["prepublishOnly", "prepublish", "prepack", "prepare"],
                ..npms
            },
            (Some(Tool::Berry), true) => Self {
                before_pack: &["prepack"],
                before_publish: &["prepublish", "prepack"],
                after_publish: &[],
            },
            (Some(Tool::Yarn), true) => {
                Self { before_pack: &["prepack"], before_publish: of_yarn, ..npms }
            }
            (Some(Tool::Yarn | Tool::Berry), false) => Self { before_publish: of_yarn, ..npms },
            (Some(Tool::Npm | Tool::Bun) | None, _) => npms,
        }
    }
}

/// Fails for a member that could not be packed whatever its scripts do.
pub fn check(context: &Context, project: &Project, member: &Member) -> Result<()> {
    context.settings.check(Bearing::Packing)?;
    let packer = Packer::of(&context.settings);
    // The settings, and with them the rules, are those of the folder that the command was typed in.
    if context.settings.called_as.is_none() && !packer.unheeded(member).is_empty() {
        let tool =
            MadeFor::find(&project.root, &project.members[0].json)?.map(|made_for| made_for.tool);
        if matches!(tool, Some(Tool::Pnpm | Tool::Berry)) && tool != context.settings.acts_as() {
            return Err(Error::new(format!(
                "{} is in a project that packs by other rules",
                member.dir.display()
            ))
            .hint("run the command in that folder"));
        }
    }
    pack::check(project, member, packer)
}

/// Runs the scripts that come before packing. They may edit the manifest, so it is read again.
pub fn prepare(context: &Context, member: &Member, events: &[&str]) -> Result<Member> {
    run_scripts(context, member, events)?;
    Packer::of(&context.settings).warn_of_unheeded(member);
    Ok(Member::read(&member.dir)?.unwrap_or_else(|| member.clone()))
}

/// Lists on stderr what is in a tarball.
pub fn describe(packed: &Packed) {
    let own = packed.files.iter().filter(|file| !file.path.starts_with("node_modules/"));
    let mut rows: Vec<_> =
        own.map(|file| vec![format!("  {}", file.path), ui::dim(ui::size(file.size))]).collect();
    rows.extend(packed.bundled.iter().map(|name| vec![format!("  {name}"), ui::dim("bundled")]));
    let (files, size) = (ui::count(packed.entry_count, "file"), ui::size(packed.unpacked_size));
    ui::status(format!(
        "{}: {files}, {size}, {} packed",
        ui::bold(&packed.id),
        ui::size(packed.size)
    ));
    ui::table(&rows).iter().for_each(ui::status);
}

fn run(args: &Args) -> Result<u8> {
    let mut context = Context::new(args)?;
    let folder = context.cwd.join(
        args.value(DESTINATION).or(context.settings.npm_value("pack-destination")?).unwrap_or(""),
    );
    args.words.iter().try_for_each(|dir| context.move_to_package(dir.as_ref()))?;
    let project = context.project()?;
    let mut members = chosen(&context, &project)?;
    members.retain(|member| {
        !(args.has(RECURSIVE) && is_private(&member.json) && member.manifest.version.is_none())
    });
    members.iter().try_for_each(|member| check(&context, &project, member))?;
    let mut all = Vec::new();
    for member in members {
        let prepared = prepare(&context, member, Scripts::of(&context.settings).before_pack)?;
        let contents = Contents::of(&project, &prepared, Packer::of(&context.settings))?;
        let base = contents.name.as_str().trim_start_matches('@').replace('/', "-");
        let named = args
            .value(OUT)
            .map(|out| out.replace("%s", &base).replace("%v", &contents.version.to_string()));
        let mut packed = if is_dry_run(&context) {
            contents.write(io::sink())?
        } else {
            let path = folder.join(named.clone().unwrap_or_else(|| contents.file_name()));
            let pending = Pending::tidily(&path)?;
            let packed = contents.write(&pending.file)?;
            pending.commit()?;
            packed
        };
        packed.filename = named.unwrap_or(packed.filename);
        run_scripts(&context, member, &["postpack"])?;
        if !args.has(JSON) {
            describe(&packed);
            ui::line(&packed.filename);
        }
        all.push(packed);
    }
    if args.has(JSON) {
        ui::json(&all);
    }
    Ok(0)
}
