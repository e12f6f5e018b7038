//! What a user asks for on a command line.

use super::{Name, Spec, is_archive_name, split_name};
use crate::error::Result;

/// A dependency as typed on a command line: `react`, `react@^18`, `name@SPEC`, or a spec that has
/// no name.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub name: Option<Name>,
    /// The spec as typed; empty for a bare name.
    pub text: String,
    pub spec: Spec,
}

/// What follows an `@`: `git@host:path` is an address, whereas `git@npm:other` and `git@github:o/r`
/// name a package.
fn is_host_and_path(text: &str) -> bool {
    const PROTOCOLS: [&str; 12] = [
        "npm",
        "workspace",
        "catalog",
        "file",
        "link",
        "github",
        "gist",
        "gitlab",
        "bitbucket",
        "patch",
        "portal",
        "jsr",
    ];
    let Some((host, path)) = text.split_once(':') else { return false };
    !PROTOCOLS.contains(&host) && !host.contains(['@', '#', '/']) && !path.starts_with("//")
}

impl Request {
    pub fn parse(argument: &str) -> Result<Self> {
        let (name, rest) = split_name(argument);
        let is_scp_style = rest.is_some_and(is_host_and_path);
        let is_file = is_archive_name(name);
        let (name, text) = match Name::parse(name) {
            Ok(name) if !is_scp_style && !is_file => (Some(name), rest.unwrap_or_default()),
            Err(error)
                if !is_file
                    && (argument.starts_with('@') || !argument.contains(['/', ':', '.'])) =>
            {
                return Err(error);
            }
            _ => (None, argument),
        };

        let spec = Spec::parse(text)?;
        let name = match (&spec, name) {
            (Spec::Registry { alias_of: Some(real), .. }, None) => Some(real.clone()),
            (Spec::Registry { .. } | Spec::Workspace { .. } | Spec::Catalog(_), None) => {
                Some(Name::parse(argument)?)
            }
            (_, name) => name,
        };
        Ok(Self { name, text: text.to_owned(), spec })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::spec::Location;

    fn summary(argument: &str) -> String {
        let request = Request::parse(argument).unwrap();
        let source = match request.spec {
            Spec::Registry { alias_of, .. } => {
                format!("registry {}", alias_of.map(|n| n.to_string()).unwrap_or_default())
            }
            Spec::Workspace { .. } => "workspace".into(),
            Spec::Catalog(name) => format!("catalog {name}"),
            Spec::Link { path, .. } => format!("link {path}"),
            Spec::Archive(Location::Tarball(url)) => format!("tarball {url}"),
            Spec::Archive(Location::Local(path)) => format!("local {path}"),
            Spec::Archive(Location::Git { url, revision, .. }) => format!("git {url}{revision}"),
            Spec::Archive(Location::GitHub { repo, revision, subdir }) => {
                format!("github {repo}{revision} {subdir}")
            }
        };
        format!("{} {source}", request.name.map(|name| name.to_string()).unwrap_or_default())
            .trim()
            .to_owned()
    }

    #[test]
    fn the_source_follows_from_the_spec() {
        for (argument, expected) in [
            ("react", "react registry"),
            ("@s/a@^17", "@s/a registry"),
            ("react@next", "react registry"),
            ("a@npm:@s/real@^1", "a registry @s/real"),
            ("ui@workspace:^", "ui workspace"),
            ("a@catalog:", "a catalog default"),
            ("https://cdn.example/a.tgz?v=1", "tarball https://cdn.example/a.tgz?v=1"),
            ("a@https://u:p@cdn.example/a.tar.gz", "a tarball https://u:p@cdn.example/a.tar.gz"),
            ("a-1.0.0.tgz", "local a-1.0.0.tgz"),
            ("vendor/a.tgz", "local vendor/a.tgz"),
            ("a@vendor/a.tgz", "a local vendor/a.tgz"),
            ("file:///tmp/a%20b.tgz", "local /tmp/a b.tgz"),
            ("../lib", "link ../lib"),
            ("link:lib", "link lib"),
            ("packages/lib/x", "link packages/lib/x"),
            ("a@portal:../lib", "a link ../lib"),
            ("o/r#path:/a/b/", "github o/r a/b"),
            ("o/r#v1&path:a", "github o/r#v1 a"),
            ("o/r#path:a&semver:^1", "github o/r#semver:^1 a"),
            ("o/r#a&b::path:c", "github o/r#a&b c"),
            ("git+https://git.example/a.git#feat/x", "git https://git.example/a.git#feat/x"),
            ("git@git.example:o/r.git#v1", "git git@git.example:o/r.git#v1"),
            ("a@git@git.example:o/r.git", "a git git@git.example:o/r.git"),
            ("git+ssh://git@git.example:o/r.git", "git git@git.example:o/r.git"),
            ("ssh://git@git.example:22/o/r.git", "git ssh://git@git.example:22/o/r.git"),
            ("git.example/o/r.git#semver:^1", "git https://git.example/o/r.git#semver:^1"),
            ("gitlab:o/r", "git https://gitlab.com/o/r.git"),
            ("o/r.js#feat/x", "github o/r.js#feat/x"),
            ("a@github:o/r", "a github o/r"),
        ] {
            assert_eq!(summary(argument), expected);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(1000))]
        #[test]
        fn a_request_reads_as_the_spec_that_is_saved_for_it(
            argument in "(npm:|git\\+|file:|https://|@)?[a-b@/:#.1^é ]{0,12}(\\.tgz|\\.git)?",
        ) {
            if let Ok(request) = Request::parse(&argument) {
                prop_assert_eq!(Spec::parse(&request.text).unwrap(), request.spec);
            }
        }
    }
}
