use std::io;

use crate::cli::flags::{DESTINATION, DRY_RUN, FILTER, JSON, NO_DRY_RUN, OUT, RECURSIVE};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::config::{Bearing, Settings};
use crate::error::{Error, Result};
use crate::files::Pending;
use crate::foreign::Tooling;
use crate::foreign::rules::PublishScripts;
use crate::pack::{self, PackageContents, Packed, Packer};
use crate::project::{Member, Project};
use crate::{script, ui};

pub const PACK: Command = Command {
    verb: Verb::Pack,
    name: "pack",
    aliases: &[],
    usage: "[DIR]",
    summary: "Write the package's tarball, as it would be published",
    flags: &[&[DRY_RUN, NO_DRY_RUN, DESTINATION, OUT, FILTER, RECURSIVE, JSON]],
    words: Arity::Between(0, 1),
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
    context.args.flags.dry_run
        || (!context.args.flags.no_dry_run && context.settings.npm_switch("dry-run") == Some(true))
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

/// A stand-in runs its tool's. Ara's own commands run npm's, and those that the project's tool
/// adds.
pub fn scripts(settings: &Settings) -> PublishScripts {
    let rules = &settings.tooling.rules().publishing;
    if settings.tooling.is_stand_in() { rules.scripts } else { rules.aras_scripts }
}

/// Fails for a member that could not be packed whatever its scripts do.
pub fn check(context: &Context, project: &Project, member: &Member) -> Result<()> {
    context.settings.check(Bearing::Packing)?;
    let packer = Packer::of(&context.settings);
    // The settings, and with them the rules, are those of the folder that the command was typed in.
    if !context.settings.tooling.is_stand_in() {
        let tooling = Tooling::find(&project.root, &project.root_member().json, None)?;
        if packer.heeds_less_than(&tooling.tree_rules().packing, member) {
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
    let files = ui::count(packed.entry_count, "file");
    let size = ui::size(packed.unpacked_size);
    ui::status(format!(
        "{}: {files}, {size}, {} packed",
        ui::bold(&packed.id),
        ui::size(packed.size)
    ));
    for line in ui::table(&rows) {
        ui::status(line);
    }
}

fn run(args: &Args) -> Result<u8> {
    let mut context = Context::new(args)?;
    let configured = context.settings.npm_value("pack-destination")?;
    let folder = context.cwd.join(args.flags.destination.as_deref().or(configured).unwrap_or(""));
    if let Some(dir) = args.words.first() {
        context.move_to_package(dir.as_ref())?;
    }
    let project = context.project()?;
    let mut members = chosen(&context, &project)?;
    members.retain(|member| {
        !(args.flags.recursive && is_private(&member.json) && member.manifest.version.is_none())
    });
    for member in &members {
        check(&context, &project, member)?;
    }
    let mut all = Vec::new();
    for member in members {
        let prepared = prepare(&context, member, scripts(&context.settings).before_pack)?;
        let contents = PackageContents::of(&project, &prepared, Packer::of(&context.settings))?;
        let base = contents.name.as_str().trim_start_matches('@').replace('/', "-");
        let named = args
            .flags
            .out
            .as_deref()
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
        if !args.flags.json {
            describe(&packed);
            ui::line(&packed.filename);
        }
        all.push(packed);
    }
    if args.flags.json {
        ui::json(&all);
    }
    Ok(0)
}
