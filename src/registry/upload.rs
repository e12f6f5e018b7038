//! Where a package is published, and the request that does it.

use std::collections::HashMap;
use std::io::{BufReader, Read};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use crate::config::Settings;
use crate::error::{Error, Kind, Result};
use crate::format::text::TextFile;
use crate::format::url::{self, Url};
use crate::limits::{MANIFEST_BYTES, METADATA_BYTES};
use crate::net::{self, Http, Request, Response};
use crate::pack::{Contents, Packed, Source};
use crate::project::Member;
use crate::source::metadata_url;
use crate::spec::{Manifest, Name, Range, Version};

pub struct Destination {
    pub registry: Url,
    pub tag: String,
    pub access: Option<String>,
    name: Name,
}

impl Destination {
    /// Flags go before the member's `publishConfig`, and that before the settings.
    pub fn of(member: &Member, settings: &Settings, tag: Option<&str>, access: Option<&str>) -> Result<Self> {
        let (name, config) = (member.name()?, &member.json["publishConfig"]);
        let by_flag = settings.values.iter().any(|value| value.origin == "--registry");
        let for_scope = name.scope().and_then(|scope| config[format!("{scope}:registry")].as_str());
        let registry = match for_scope.or(config["registry"].as_str()).filter(|_| !by_flag) {
            Some(text) => Url::parse(text).ok_or_else(|| {
                Error::new(format!("the registry in the publishConfig of {name} is not a URL"))
                    .hint("give an https URL")
            })?,
            None => settings.registry_for(&name)?,
        };
        let tag = tag.or(config["tag"].as_str()).unwrap_or("latest");
        if Range::parse(tag).is_some() || url::encode_path(tag) != tag || tag.contains(['/', '@']) {
            return Err(Error::usage(format!("`{tag}` cannot be a tag, as `{name}@{tag}` would not name it"))
                .hint("use a word such as `next`"));
        }
        let access = access.or(config["access"].as_str());
        if access == Some("restricted") && name.scope().is_none() {
            return Err(Error::new(format!("{name} has no scope, so access to it cannot be restricted"))
                .hint(format!("name it @SCOPE/{name}, or publish it with --access public")));
        }
        Ok(Self { registry, tag: tag.to_owned(), access: access.map(str::to_owned), name })
    }

    fn request<'a>(&self) -> Request<'a> {
        Request::get(metadata_url(&self.registry, &self.name))
    }

    /// Asks the registry itself, never the cache.
    pub fn has(&self, http: &Http, version: &Version) -> Result<bool> {
        #[derive(serde::Deserialize)]
        struct Listing {
            versions: Option<HashMap<String, IgnoredAny>>,
        }
        let listing = http.send(&self.request().header("accept", "application/json"), |response| {
            let url = response.url.clone();
            let body = BufReader::new(response.success()?.take(METADATA_BYTES));
            serde_json::from_reader::<_, Listing>(body).map_err(|error| match error.is_io() {
                true => net::interrupted(&url, &error.into()),
                false => Error::new(format!("the answer from {url} was not JSON metadata"))
                    .hint("check the registry's address"),
            })
        });
        match listing {
            Err(error) if error.kind == Kind::Absent => Ok(false),
            listing => Ok(listing?.versions.is_some_and(|versions| versions.contains_key(&version.to_string()))),
        }
    }

    pub fn upload(
        &self,
        http: &Http,
        contents: &Contents,
        packed: &Packed,
        tarball: &[u8],
        otp: Option<&str>,
    ) -> Result<()> {
        let body = self.document(contents, packed, tarball)?.to_string();
        let mut request = Request::json("PUT", self.request().url, &body);
        request.headers.extend(otp.map(|code| ("npm-otp", code.to_owned())));
        http.send(&request, |response| self.outcome(response))
            .map_err(|error| error.about(format!("cannot publish {}", packed.id)))
    }

    fn document(&self, contents: &Contents, packed: &Packed, tarball: &[u8]) -> Result<Value> {
        let Packed { id, name, version, .. } = packed;
        let mut manifest =
            crate::format::json::parse_bytes(contents.manifest.as_bytes()).map_err(|(_, error)| error)?;
        let file = format!("{name}-{version}.tgz");
        let address = self.registry.below(&url::encode_path(&format!("{name}/-/{file}")));
        (manifest["_id"], manifest["version"]) = (id.as_str().into(), version.as_str().into());
        manifest["dist"] =
            json!({ "tarball": address.to_string(), "shasum": packed.shasum, "integrity": packed.integrity });
        // Installers take these from the metadata, and expect them in the form that npm sends.
        let read = Manifest::from_json(&manifest);
        let commands = read.commands(|dir| {
            contents.files.keys().filter(|path| path.starts_with(&format!("{dir}/"))).cloned().collect()
        });
        if !commands.is_empty() {
            manifest["bin"] = json!(commands);
        }
        if !read.bundled.is_empty() {
            manifest["bundleDependencies"] = read.bundled.into();
        }
        if let Some((path, text)) = contents.readme() {
            (manifest["readmeFilename"], manifest["readme"]) = (path.into(), text.into());
        }
        let attachment = json!({
            "content_type": "application/octet-stream", "data": BASE64_STANDARD.encode(tarball), "length": tarball.len(),
        });
        Ok(json!({
            "_id": name, "name": name, "description": manifest["description"], "access": self.access,
            "dist-tags": { &self.tag: version }, "versions": { version: manifest }, "_attachments": { file: attachment },
        }))
    }

    fn outcome(&self, mut response: Response) -> Result<()> {
        let is_page = response.header("content-type").is_some_and(|kind| kind.contains("html"));
        if (200..300).contains(&response.status) && is_page {
            return Err(Error::new(format!("{} answered with a web page, not JSON", response.url))
                .hint("check the registry's address, and whether it wants a login"));
        } else if (200..300).contains(&response.status) {
            response.short_body();
            return Ok(());
        }
        let error = response.failure();
        let said = format!("{} {}", response.header("www-authenticate").unwrap_or_default(), error.notes.concat())
            .to_lowercase();
        Err(match response.status {
            401 if said.contains("otp") || said.contains("one-time") => {
                error.hint("give a fresh one-time password with --otp CODE")
            }
            403 if !said.contains("publish over") => error,
            403 | 409 => error.hint("a version can be published only once; raise `version` in the manifest"),
            404 => error.hint("check the registry's address, and that the token in .npmrc may publish this name"),
            _ => error,
        })
    }
}

impl Contents {
    /// The path and text of the README, which registries show on the package's page.
    fn readme(&self) -> Option<(&str, String)> {
        let is_readme = |name: &str| matches!(name.to_lowercase().as_str(), "readme" | "readme.md" | "readme.markdown");
        self.files.iter().filter(|(name, _)| is_readme(name)).find_map(|(name, source)| match source {
            Source::File { path, .. } => Some((name.as_str(), TextFile::read(path, MANIFEST_BYTES).ok()??.text)),
            Source::Manifest(_) => None,
        })
    }
}
