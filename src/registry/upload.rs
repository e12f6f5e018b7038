//! Where a package is published, and the request that does it.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Client, PublishedVersions, check_tag};
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::format::url::{self, Url};
use crate::net::HttpRequest;
use crate::pack::{Packed, Tarball};
use crate::source::metadata_url;
use crate::spec::{Manifest, Name, Version};

pub struct UploadAddress {
    pub registry: Url,
    pub tag: String,
    pub access: Option<String>,
    /// Whether the tag is `latest` without the user having typed so.
    pub is_latest_by_default: bool,
}

fn check_access(access: Option<&str>, name: &Name) -> Result<()> {
    match access {
        Some("restricted") if name.scope().is_none() => {
            let message = format!("{name} has no scope, so access to it cannot be restricted");
            Err(Error::new(message)
                .hint(format!("name it @SCOPE/{name}, or publish it with --access public")))
        }
        None | Some("public" | "restricted") => Ok(()),
        Some(other) => Err(Error::new(format!("`{other}` is not a valid access"))
            .hint("give public or restricted")),
    }
}

impl UploadAddress {
    /// For the tag and the access, flags go before the manifest's `publishConfig`, and that before
    /// the settings.
    pub fn of(
        name: &Name,
        manifest: &Value,
        settings: &Settings,
        tag: Option<&str>,
        access: Option<&str>,
    ) -> Result<Self> {
        let config = &manifest["publishConfig"];
        let configured = |key: &str| match config[key].as_str() {
            Some(value) => Ok(Some(value)),
            None => settings.npm_value(key),
        };
        let registry = settings.publish_registry(name, config)?;

        let is_typed = tag.is_some();
        let tag = tag.or(configured("tag")?).unwrap_or("latest");
        check_tag(tag, name)?;
        let access = access.or(configured("access")?);
        check_access(access, name)?;

        let is_latest_by_default = tag == "latest" && !is_typed;
        Ok(Self {
            registry,
            tag: tag.to_owned(),
            access: access.map(str::to_owned),
            is_latest_by_default,
        })
    }

    /// Refuses to move `latest` back, unless the user typed that tag.
    pub fn check_order(
        &self,
        listing: &PublishedVersions,
        name: &Name,
        version: &Version,
    ) -> Result<()> {
        if self.is_latest_by_default
            && let Some(latest) = listing.latest()
            && latest.cmp_precedence(version).is_gt()
        {
            let message = format!("{name}@{version} would move `latest` back from {latest}");
            return Err(Error::new(message).hint(
                "publish it under another tag, such as --tag previous; --tag latest moves it all \
                 the same",
            ));
        }
        Ok(())
    }

    fn document(&self, tarball: &Tarball) -> Value {
        let Packed { id, name, version, shasum, integrity, files, .. } = &tarball.packed;
        let mut manifest = tarball.manifest.clone();
        let file = format!("{name}-{version}.tgz");
        let address = self.registry.below(&url::encode_path(&format!("{name}/-/{file}")));
        manifest["_id"] = id.as_str().into();
        manifest["name"] = name.as_str().into();
        manifest["version"] = version.as_str().into();
        manifest["dist"] =
            json!({ "tarball": address.to_string(), "shasum": shasum, "integrity": integrity });

        // Installers take these from the metadata, and expect them in the form that npm sends.
        let read = Manifest::from_json(&manifest);
        let paths = || files.iter().map(|file| file.path.clone());
        let commands = read
            .commands(|dir| paths().filter(|path| path.starts_with(&format!("{dir}/"))).collect());
        if !commands.is_empty() {
            manifest["bin"] = json!(commands);
        }
        if !read.bundled.is_empty() {
            manifest["bundleDependencies"] = read.bundled.into();
        }
        if let Some((path, text)) = &tarball.readme {
            manifest["readmeFilename"] = path.as_str().into();
            manifest["readme"] = text.as_str().into();
        }

        let attachment = json!({
            "content_type": "application/octet-stream",
            "data": BASE64_STANDARD.encode(&tarball.bytes),
            "length": tarball.bytes.len(),
        });
        json!({
            "_id": name,
            "name": name,
            "description": manifest["description"],
            "access": self.access,
            "dist-tags": { &self.tag: version },
            "versions": { version: manifest },
            "_attachments": { file: attachment },
        })
    }
}

impl Client {
    pub(super) fn put(
        &self,
        to: &UploadAddress,
        tarball: &Tarball,
        login: Option<String>,
    ) -> Result<()> {
        let url = metadata_url(&to.registry, &tarball.packed.name);
        let body = to.document(tarball).to_string();
        let authorization = login.map(|header| (url.clone(), header));
        let outcome =
            self.change(HttpRequest { authorization, ..HttpRequest::json("PUT", url, &body) });
        let Err(error) = outcome else { return Ok(()) };
        Err(match error.http_status {
            Some(409) => {
                error.hint("a version can be published only once; raise `version` in the manifest")
            }
            Some(404) => error.hint(
                "check the registry's address, and that the token in .npmrc may publish this name",
            ),
            _ => error,
        })
    }

    /// What the registry to publish to has of a package, asked with the login that a publish would
    /// use.
    pub fn listing_at(&self, to: &UploadAddress, name: &Name) -> Result<PublishedVersions> {
        let request = HttpRequest::get(metadata_url(&to.registry, name));
        self.listing_by(self.in_users_name(request, &to.registry, name.scope()))
    }

    pub fn publish(&self, to: &UploadAddress, tarball: &Tarball) -> Result<()> {
        self.check_and_put(to, tarball)
            .map_err(|error| error.about(format!("cannot publish {}", tarball.packed.id)))
    }

    fn check_and_put(&self, to: &UploadAddress, tarball: &Tarball) -> Result<()> {
        let name = &tarball.packed.name;
        if to.is_latest_by_default {
            match self.listing_at(to, name) {
                Ok(listing) => to.check_order(&listing, name, &tarball.version)?,
                Err(error) if matches!(error.http_status, Some(408 | 429 | 500..)) => {
                    return Err(error);
                }
                // Who may publish may not be allowed to read; then the upload is the judge.
                Err(_) => {}
            }
        }
        self.put(to, tarball, self.publisher_login(&to.registry, name))
    }
}
