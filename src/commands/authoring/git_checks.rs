//! What pnpm asks of the repository before it publishes.

use std::path::Path;
use std::process::{Command, Output};

use crate::cli::flags::{Flag, hidden, valued};
use crate::commands::context::Context;
use crate::config::{self, Tool};
use crate::error::{Error, IoContext, Result};
use crate::sys::children::output_of;
use crate::ui;

pub const GIT_CHECKS: Flag = hidden("git-checks");
pub const NO_GIT_CHECKS: Flag = hidden("no-git-checks");
pub const PUBLISH_BRANCH: Flag = valued("publish-branch", "BRANCH", "");

fn git(dir: &Path, arguments: &[&str]) -> std::io::Result<Output> {
    output_of(Command::new("git").args(arguments).current_dir(dir))
}

/// What git prints. `None` if it has no answer, as for the upstream of a branch that has none.
fn ask_git(dir: &Path, arguments: &[&str]) -> Result<Option<String>> {
    let output = git(dir, arguments).doing("run", "git".as_ref())?;
    if !output.status.success() {
        return Ok(None);
    }
    Ok(Some(String::from_utf8_lossy(&output.stdout).trim().to_owned()))
}

fn refusal(problem: String, remedy: &str) -> Error {
    Error::new(problem).hint(format!("{remedy}; --no-git-checks publishes all the same"))
}

/// pnpm's stand-in checks unless it is told not to, and `ara publish` where a flag or a setting asks for it.
pub fn check(context: &Context) -> Result<()> {
    let (args, settings, dir) = (context.args, &context.settings, &context.cwd);
    let is_pnpms = settings.acts_as() == Some(Tool::Pnpm);
    let mut wanted = args.value(PUBLISH_BRANCH);
    let mut is_on = settings.called_as == Some(Tool::Pnpm) || wanted.is_some();
    if is_pnpms {
        wanted = wanted.or(settings.npm_value("publish-branch")?);
        is_on = settings.npm_switch("git-checks").unwrap_or(is_on || wanted.is_some());
    }
    if args.has(NO_GIT_CHECKS) || !(is_on || args.has(GIT_CHECKS)) {
        return Ok(());
    }
    let is_repository =
        git(dir, &["rev-parse", "--git-dir"]).is_ok_and(|output| output.status.success());
    if !is_repository {
        return Ok(());
    }
    if ask_git(dir, &["status", "--porcelain"])?.is_none_or(|changes| !changes.is_empty()) {
        return Err(refusal(
            "the working tree has changes that are not committed".into(),
            "commit or stash them",
        ));
    }
    let branches = wanted.map_or(vec!["master", "main"], |branch| vec![branch]);
    let to_switch =
        format!("switch to {}, or name another with --publish-branch", branches.join(" or "));
    let Some(branch) = ask_git(dir, &["symbolic-ref", "--short", "HEAD"])? else {
        // CI jobs check out a tag, which pnpm allows from version 11 on.
        if settings.is_pnpm_11() && config::variable("CI").is_some_and(|ci| ci != "false") {
            return Ok(());
        }
        return Err(refusal("HEAD is on no branch".into(), &to_switch));
    };
    if !branches.contains(&branch.as_str()) {
        let problem = format!("this is the branch {branch}, not {}", branches.join(" or "));
        let answer = if context.is_interactive() {
            ui::ask(&format!("{problem}. Publish? [y/N]"))
        } else {
            None
        };
        if !answer.is_some_and(|answer| answer.starts_with(['y', 'Y'])) {
            return Err(refusal(problem, &to_switch));
        }
    }
    if ask_git(dir, &["rev-list", "--count", "--left-only", "@{u}...HEAD"])?
        .is_some_and(|behind| behind != "0")
    {
        return Err(refusal(format!("{branch} is behind its upstream"), "pull first"));
    }
    Ok(())
}
