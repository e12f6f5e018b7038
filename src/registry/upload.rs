//! Where a package is published, and the request that does it.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Client, Listing, check_tag};
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::format::url::{self, Url};
use crate::net::Request;
use crate::pack::{Packed, Tarball};
use crate::source::metadata_url;
use crate::spec::{Manifest, Name, Version};

pub struct Destination {
    pub registry: Url,
    pub tag: String,
    pub access: Option<String>,
    /// Whether the tag is `latest` without the user having typed so.
    pub is_latest_by_default: bool,
}

impl Destination {
    /// For the tag and the access, flags go before the manifest's `publishConfig`, and that before the settings.
    pub fn of(
        name: &Name,
        manifest: &Value,
        settings: &Settings,
        tag: Option<&str>,
        access: Option<&str>,
    ) -> Result<Self> {
        let config = &manifest["publishConfig"];
        let configured = |key: &str| {
            config[key].as_str().map_or_else(|| settings.npm_value(key), |it| Ok(Some(it)))
        };
        let registry = settings.publish_registry(name, config)?;
        let (is_typed, tag) = (tag.is_some(), tag.or(configured("tag")?).unwrap_or("latest"));
        check_tag(tag, name)?;
        let access = access.or(configured("access")?);
        if let Some(other) = access.filter(|access| !matches!(*access, "public" | "restricted")) {
            return Err(Error::new(format!("`{other}` is not a valid access"))
                .hint("give public or restricted"));
        } else if access == Some("restricted") && name.scope().is_none() {
            return Err(Error::new(format!(
                "{name} has no scope, so access to it cannot be restricted"
            ))
            .hint(format!("name it @SCOPE/{name}, or publish it with --access public")));
        }
        let is_latest_by_default = tag == "latest" && !is_typed;
        Ok(Self {
            registry,
            tag: tag.to_owned(),
            access: access.map(str::to_owned),
            is_latest_by_default,
        })
    }

    /// Refuses to move `latest` back, unless the user typed that tag.
    pub fn check_order(&self, listing: &Listing, name: &Name, version: &Version) -> Result<()> {
        match listing.latest().filter(|latest| self.is_latest_by_default && latest.cmp_precedence(version).is_gt()) {
            Some(latest) => Err(Error::new(format!("{name}@{version} would move `latest` back from {latest}"))
                .hint("publish it under another tag, such as --tag previous; --tag latest moves it all the same")),
            None => Ok(()),
        }
    }

    fn document(&self, tarball: &Tarball) -> Value {
        let Packed { id, name, version, shasum, integrity, files, .. } = &tarball.packed;
        let mut manifest = tarball.manifest.clone();
        let file = format!("{name}-{version}.tgz");
        let address = self.registry.below(&url::encode_path(&format!("{name}/-/{file}")));
        (manifest["_id"], manifest["name"]) = (id.as_str().into(), name.as_str().into());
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
            (manifest["readmeFilename"], manifest["readme"]) =
                (path.as_str().into(), text.as_str().into());
        }
        let (data, length) = (BASE64_STANDARD.encode(&tarball.bytes), tarball.bytes.len());
        let attachment =
            json!({ "content_type": "application/octet-stream", "data": data, "length": length });
        json!({
            "_id": name, "name": name, "description": manifest["description"], "access": self.access,
            "dist-tags": { &self.tag: version }, "versions": { version: manifest }, "_attachments": { file: attachment },
        })
    }
}

impl Client {
    pub(super) fn put(
        &self,
        to: &Destination,
        tarball: &Tarball,
        login: Option<String>,
    ) -> Result<()> {
        let (url, body) =
            (metadata_url(&to.registry, &tarball.packed.name), to.document(tarball).to_string());
        let authorization = login.map(|header| (url.clone(), header));
        let outcome = self.change(Request { authorization, ..Request::json("PUT", url, &body) });
        outcome.map(drop).map_err(|error| match error.http_status {
            Some(409) => {
                error.hint("a version can be published only once; raise `version` in the manifest")
            }
            Some(404) => error.hint(
                "check the registry's address, and that the token in .npmrc may publish this name",
            ),
            _ => error,
        })
    }

    /// What the registry to publish to has of a package, asked with the login that a publish would use.
    pub fn listing_at(&self, to: &Destination, name: &Name) -> Result<Listing> {
        self.listing_by(self.in_users_name(
            Request::get(metadata_url(&to.registry, name)),
            &to.registry,
            name.scope(),
        ))
    }

    pub fn publish(&self, to: &Destination, tarball: &Tarball) -> Result<()> {
        let name = &tarball.packed.name;
        let upload = || {
            if to.is_latest_by_default {
                // Who may publish may not be allowed to read; then the upload is the judge.
                let listing =
                    self.listing_at(to, name).or_else(|error| match error.http_status {
                        Some(408 | 429 | 500..) => Err(error),
                        _ => Ok(Listing::default()),
                    })?;
                to.check_order(&listing, name, &tarball.version)?;
            }
            self.put(to, tarball, self.publisher_login(&to.registry, name))
        };
        upload().map_err(|error| error.about(format!("cannot publish {}", tarball.packed.id)))
    }
}
