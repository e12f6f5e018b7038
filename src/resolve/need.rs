//! A dependency before it has a target.

use std::path::PathBuf;

use super::Resolver;
use crate::error::Result;
use crate::format::url::without_credentials;
use crate::graph::{EdgeKind, PackageIndex};
use crate::lock::EdgePin;
use crate::spec::{DependencyKind, Name, Spec};

/// A dependency as its manifest has it.
#[derive(Clone)]
pub struct Requirement {
    pub name: Name,
    pub spec: String,
    pub kind: EdgeKind,
}

impl Requirement {
    pub fn is(&self, kind: DependencyKind) -> bool {
        self.kind == EdgeKind::Declared(kind)
    }

    pub fn for_any_version(&self) -> Self {
        Self { spec: "*".into(), ..self.clone() }
    }
}

/// A [`Requirement`] with overrides and catalogs applied.
pub struct Need {
    pub written: Requirement,
    /// Whether an override or a catalog has given the spec.
    pub is_replaced: bool,
    /// The spec in effect, as the lock writes it.
    pub text: String,
    /// `None` if an override drops the dependency.
    pub spec: Option<Spec>,
    /// The folder that paths start from; `None` inside an archive.
    pub base: Option<PathBuf>,
}

impl Need {
    /// One that leads nowhere.
    pub fn dropped(written: Requirement) -> Self {
        let text = without_credentials(&written.spec);
        Self { written, is_replaced: false, text, spec: None, base: None }
    }

    pub fn name(&self) -> &Name {
        &self.written.name
    }

    pub fn is(&self, kind: DependencyKind) -> bool {
        self.written.is(kind)
    }

    pub fn is_supplied(&self) -> bool {
        self.written.kind == EdgeKind::Supplied
    }

    pub fn is_for_peer(&self) -> bool {
        self.is_supplied() || self.is(DependencyKind::Peer)
    }

    /// Whether a pin was made for this very spec, as far as its lock says.
    pub fn is_as_locked(&self, edge: &EdgePin) -> bool {
        edge.spec.as_ref().is_none_or(|spec| *spec == self.text)
    }
}

impl Resolver<'_> {
    /// The catalog's range for a name, if a spec refers to one.
    fn in_catalog(&self, name: &Name, spec: &str) -> Result<Option<String>> {
        let Ok(Spec::Catalog(catalog)) = Spec::parse(spec) else { return Ok(None) };
        Ok(Some(self.project.catalog_entry(&catalog, name.as_str())?.to_owned()))
    }

    /// What the overrides put in the place of a node's spec for a name.
    pub(super) fn override_for(
        &self,
        node: PackageIndex,
        name: &Name,
        spec: &str,
    ) -> Option<String> {
        self.overrides.replacement(&self.nodes[node].scope, name.as_str(), spec)
    }

    pub(super) fn need(&self, from: PackageIndex, written: Requirement) -> Result<Need> {
        let name = &written.name;
        let mut replacement = None;
        if self.is_folder(from) && written.spec.starts_with("catalog:") {
            replacement = self.in_catalog(name, &written.spec)?;
        }
        let own = replacement.as_deref().unwrap_or(&written.spec);
        let is_member_link = self.is_folder(from) && own.starts_with("workspace:");
        if !is_member_link && let Some(overriding) = self.override_for(from, name, own) {
            replacement = Some(self.in_catalog(name, &overriding)?.unwrap_or(overriding));
        }

        let is_replaced = replacement.is_some();
        let text = replacement.as_deref().unwrap_or(&written.spec);
        let spec = if is_replaced && text == "-" { None } else { Some(Spec::parse(text)?) };
        let base = if is_replaced {
            Some(self.project.root.clone())
        } else {
            self.nodes[from].dir.clone()
        };
        let text = without_credentials(text);
        Ok(Need { written, is_replaced, text, spec, base })
    }
}
