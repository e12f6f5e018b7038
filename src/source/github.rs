//! GitHub repositories, through its API and with no `git` binary.

use std::io::Read;

use serde_json::Value;

use super::git::{self, Attributes, InRepository, highest_tag, is_commit_id, unknown_revision};
use super::remote::Remote;
use super::repack::repack;
use crate::error::{Error, Kind, Result};
use crate::format::{json, url};
use crate::net::{self, HttpRequest, Response};
use crate::spec::Revision;
use crate::store::Incoming;
use crate::{config, limits, ui};

const TAGS_PER_PAGE: usize = 100;
const TAG_PAGES: usize = 100;

pub struct GitHub<'a> {
    pub remote: &'a Remote,
}

impl GitHub<'_> {
    fn ask<T>(&self, path: &str, consume: impl Fn(Response) -> Result<T>) -> Result<T> {
        let api = self.remote.settings.github_api()?;
        let mut request =
            HttpRequest::get(api.below(path)).header("accept", "application/vnd.github+json");
        if let Some(token) = config::variable("GITHUB_TOKEN") {
            ui::keep_secret(&token);
            request.authorization = Some((api, format!("Bearer {token}")));
        }
        self.remote.http.send(&request, |mut response| match response.status {
            403 | 429 if response.header("x-ratelimit-remaining") == Some("0") => {
                let mut error = Error::new("GitHub's rate limit is used up");
                error.http_status = Some(429);
                Err(error.hint("set GITHUB_TOKEN for a higher limit, or wait"))
            }
            401 | 403 | 429 => Err(response
                .failure()
                .with_kind(Kind::Failed)
                .hint("check GITHUB_TOKEN; a token also raises GitHub's rate limit")),
            _ => consume(response.success()?),
        })
    }

    fn json(&self, path: &str) -> Result<Value> {
        self.ask(path, |mut response| {
            let mut body = Vec::new();
            let read = response.by_ref().take(limits::MANIFEST_BYTES).read_to_end(&mut body);
            read.map_err(|error| net::interrupted(&response.url, &error))?;
            json::parse_bytes(&body).map_err(|(_, error)| {
                error.about(&response.url).hint("check the github_api setting")
            })
        })
    }

    fn tags(&self, repo: &str) -> Result<Vec<String>> {
        let mut tags = Vec::new();
        for page in 1..=TAG_PAGES {
            let listed =
                self.json(&format!("repos/{repo}/tags?per_page={TAGS_PER_PAGE}&page={page}"))?;
            if let Some(listed) = listed.as_array() {
                tags.extend(
                    listed.iter().filter_map(|tag| tag["name"].as_str().map(str::to_owned)),
                );
            }
            if tags.len() < page * TAGS_PER_PAGE {
                break;
            }
        }
        Ok(tags)
    }

    /// Fetches a revision, and gives its commit and files.
    pub fn fetch(&self, repo: &str, wanted: InRepository) -> Result<(String, Incoming)> {
        let refusal = match self.fetch_through_api(repo, wanted) {
            Err(error) if matches!(error.http_status, Some(403 | 404 | 429)) => error,
            settled => return settled,
        };

        // Git may have credentials for a private repository, and has no rate limit.
        let mut notes = Vec::new();
        for url in clone_urls(&self.remote.settings.github_api()?, repo) {
            match git::fetch_from(self.remote, &url, wanted, Attributes::Honoured) {
                Err(error) if error.kind == Kind::Failed => notes.push(error.message),
                settled => return settled,
            }
        }
        Err(refusal.notes(notes))
    }

    fn fetch_through_api(&self, repo: &str, wanted: InRepository) -> Result<(String, Incoming)> {
        let InRepository { revision, subdir, expected } = wanted;
        if self.remote.settings.offline {
            return Err(Error::of(Kind::Offline, format!("{repo}{revision} is not in the store")));
        }

        let name = self.ref_name(repo, revision)?;
        let path = format!("repos/{repo}/tarball/{}", url::encode_path(&name));
        let download = self.ask(path.trim_end_matches('/'), |mut response| {
            let url = response.url.clone();
            self.remote.store.receive(&mut response, &[], &|error| net::interrupted(&url, &error))
        });
        let download = download.map_err(|error| explain_absence(error, repo, revision))?;
        let noted = noted_commit(&download.head()?);
        let repacked = repack(self.remote, &download.open()?, subdir, expected)?;

        let commit = if let Some(noted) = noted {
            noted
        } else if name.len() >= 40 && is_commit_id(&name) {
            name
        } else if let Some(commit) = self.commit_of_folder(repo, &repacked.top) {
            commit
        } else {
            let message = format!("GitHub's archive of {repo} does not name its commit");
            return Err(Error::new(message).hint("check the github_api setting"));
        };
        Ok((commit, repacked.incoming))
    }

    /// What the API calls a revision. The default branch has the empty name.
    fn ref_name(&self, repo: &str, revision: &Revision) -> Result<String> {
        match revision {
            Revision::DefaultBranch => Ok(String::new()),
            // A server would resolve `..`, and answer for another path with our token.
            Revision::Ref(name) if name.contains("..") => Err(unknown_revision(repo, revision)),
            Revision::Ref(name) => Ok(name.clone()),
            Revision::Semver(range) => {
                let tags =
                    self.tags(repo).map_err(|error| explain_absence(error, repo, revision))?;
                let tag = highest_tag(tags.iter().map(String::as_str), range);
                tag.map(str::to_owned).ok_or_else(|| unknown_revision(repo, revision))
            }
        }
    }

    /// An archive's top folder ends in the commit's id, mostly a short one.
    fn commit_of_folder(&self, repo: &str, top: &str) -> Option<String> {
        let id = top.rsplit('-').next().filter(|id| is_commit_id(id))?;
        if id.len() < 40
            && let Ok(commit) = self.json(&format!("repos/{repo}/commits/{id}"))
            && let Some(full) = commit["sha"].as_str()
            && is_commit_id(full)
        {
            return Some(full.to_owned());
        }
        Some(id.to_owned())
    }
}

fn explain_absence(error: Error, repo: &str, revision: &Revision) -> Error {
    if error.kind != Kind::Absent {
        return error;
    }
    let mut absent = Error::of(Kind::Absent, format!("GitHub has no {repo}{revision}"));
    absent.http_status = Some(404);
    absent
        .note(error.message)
        .hint("check the repository and the ref; a private repository needs GITHUB_TOKEN")
}

/// Where git finds a repository. A GitHub of one's own has its API at `/api/v3`, or under the host
/// name `api`.
fn clone_urls(api: &url::Url, repo: &str) -> [String; 2] {
    let (web, host) = if api.path().trim_end_matches('/').ends_with("/api/v3") {
        (format!("{}://{}", api.scheme, api.authority()), &*api.host)
    } else if let Some(host) = api.host.strip_prefix("api.") {
        (format!("https://{host}"), host)
    } else {
        ("https://github.com".into(), "github.com")
    };
    [format!("{web}/{repo}.git"), format!("ssh://git@{host}/{repo}.git")]
}

/// The commit that `git archive` writes into its first header.
fn noted_commit(head: &[u8]) -> Option<String> {
    let mut start = Vec::new();
    // The input ends in mid-stream, and what was decoded until then is enough.
    let _ = flate2::read::GzDecoder::new(head).take(1024).read_to_end(&mut start);
    let (header, record) = start.split_at_checked(512)?;
    let is_global_header = header[156] == b'g';
    if !is_global_header {
        return None;
    }

    let record = String::from_utf8_lossy(record);
    let (_, comment) = record.split_once(" comment=")?;
    comment.lines().next().filter(|id| is_commit_id(id)).map(str::to_owned)
}
