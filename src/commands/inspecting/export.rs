use serde_json::json;

use crate::cli::flags::JSON;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::foreign::lock::{ExportInput, Exported};
use crate::install::{self, LockMode, PreviousLock};
use crate::source::Names;
use crate::{foreign, ui};

pub const EXPORT: Command = Command {
    verb: Verb::Export,
    name: "export",
    aliases: &[],
    usage: "npm|pnpm",
    summary: "Write package-lock.json or pnpm-lock.yaml with the locked versions",
    flags: &[&[JSON]],
    words: Arity::Between(1, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let tool = args.action(&["npm", "pnpm"])?;
    let context = Context::new(args)?;
    let turn = context.lock_project()?;
    let mut project = context.project()?;
    // A lock that is behind the manifests would be of no use to the other tool either.
    let previous = PreviousLock::read(&mut project, &context.settings, LockMode::Frozen)?;
    let session = context.session(Names::None)?;
    let graph = &install::survey(&project, &session, &previous)?.graph;
    let input = ExportInput {
        project: &project,
        graph,
        settings: &context.settings,
        store: &session.store,
    };
    let (format, writer) = foreign::lock::writable_for(tool, &project.root)?;
    let Exported { file, is_changed, warnings } = writer.export(format, &input)?;
    if is_changed {
        file.save(&turn)?;
    }
    for warning in &warnings {
        ui::warn(warning);
    }
    if args.flags.json {
        ui::json(&json!({ "file": file.name(), "changed": is_changed, "warnings": warnings }));
    } else if is_changed {
        ui::outcome(format!("wrote {}", file.name()));
    } else {
        ui::outcome(format!("{} is up to date", file.name()));
    }
    Ok(0)
}
