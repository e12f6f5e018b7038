//! Flags of Ara's that stand after a script's name, where they are the script's.

use crate::cli::Args;
use crate::project::Project;
use crate::script::Profile;
use crate::ui;

/// The flag as Ara would take it, if `word` is one of Ara's.
fn as_own_flag(project: &Project, word: &str, next: Option<&str>) -> Option<String> {
    let (flag, value) = match word.split_once('=') {
        Some((flag, value)) => (flag, Some(value)),
        None => (word, next.filter(|next| !next.starts_with('-'))),
    };
    let is_workspace = project.members.len() > 1;
    match flag {
        "--workspaces" | "-ws" if is_workspace => return Some("--workspaces".to_owned()),
        "--if-present" => return Some(flag.to_owned()),
        _ => {}
    }
    let value = value?;
    let is_aras = match flag {
        "-w" | "--workspace" => is_workspace,
        "-F" | "--filter" => {
            is_workspace && !value.contains('[') && project.filtered(&[value.to_owned()]).is_ok()
        }
        "--profile" => Profile::parse(value).is_some(),
        _ => false,
    };
    is_aras.then(|| ui::offer!("{flag} {}", value))
}

/// npm takes such flags for its own, so its users type them there. A `--` before them shows that
/// they are meant so.
pub fn warn(args: &Args, project: &Project, name: &str) {
    let child: Vec<_> = args
        .child
        .iter()
        .map(|word| word.to_string_lossy())
        .take_while(|word| word != "--")
        .collect();
    let mut misplaced = Vec::new();
    for (position, word) in child.iter().enumerate() {
        let next = child.get(position + 1).map(|next| &**next);
        if let Some(flag) = as_own_flag(project, word, next) {
            misplaced.push(flag);
        }
    }
    let quoted = misplaced.join(" ");
    if quoted.is_empty() || args.has_separator || args.settings.called_as.is_some() {
        return;
    }
    let command = match args.command {
        Some(command) if command.name != name => command.name,
        _ => "run",
    };
    ui::warn(ui::offer!(
        "`{quoted}` stands after `{name}`, so it goes to `{name}` and Ara does not act on it; \
         for that, type `ara {command} {quoted} {}`",
        name
    ));
}
