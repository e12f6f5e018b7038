//! Builds packages and archives.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

#[derive(Clone)]
pub struct Package {
    pub manifest: Value,
    pub tag: String,
    files: Vec<(String, Vec<u8>)>,
    bytes: Option<Vec<u8>>,
}

/// `name@version`, with an `index.js` that exports that text.
pub fn package(id: &str) -> Package {
    let (name, version) = id.rsplit_once('@').unwrap();
    let files = vec![("index.js".into(), format!("module.exports = '{id}';\n").into_bytes())];
    Package {
        manifest: json!({ "name": name, "version": version }),
        tag: "latest".into(),
        files,
        bytes: None,
    }
}

impl Package {
    pub fn name(&self) -> String {
        self.manifest["name"].as_str().unwrap().to_owned()
    }

    pub fn version(&self) -> String {
        self.manifest["version"].as_str().unwrap().to_owned()
    }

    pub fn field(mut self, key: &str, value: Value) -> Self {
        self.manifest[key] = value;
        self
    }

    fn entry(mut self, table: &str, key: &str, value: &str) -> Self {
        self.manifest[table][key] = value.into();
        self
    }

    pub fn dep(self, name: &str, spec: &str) -> Self {
        self.entry("dependencies", name, spec)
    }

    pub fn optional(self, name: &str, spec: &str) -> Self {
        self.entry("optionalDependencies", name, spec)
    }

    pub fn peer(self, name: &str, spec: &str) -> Self {
        self.entry("peerDependencies", name, spec)
    }

    pub fn optional_peer(mut self, name: &str, spec: &str) -> Self {
        self.manifest["peerDependenciesMeta"][name] = json!({ "optional": true });
        self.peer(name, spec)
    }

    pub fn script(self, event: &str, script: &str) -> Self {
        self.entry("scripts", event, script)
    }

    /// A command that prints `output` and its arguments.
    pub fn command(self, name: &str, output: &str) -> Self {
        let file = format!("{name}.sh");
        self.entry("bin", name, &file).file(&file, format!("#!/bin/sh\necho {output} \"$@\"\n"))
    }

    pub fn file(mut self, path: &str, contents: impl Into<Vec<u8>>) -> Self {
        self.files.push((path.into(), contents.into()));
        self
    }

    pub fn tagged(self, tag: &str) -> Self {
        Self { tag: tag.into(), ..self }
    }

    /// Serves these bytes in the place of its tarball.
    pub fn packed_as(self, bytes: Vec<u8>) -> Self {
        Self { bytes: Some(bytes), ..self }
    }

    /// Its files under `top`, with room for more entries.
    pub fn tar(&self, top: &str) -> Tar {
        let tar = Tar::default().file(&format!("{top}package.json"), self.manifest.to_string());
        self.files
            .iter()
            .fold(tar, |tar, (path, contents)| tar.file(&format!("{top}{path}"), contents))
    }

    pub fn tarball(&self) -> Vec<u8> {
        self.bytes.clone().unwrap_or_else(|| self.tar("package/").gzipped())
    }
}

/// A tar that is written by hand, so that it can hold what no honest tool writes.
#[derive(Default)]
pub struct Tar(pub Vec<u8>);

impl Tar {
    pub fn entry(
        mut self,
        mut header: tar::Header,
        kind: u8,
        path: &str,
        mode: u32,
        contents: &[u8],
    ) -> Self {
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.as_old_mut().linkflag = [kind];
        header.set_mode(mode);
        header.set_size(contents.len() as u64);
        header.set_cksum();
        self.0.extend(header.as_bytes());
        self.0.extend(contents);
        self.0.resize(self.0.len().next_multiple_of(512), 0);
        self
    }

    pub fn special(self, kind: u8, path: &str, mode: u32, contents: impl AsRef<[u8]>) -> Self {
        self.entry(tar::Header::new_ustar(), kind, path, mode, contents.as_ref())
    }

    pub fn file(self, path: &str, contents: impl AsRef<[u8]>) -> Self {
        self.special(b'0', path, 0o644, contents)
    }

    pub fn ended(mut self) -> Vec<u8> {
        self.0.extend([0; 1024]);
        self.0
    }

    pub fn gzipped(self) -> Vec<u8> {
        gzip(&self.ended())
    }
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn integrity(bytes: &[u8]) -> String {
    format!("sha512-{}", BASE64_STANDARD.encode(ring::digest::digest(&ring::digest::SHA512, bytes)))
}
