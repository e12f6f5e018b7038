//! Commands that talk to a registry about a package or a user.

mod login;
mod tags;
mod view;

use super::context::Context;
use crate::cli::Command;
use crate::error::{Error, Result};
use crate::registry::Client;
use crate::spec::{Name, split_name};

pub const COMMANDS: &[&Command] =
    &[&view::VIEW, &tags::DIST_TAG, &login::LOGIN, &login::LOGOUT, &login::WHOAMI];

fn client(context: &Context) -> Result<Client> {
    Client::new(&context.settings, context.args.flags.otp.as_deref(), context.is_interactive())
}

/// The name and version in a word, where `.` and no word at all are the current package.
fn package_in<'a>(context: &Context, word: Option<&'a String>) -> Result<(Name, Option<&'a str>)> {
    let (name, version) = split_name(word.map_or(".", String::as_str));
    if name != "." {
        return Ok((Name::parse(name)?, version));
    }
    let project = context.project()?;
    let Some(own) = &project.members[project.current].manifest.name else {
        return Err(Error::usage("this package has no name").hint("name a package"));
    };
    Ok((Name::parse(own)?, version))
}
