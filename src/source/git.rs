//! Git repositories, through the `git` binary.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::remote::Remote;
use super::repack::repack;
use crate::error::{Error, IoContext, Kind, Result};
use crate::format::url::Url;
use crate::spec::{Range, Revision, parse_version};
use crate::store::{Expected, Incoming};
use crate::sys::children::output_of;
use crate::{config, ui};

/// Keeps the repository's attributes and the user's line-end settings out of the archive.
const ATTRIBUTES: &str =
    "* -export-ignore -export-subst -text -eol -filter -ident -working-tree-encoding\n";

/// Hooks set these for the repository that they run in.
const HOOK_VARIABLES: [&str; 5] =
    ["GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY", "GIT_COMMON_DIR", "GIT_NAMESPACE"];

pub fn is_commit_id(text: &str) -> bool {
    (4..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The tag with the highest version in `range`.
pub fn highest_tag<'a>(tags: impl Iterator<Item = &'a str>, range: &str) -> Option<&'a str> {
    let range = Range::parse(range)?;
    let fitting = tags.filter_map(|tag| {
        Some((parse_version(tag).filter(|version| range.contains(version))?, tag))
    });
    fitting.max().map(|(_, tag)| tag)
}

pub fn unknown_revision(repository: &str, revision: &Revision) -> Error {
    let missing = match revision {
        Revision::DefaultBranch => "no default branch".into(),
        Revision::Ref(name) => format!("no branch, tag or commit `{name}`"),
        Revision::Semver(range) => format!("no tag in the range {range}"),
    };
    Error::of(Kind::Absent, format!("{repository} has {missing}"))
        .hint("check what follows the `#`")
}

/// An empty repository in the store's temp folder, to fetch one commit into.
struct ScratchRepository {
    dir: PathBuf,
    url: String,
    timeout: u64,
}

impl ScratchRepository {
    fn command(&self) -> Command {
        let mut git = Command::new("git");
        for name in HOOK_VARIABLES {
            git.env_remove(name);
        }
        git.env("GIT_DIR", &self.dir);
        if !std::io::stdin().is_terminal() {
            git.env("GIT_TERMINAL_PROMPT", "0");
            let chosen = config::variable("GIT_SSH_COMMAND").or(config::variable("GIT_SSH"));
            if chosen.is_none() && !self.has_ssh_command() {
                let ssh = format!("ssh -o BatchMode=yes -o ConnectTimeout={}", self.timeout);
                git.env("GIT_SSH_COMMAND", ssh);
            }
        }

        let silence = format!("http.lowSpeedTime={}", self.timeout);
        for setting in [
            "protocol.ext.allow=never",
            "gc.auto=0",
            "maintenance.auto=false",
            "http.lowSpeedLimit=1",
            &silence,
        ] {
            git.args(["-c", setting]);
        }
        git
    }

    fn git(&self, arguments: &[&str]) -> Result<String> {
        ui::verbose(|| format!("git {}", arguments.join(" ")));
        let output = match output_of(self.command().args(arguments)) {
            Ok(output) => output,
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
                let message = format!("`git` is not on PATH, and {} needs it", self.url);
                return Err(Error::new(message).hint(
                    "install git; GitHub's `owner/repo` specs and tarball URLs work without it",
                ));
            }
            Err(error) => return Err(Error::io("run", Path::new("git"), &error)),
        };
        if output.status.success() {
            return Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned());
        }

        let said = String::from_utf8_lossy(&output.stderr);
        let lines = said.lines().filter(|line| !line.trim().is_empty());
        let notes = lines.take(3).map(|line| format!("git says: {line}"));
        Err(Error::new(format!("git cannot fetch {}", self.url)).notes(notes).hint(
            "check the address, and that `git ls-remote` can reach it without asking for a \
             password",
        ))
    }

    fn has_ssh_command(&self) -> bool {
        let is_ssh = !self.url.contains("://") || self.url.starts_with("ssh://");
        is_ssh
            && output_of(Command::new("git").args(["config", "core.sshCommand"]))
                .is_ok_and(|output| output.status.success())
    }

    /// The full name of the ref that `revision` means, if the repository has one.
    fn find_ref(&self, revision: &Revision) -> Result<Option<String>> {
        let wanted = match revision {
            Revision::DefaultBranch => return Ok(Some("HEAD".into())),
            Revision::Ref(name) if name.len() >= 40 && is_commit_id(name) => return Ok(None),
            Revision::Ref(wanted) | Revision::Semver(wanted) => wanted,
        };

        let listing = self.git(&["ls-remote", "--", &self.url])?;
        let names = || listing.lines().filter_map(|line| line.split('\t').nth(1));
        if let Revision::Semver(range) = revision {
            let tag =
                highest_tag(names().filter_map(|name| name.strip_prefix("refs/tags/")), range);
            return Ok(tag.map(|tag| format!("refs/tags/{tag}")));
        }
        let mut candidates = ["", "refs/", "refs/tags/", "refs/heads/"]
            .into_iter()
            .map(|prefix| format!("{prefix}{wanted}"));
        Ok(candidates.find(|candidate| names().any(|name| name == candidate)))
    }

    fn fetch(&self, revision: &Revision) -> Result<String> {
        let shallow = |name: &str| {
            self.git(&["fetch", "--quiet", "--no-tags", "--depth", "1", "--", &self.url, name])
        };
        let deep = |names: &[&str]| {
            self.git(&[&["fetch", "--quiet", "--no-tags", "--", &self.url], names].concat())
        };

        let name = match (self.find_ref(revision)?, revision) {
            (Some(name), _) => {
                if let Err(error) = shallow(&name) {
                    // A dumb HTTP server cannot cut history short.
                    let is_web = self.url.starts_with("http");
                    if !is_web || deep(&[&name]).is_err() {
                        return Err(error);
                    }
                }
                "FETCH_HEAD"
            }
            (None, Revision::Ref(id)) if is_commit_id(id) => {
                if id.len() < 40 || shallow(id).is_err() {
                    deep(&["+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*"])?;
                }
                id
            }
            (None, _) => return Err(unknown_revision(&self.url, revision)),
        };
        self.git(&["rev-parse", "--verify", "--quiet", &format!("{name}^{{commit}}")])
            .map_err(|_| unknown_revision(&self.url, revision))
    }
}

/// A package in a repository.
#[derive(Clone, Copy)]
pub struct InRepository<'a> {
    pub revision: &'a Revision,
    pub subdir: &'a str,
    pub expected: &'a Expected,
}

/// Whether the repository's `.gitattributes` shape the archive.
#[derive(Clone, Copy, PartialEq)]
pub enum Attributes {
    Ignored,
    /// As in the archives that GitHub's API gives.
    Honoured,
}

/// The HTTPS address of a repository that is named by its SSH or `git://` address, on a host that
/// is known to serve the same one at both.
fn https_address(url: &str) -> Option<String> {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let (authority, path) = rest.split_once(if scheme.is_empty() { ':' } else { '/' })?;
    let host = authority.rsplit('@').next()?.to_ascii_lowercase();
    let host = host.trim_start_matches("www.").trim_end_matches(":22");
    let is_known = match host {
        "github.com" | "gist.github.com" => matches!(scheme, "" | "ssh" | "git"),
        "gitlab.com" | "bitbucket.org" | "git.sr.ht" => matches!(scheme, "" | "ssh"),
        _ => false,
    };
    if is_known { Some(format!("https://{host}/{}", path.trim_start_matches('/'))) } else { None }
}

/// Fetches a revision, and gives its commit and files. A known host is also tried over HTTPS, which
/// needs no key.
pub fn fetch(remote: &Remote, url: &str, wanted: InRepository) -> Result<(String, Incoming)> {
    let attempt = |url: &str| fetch_from(remote, url, wanted, Attributes::Ignored);
    let Some(https) = https_address(url) else { return attempt(url) };

    // GitHub has closed `git://`, and the connection would only time out.
    let [first, second] = if url.starts_with("git://") { [&https, url] } else { [url, &https] };
    match attempt(first) {
        Err(failure) if failure.kind == Kind::Failed => attempt(second).map_err(|error| {
            error.note(format!("before that, {}", failure.message)).notes(failure.notes)
        }),
        settled => settled,
    }
}

/// Like [`fetch`], from this address alone.
pub fn fetch_from(
    remote: &Remote,
    url: &str,
    wanted: InRepository,
    attributes: Attributes,
) -> Result<(String, Incoming)> {
    let InRepository { revision, subdir, expected } = wanted;
    if remote.settings.offline {
        return Err(Error::of(Kind::Offline, format!("{url}{revision} is not in the store")));
    }
    if let Some(url) = Url::parse(url) {
        remote.settings.check_scheme(&url)?;
    }

    let scratch = ScratchRepository {
        dir: remote.store.temp_path()?,
        url: remote.with_credentials(url),
        timeout: remote.settings.fetch_timeout.as_secs(),
    };
    scratch.git(&["init", "--quiet", "--bare", "--template="])?;
    if attributes == Attributes::Ignored {
        let overrides = scratch.dir.join("info/attributes");
        crate::files::with_parents(&overrides, || std::fs::write(&overrides, ATTRIBUTES))
            .doing("write", &overrides)?;
    }
    let commit = scratch.fetch(revision)?;

    let archive = scratch.dir.join("commit.tar");
    let output = format!("--output={}", archive.display());
    let plain = ["-c", "tar.umask=022", "-c", "core.autocrlf=false", "-c", "core.eol=lf"];
    let command = ["archive", "--format=tar", "--prefix=package/", &output, &commit];
    scratch.git(&[&plain[..], &command].concat())?;
    let archive = std::fs::File::open(&archive)
        .and_then(crate::store::Span::whole)
        .doing("read", &archive)?;
    let repacked = repack(remote, &archive, subdir, expected)?;
    Ok((commit, repacked.incoming))
}
