//! A package's dist-tags.

use std::collections::BTreeMap;

use super::{Client, escaped};
use crate::error::{Error, Result};
use crate::format::json;
use crate::format::url::{self, Url};
use crate::net::HttpRequest;
use crate::spec::{Name, Range};

pub fn check_tag(tag: &str, name: &Name) -> Result<()> {
    if Range::parse(tag).is_some() || url::encode_path(tag) != tag || tag.contains(['/', '@']) {
        return Err(Error::usage(format!(
            "`{tag}` cannot be a tag, as `{name}@{tag}` would not name it"
        ))
        .hint("use a word such as `next`"));
    }
    Ok(())
}

fn address(registry: &Url, name: &Name, tag: Option<&str>) -> Url {
    let tag = tag.map(|tag| format!("/{}", url::encode_path(tag))).unwrap_or_default();
    registry.below(&format!("-/package/{}/dist-tags{tag}", escaped(name)))
}

impl Client {
    pub fn tags(&self, registry: &Url, name: &Name) -> Result<BTreeMap<String, String>> {
        let request = self.in_users_name(
            HttpRequest::get(address(registry, name, None)),
            registry,
            name.scope(),
        );
        let (_, answer) = self.read_by(request).map_err(|error| error.about(name))?;
        let tags = json::string_entries(&answer).filter(|(tag, _)| *tag != "_etag");
        Ok(tags.map(|(tag, version)| (tag.to_owned(), version.to_owned())).collect())
    }

    pub fn set_tag(&self, registry: &Url, name: &Name, tag: &str, version: &str) -> Result<()> {
        let body = json::quote(version);
        let request = HttpRequest::json("PUT", address(registry, name, Some(tag)), &body);
        self.change(self.in_users_name(request, registry, name.scope()))?;
        Ok(())
    }

    pub fn remove_tag(&self, registry: &Url, name: &Name, tag: &str) -> Result<()> {
        let request = HttpRequest {
            method: "DELETE",
            ..HttpRequest::get(address(registry, name, Some(tag)))
        };
        self.change(self.in_users_name(request, registry, name.scope()))?;
        Ok(())
    }
}
