//! Flags of Ara's that stand after a script's name, where they are the script's.

use crate::cli::Args;
use crate::project::Project;
use crate::script::Profile;
use crate::ui;

/// npm takes such flags for its own, so its users type them there. A `--` before them shows that they are meant so.
pub fn warn(args: &Args, project: &Project, name: &str) {
    let child: Vec<_> = args
        .child
        .iter()
        .map(|word| word.to_string_lossy())
        .take_while(|word| word != "--")
        .collect();
    let is_workspace = project.members.len() > 1;
    let misplaced = child.iter().enumerate().filter_map(|(position, word)| {
        let next =
            child.get(position + 1).map(|next| &**next).filter(|next| !next.starts_with('-'));
        let (flag, value) =
            word.split_once('=').map_or((&**word, next), |(flag, value)| (flag, Some(value)));
        let is_aras = match (flag, value) {
            ("--workspaces" | "-ws", _) => return is_workspace.then(|| "--workspaces".to_owned()),
            ("--if-present", _) => return Some(flag.to_owned()),
            ("-w" | "--workspace", Some(_)) => is_workspace,
            ("-F" | "--filter", Some(value)) => {
                is_workspace
                    && !value.contains('[')
                    && project.filtered(&[value.to_owned()]).is_ok()
            }
            ("--profile", Some(value)) => Profile::parse(value).is_some(),
            _ => false,
        };
        value.filter(|_| is_aras).map(|value| ui::offer!("{flag} {}", value))
    });
    let quoted = misplaced.collect::<Vec<_>>().join(" ");
    if quoted.is_empty() || args.has_separator || args.settings.called_as.is_some() {
        return;
    }
    let command = args
        .command
        .map(|command| command.name)
        .filter(|command| *command != name)
        .unwrap_or("run");
    ui::warn(ui::offer!(
        "`{quoted}` stands after `{name}`, so it goes to `{name}` and Ara does not act on it; \
         for that, type `ara {command} {quoted} {}`",
        name
    ));
}
