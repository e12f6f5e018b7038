use std::io;

use crate::cli::flags::{DRY_RUN, FILTER, JSON, RECURSIVE};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{IoContext, Result};
use crate::files::Pending;
use crate::pack::{self, Contents, Packed};
use crate::project::{Member, Project};
use crate::{script, ui};

pub const PACK: Command = Command {
    name: "pack",
    aliases: &[],
    usage: "",
    summary: "Write the package's tarball, as it would be published",
    flags: &[&[DRY_RUN, FILTER, RECURSIVE, JSON]],
    words: Words::NONE,
    run,
};

/// Fields that pnpm moves from `publishConfig` into the manifest, and npm does not.
const PNPM_FIELDS: [&str; 8] = ["directory", "bin", "main", "module", "browser", "exports", "types", "typings"];

/// The members to act on, dependencies first.
pub fn chosen<'a>(context: &Context, project: &'a Project) -> Result<Vec<&'a Member>> {
    Ok(project
        .dependencies_first(&context.members(project)?)
        .into_iter()
        .map(|index| &project.members[index])
        .collect())
}

pub fn is_private(member: &Member) -> bool {
    member.json["private"] == true || member.json["private"] == "true"
}

pub fn run_scripts(context: &Context, member: &Member, events: &[&str]) -> Result<()> {
    let command = context.args.command.map_or("pack", |command| command.name);
    let events = if context.settings.ignore_scripts { &[] } else { events };
    script::run_lifecycle(member, context.root(), &context.settings, events, &[("npm_command", command.as_ref())])
}

/// Runs the scripts that come before packing. They may edit the manifest, so it is read again.
pub fn prepare(context: &Context, member: &Member) -> Result<Member> {
    run_scripts(context, member, &["prepack", "prepare"])?;
    let ignored: Vec<_> = PNPM_FIELDS.iter().filter(|key| member.json["publishConfig"].get(key).is_some()).collect();
    if !ignored.is_empty() {
        ui::warn(format!("as in npm, these keys of publishConfig have no effect: {}", ui::some_of(ignored, 8)));
    }
    Ok(Member::read(&member.dir)?.unwrap_or_else(|| member.clone()))
}

/// Lists on stderr what is in a tarball.
pub fn describe(packed: &Packed) {
    let own = packed.files.iter().filter(|file| !file.path.starts_with("node_modules/"));
    let mut rows: Vec<_> = own.map(|file| vec![format!("  {}", file.path), ui::dim(ui::size(file.size))]).collect();
    rows.extend(packed.bundled.iter().map(|name| vec![format!("  {name}"), ui::dim("bundled")]));
    let (files, size) = (ui::count(packed.entry_count, "file"), ui::size(packed.unpacked_size));
    ui::status(format!("{}: {files}, {size}, {} packed", ui::bold(&packed.id), ui::size(packed.size)));
    ui::table(&rows).iter().for_each(ui::status);
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = context.project()?;
    let mut members = chosen(&context, &project)?;
    members.retain(|member| !(args.has(RECURSIVE) && is_private(member) && member.manifest.version.is_none()));
    members.iter().try_for_each(|member| pack::check(&project, member))?;
    let mut all = Vec::new();
    for member in members {
        let contents = Contents::of(&project, &prepare(&context, member)?)?;
        let packed = if args.has(DRY_RUN) {
            contents.write(io::sink())?
        } else {
            let path = context.cwd.join(contents.file_name());
            let pending = Pending::new(&path).doing("write", &path)?;
            let packed = contents.write(&pending.file)?;
            pending.commit()?;
            packed
        };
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
