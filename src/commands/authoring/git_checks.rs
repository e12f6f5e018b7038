//! What may be asked of the repository before a publish.

use std::path::Path;
use std::process::{Command, Output};

use crate::commands::context::Context;
use crate::error::{Error, IoContext, Result};
use crate::sys::children::output_of;
use crate::{config, ui};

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

/// Some stand-ins check unless they are told not to, and `ara publish` where a flag or a setting
/// asks for it.
pub fn check(context: &Context) -> Result<()> {
    let args = context.args;
    let settings = &context.settings;
    let dir = &context.cwd;
    let rules = &settings.tooling.rules().publishing;
    let mut wanted = args.flags.publish_branch.as_deref();
    let mut is_on = settings.tooling.call_rules().publishing.checks_git || wanted.is_some();
    if rules.checks_git {
        wanted = wanted.or(settings.npm_value("publish-branch")?);
        is_on = settings.npm_switch("git-checks").unwrap_or(is_on || wanted.is_some());
    }
    if args.flags.no_git_checks || !(is_on || args.flags.git_checks) {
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
        // CI jobs check out a tag.
        if rules.allows_detached_ci && config::variable("CI").is_some_and(|ci| ci != "false") {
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
