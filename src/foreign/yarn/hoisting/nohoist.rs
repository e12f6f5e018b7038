//! Yarn 1's `nohoist`: globs over the chain of names that leads to a package.

use crate::format::json::strings;
use crate::project::{Member, Project, expand_braces};
use crate::spec::name_matches;

/// Yarn heeds the list only in a private manifest.
fn globs_of(member: &Member) -> Vec<String> {
    if member.json["private"] != true {
        return Vec::new();
    }
    strings(&member.json["workspaces"]["nohoist"])
}

pub fn is_used(project: &Project) -> bool {
    project.members.iter().any(|member| !globs_of(member).is_empty())
}

pub struct Nohoist(Vec<Vec<String>>);

impl Nohoist {
    pub fn of(project: &Project) -> Self {
        let mut globs = Vec::new();
        for (index, member) in project.members.indexed() {
            let owner = match &member.manifest.name {
                Some(name) if index != Project::ROOT => name.as_str(),
                _ => "",
            };
            for glob in globs_of(member) {
                for glob in expand_braces(&glob).unwrap_or_else(|_| vec![glob.clone()]) {
                    let parts = owner.split('/').chain(glob.split('/'));
                    globs.push(parts.filter(|it| !it.is_empty()).map(str::to_owned).collect());
                }
            }
        }
        Self(globs)
    }

    /// `chain` has the names from the project down to a package, with a `/` between them.
    pub fn covers(&self, chain: &str) -> bool {
        let parts: Vec<&str> = chain.split('/').collect();
        self.0.iter().any(|glob| matches(glob, &parts))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

fn matches(glob: &[String], parts: &[&str]) -> bool {
    // For each length: whether the glob so far fits that many parts.
    let mut fits = vec![false; parts.len() + 1];
    fits[0] = true;
    for (position, pattern) in glob.iter().enumerate() {
        let before = std::mem::replace(&mut fits, vec![false; parts.len() + 1]);
        for length in 0..=parts.len() {
            let grows = length > 0 && (before[length - 1] || (pattern == "**" && fits[length - 1]));
            fits[length] = if pattern == "**" {
                // At the end, it stands for what is below, and not for the package itself.
                grows || (before[length] && position + 1 < glob.len())
            } else {
                grows && name_matches(pattern, parts[length - 1])
            };
        }
    }
    fits[parts.len()]
}
