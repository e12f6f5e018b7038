//! A member of a project as a tarball.

pub mod adjust;
mod bundled;
mod glob;
mod manifest;
mod packer;
mod rules;
mod select;
mod tarball;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use serde::Serialize;

use crate::error::{Error, IoContext, Result};
use crate::format::text::TextFile;
use crate::project::{Member, Project};
use crate::spec::{Algorithm, Hasher, Manifest, Name, Version, parse_version, without_build};
use crate::store;
pub use packer::Packer;
use select::IgnoreFiles;
pub use tarball::Tarball;

/// What a tarball will hold.
pub struct PackageContents {
    pub name: Name,
    pub version: Version,
    /// The text of its `package.json`.
    pub manifest: String,
    pub files: BTreeMap<String, Source>,
    bundled: Vec<String>,
}

pub enum Source {
    File { path: PathBuf, is_command: bool },
    Manifest(String),
}

/// A tarball that was written, under the keys of `npm pack --json`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Packed {
    pub id: String,
    pub name: Name,
    pub version: String,
    pub filename: String,
    pub size: u64,
    pub unpacked_size: u64,
    pub shasum: String,
    pub integrity: String,
    pub entry_count: usize,
    pub files: Vec<PackedFile>,
    pub bundled: Vec<String>,
}

#[derive(Serialize)]
pub struct PackedFile {
    pub path: String,
    pub size: u64,
    pub mode: u32,
}

/// The name and version that a package needs to have to be packed.
pub fn identity(member: &Member, packer: Packer) -> Result<(Name, Version)> {
    let (name, version) = identity_in(&member.manifest)
        .map_err(|error| error.note(format!("in {}", member.dir.display())))?;
    match packer.new_name(member)? {
        Some(new_name) => Ok((Name::parse(new_name)?, version)),
        None => Ok((name, version)),
    }
}

fn identity_in(manifest: &Manifest) -> Result<(Name, Version)> {
    let Some(name) = &manifest.name else {
        return Err(Error::new("the package has no name").hint("give its manifest a `name`"));
    };
    let name = Name::parse(name)?;
    let Some(text) = &manifest.version else {
        return Err(Error::new(format!("{name} has no version"))
            .hint("give its manifest a `version`, such as 1.0.0"));
    };
    let Some(version) = parse_version(text) else {
        return Err(Error::new(format!("`{text}` is not a valid version of {name}"))
            .hint("write it as 1.2.3"));
    };
    Ok((name, without_build(&version)))
}

fn file_name(name: &Name, version: &Version) -> String {
    format!("{}-{version}.tgz", name.as_str().trim_start_matches('@').replace('/', "-"))
}

/// Fails for a member that could not be packed whatever its scripts do.
pub fn check(project: &Project, member: &Member, packer: Packer) -> Result<()> {
    identity(member, packer)?;
    manifest::published(project, member, packer)?;
    Ok(())
}

impl PackageContents {
    pub fn of(project: &Project, member: &Member, packer: Packer) -> Result<Self> {
        let built = packer.built_package(project, member)?;
        // The ignore files above a build's folder are there to keep the build out of git.
        let root = built.as_ref().map_or(&project.root, |built| &built.dir);
        let member = built.as_ref().unwrap_or(member);
        let (name, version) = identity(member, packer)?;
        let manifest = manifest::published(project, member, packer)?;

        // The files are picked for the entry points that are published.
        let file = TextFile::new(member.dir.join("package.json"), &manifest);
        let published = Member::from_files(&member.dir, Some(file), None)?;
        let mut contents =
            Self { name, version, manifest, files: BTreeMap::new(), bundled: Vec::new() };
        contents.add("", &published, IgnoreFiles::UpTo { root })?;
        packer.adjust_files(project, &published, &mut contents.files)?;
        contents.files.insert("package.json".into(), Source::Manifest(contents.manifest.clone()));
        // The tarball of an earlier run would make each run's bytes differ.
        contents.files.remove(&contents.file_name());

        for (folder, package) in bundled::packages(member)? {
            if package.dir.iter().any(|part| part == "node_modules") {
                contents.add(&folder, &package, IgnoreFiles::None)?;
            } else {
                contents.add(&folder, &package, IgnoreFiles::UpTo { root: &package.dir })?;
                let manifest =
                    Source::Manifest(manifest::published(project, &package, Packer::PLAIN)?);
                contents.files.insert(format!("{folder}package.json"), manifest);
            }
            contents.bundled.push(package.name()?.to_string());
        }
        Ok(contents)
    }

    /// A folder's own files, as `of` would take them. It needs no version, and what it bundles is
    /// left to the install.
    pub fn own(project: &Project, member: &Member) -> Result<Self> {
        let manifest = manifest::published(project, member, Packer::PLAIN)
            .unwrap_or_else(|_| member.json.to_string());
        let mut contents = Self {
            name: Name::root(),
            version: member.version(),
            manifest,
            files: BTreeMap::new(),
            bundled: Vec::new(),
        };
        let root = if member.dir.starts_with(&project.root) { &project.root } else { &member.dir };
        contents.add("", member, IgnoreFiles::UpTo { root })?;
        contents.files.insert("package.json".into(), Source::Manifest(contents.manifest.clone()));
        Ok(contents)
    }

    fn add(&mut self, folder: &str, package: &Member, ignore_files: IgnoreFiles) -> Result<()> {
        let commands = package.commands()?.into_values().collect::<Vec<_>>();
        for path in select::files(package, ignore_files)? {
            let source = Source::File {
                is_command: commands.contains(&path),
                path: package.dir.join(&path),
            };
            self.files.insert(format!("{folder}{path}"), source);
        }
        Ok(())
    }

    pub fn file_name(&self) -> String {
        file_name(&self.name, &self.version)
    }

    /// Streams the tarball into `output`. Its bytes depend on nothing but the files' paths, bytes
    /// and execute bits.
    pub fn write(&self, output: impl Write) -> Result<Packed> {
        let filename = self.file_name();
        let measured = Measured {
            output,
            size: 0,
            hasher: Hasher::new(&[Algorithm::Sha1, Algorithm::Sha512]),
        };
        let mut tar = tar::Builder::new(GzEncoder::new(measured, Compression::best()));
        let mut files = Vec::new();
        for (path, source) in &self.files {
            files.push(append(&mut tar, path, source).doing("pack", Path::new(path))?);
        }

        let Measured { size, hasher, .. } =
            tar.into_inner().and_then(GzEncoder::finish).doing("write", filename.as_ref())?;
        let (_, digests) = hasher.finish();
        Ok(Packed {
            id: format!("{}@{}", self.name, self.version),
            name: self.name.clone(),
            version: self.version.to_string(),
            filename,
            size,
            unpacked_size: files.iter().map(|file| file.size).sum(),
            shasum: digests[0].hex(),
            integrity: digests[1].to_string(),
            entry_count: files.len(),
            files,
            bundled: self.bundled.clone(),
        })
    }
}

fn append(
    tar: &mut tar::Builder<impl Write>,
    path: &str,
    source: &Source,
) -> io::Result<PackedFile> {
    match source {
        Source::Manifest(text) => {
            let header = store::plain_header(text.len() as u64, false);
            append_bytes(tar, path, header, &mut text.as_bytes())
        }
        Source::File { path: on_disk, is_command } => {
            let mut file = File::open(on_disk)?;
            let meta = file.metadata()?;
            let executable = *is_command || meta.permissions().mode() & 0o111 != 0;
            append_bytes(tar, path, store::plain_header(meta.len(), executable), &mut file)
        }
    }
}

fn append_bytes(
    tar: &mut tar::Builder<impl Write>,
    path: &str,
    mut header: tar::Header,
    bytes: &mut dyn Read,
) -> io::Result<PackedFile> {
    let size = header.size()?;
    let mut bytes = bytes.take(size);
    tar.append_data(&mut header, format!("package/{path}"), &mut bytes)?;
    if bytes.limit() > 0 {
        return Err(io::Error::other("it shrank while it was read"));
    }
    Ok(PackedFile { path: path.to_owned(), size, mode: header.mode()? })
}

/// Counts and hashes what passes through it.
struct Measured<W> {
    output: W,
    size: u64,
    hasher: Hasher,
}

impl<W: Write> Write for Measured<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write_all(bytes)?;
        self.size += bytes.len() as u64;
        self.hasher.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
