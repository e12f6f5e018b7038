use std::sync::Arc;

use super::pack::{chosen, describe, is_private, prepare, run_scripts};
use crate::cli::flags::{ACCESS, DRY_RUN, FILTER, JSON, OTP, RECURSIVE, TAG};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::net::Http;
use crate::pack::{self, Contents, Packed};
use crate::project::{Member, Project};
use crate::registry::Destination;
use crate::ui;

pub const PUBLISH: Command = Command {
    name: "publish",
    aliases: &[],
    usage: "",
    summary: "Pack the package and upload it to the registry",
    flags: &[&[TAG, ACCESS, OTP, DRY_RUN, FILTER, RECURSIVE, JSON]],
    words: Words::NONE,
    run,
};

fn destination(context: &Context, member: &Member) -> Result<Destination> {
    let access = context.args.choice(ACCESS, &["public", "restricted"])?;
    Destination::of(member, &context.settings, context.args.value(TAG), access)
}

/// The members to upload. All are checked first, so that a fault in the last does not leave a release half out.
fn due<'a>(context: &Context, project: &'a Project, http: &Http) -> Result<Vec<&'a Member>> {
    let (mut due, is_several) = (Vec::new(), context.names_members());
    for member in chosen(context, project)? {
        if is_private(member) && is_several {
            ui::status(format!("skipped {}: it is private", member.name()?));
            continue;
        } else if is_private(member) {
            let members = if project.current == 0 && project.members.len() > 1 {
                "; `ara publish -r` publishes the members"
            } else {
                ""
            };
            return Err(Error::new(format!("{} is private, and is not published", member.name()?))
                .hint(format!("remove `private` from its manifest to publish it{members}")));
        }
        pack::check(project, member)?;
        let ((name, version), destination) = (pack::identity(member)?, destination(context, member)?);
        if is_several && destination.has(http, &version)? {
            ui::status(format!("skipped {name}@{version}: the registry has it already"));
            continue;
        }
        if !version.pre.is_empty() && destination.tag == "latest" && !context.args.has(TAG) {
            ui::warn(format!("{name}@{version} is a prerelease, and goes out as `latest`; --tag next keeps it apart"));
        }
        due.push(member);
    }
    Ok(due)
}

fn publish(context: &Context, project: &Project, http: &Http, member: &Member) -> Result<Packed> {
    let args = context.args;
    run_scripts(context, member, &["prepublishOnly"])?;
    let prepared = prepare(context, member)?;
    let (contents, destination) = (Contents::of(project, &prepared)?, destination(context, &prepared)?);
    let mut tarball = Vec::new();
    let packed = contents.write(&mut tarball)?;
    run_scripts(context, member, &["postpack"])?;
    if !args.has(JSON) {
        describe(&packed);
    }
    if !args.has(DRY_RUN) {
        destination.upload(http, &contents, &packed, &tarball, args.value(OTP))?;
    }
    if !args.has(JSON) {
        let verb = if args.has(DRY_RUN) { "would publish" } else { "published" };
        ui::outcome(format!("{verb} {} to {} as {}", ui::bold(&packed.id), destination.registry, destination.tag));
    }
    run_scripts(context, member, if args.has(DRY_RUN) { &[] } else { &["publish", "postpublish"] })?;
    Ok(packed)
}

fn run(args: &Args) -> Result<u8> {
    args.value(OTP).into_iter().for_each(ui::keep_secret);
    let context = Context::new(args)?;
    let (project, http) = (context.project()?, Http::new(Arc::clone(&context.settings)));
    let due = due(&context, &project, &http)?;
    let all: Vec<Packed> =
        due.iter().map(|member| publish(&context, &project, &http, member)).collect::<Result<_>>()?;
    match &all[..] {
        [only] if args.has(JSON) && !context.names_members() => ui::json(only),
        _ if args.has(JSON) => ui::json(&all),
        [] => ui::outcome("nothing to publish"),
        _ => {}
    }
    Ok(0)
}
