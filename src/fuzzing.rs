//! What the targets in `tests/fuzz` call. Each takes any bytes, and panics only where Ara is at
//! fault.

use crate::foreign::lock::{ExportInput, TheirLock, writable_for};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::config::Settings;
use crate::files::{self, Access};
use crate::format::text::TextFile;
use crate::format::{json, json_edit, yaml};
use crate::graph::Graph;
use crate::lock::{self, Body, Header, Lock};
use crate::patch::{self, Binary, File, Patch};
use crate::project::{Member, Project};
use crate::scan::{Detail, Revisit, Scan, VisitFile};
use crate::spec::{
    Algorithm, DependencyKind, Hash, Integrity, Range, Request, Spec, parse_version,
};
use crate::store::{Store, upkeep};
use crate::{advisory, config, error, ui};

/// The graph of the project that the sample locks were written for.
static SAMPLE: LazyLock<Graph> = LazyLock::new(|| {
    Lock::parse(&TextFile::new(
        "ara.lock",
        include_str!("../fixtures/foreign-locks/project.ara.lock"),
    ))
    .unwrap()
    .graph
});
static SETTINGS: LazyLock<Settings> =
    LazyLock::new(|| Settings::load(&Default::default(), None).unwrap());

/// An empty folder with this one file, inside `ARA_HOME`.
fn folder_with(name: &str, bytes: &[u8]) -> PathBuf {
    ui::set_verbosity(ui::Verbosity::Quiet);
    assert!(
        config::variable("ARA_HOME").is_some(),
        "the targets write into ARA_HOME, so it has to be set"
    );
    let dir = config::ara_home().unwrap().join("project");
    files::remove(&dir)
        .and_then(|()| fs::create_dir_all(&dir))
        .and_then(|()| fs::write(dir.join(name), bytes))
        .unwrap();
    dir
}

fn text_file(name: &str, bytes: &[u8]) -> Option<TextFile> {
    TextFile::decode(Path::new(name), bytes.into()).ok()
}

/// A spec on the first line, and a version on the second.
pub fn specs(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let (spec, version) = text.split_once('\n').unwrap_or((&text, "1.2.3"));
    let _ = (Spec::parse(spec), Request::parse(spec));
    if let Some(integrity) = Integrity::parse(spec) {
        assert_eq!(Integrity::parse(&integrity.to_string()), Some(integrity));
    }
    let Some(version) = parse_version(version) else { return };
    assert_eq!(parse_version(&version.to_string()).as_ref(), Some(&version));
    let exactly = Range::parse(&version.to_string()).unwrap();
    assert!(exactly.contains(&version));
    if let Some(range) = Range::parse(spec).filter(|range| range.contains(&version)) {
        assert!(range.spans(&version) && range.intersects(&exactly));
    }
}

/// JSON is YAML too, so what was read can be read back.
pub fn yaml(bytes: &[u8]) {
    for document in
        text_file("a.yaml", bytes).and_then(|file| yaml::documents(&file).ok()).unwrap_or_default()
    {
        let text = document.to_string();
        // Aliases can nest deeper than the text does.
        if json::parse_bytes(text.as_bytes()).is_ok() && text.matches(['[', '{']).count() < 100 {
            assert_eq!(yaml::parse(&TextFile::new("b.yaml", text)).unwrap(), document);
        }
    }
}

/// A second export changes nothing.
fn export_twice(dir: &Path, graph: &Graph, tool: &str) {
    let (format, writer) = writable_for(tool, dir).unwrap();
    let (project, store) =
        (Project::load(dir, dir).unwrap(), Store::open(&SETTINGS, Access::Shared).unwrap());
    let input = ExportInput { project: &project, graph, settings: &SETTINGS, store: &store };
    let Ok(first) = writer.export(format, &input) else { return };
    fs::write(&first.file.path, first.file.encode()).unwrap();
    assert_eq!(writer.export(format, &input).unwrap().file.text, first.file.text);
}

/// Another tool's lock, by its file's name.
pub fn foreign_lock(name: &str, bytes: &[u8]) {
    let dir = folder_with(name, bytes);
    fs::write(
        dir.join("package.json"),
        include_str!("../fixtures/foreign-locks/project/package.json"),
    )
    .unwrap();
    let mut project = Project::load(&dir, &dir).unwrap();
    if let Ok(Some(theirs)) = TheirLock::find(&project, &SETTINGS) {
        let _ = theirs.import(&mut project, &SETTINGS);
    }
    match name {
        "package-lock.json" => export_twice(&dir, &SAMPLE, "npm"),
        "pnpm-lock.yaml" => export_twice(&dir, &SAMPLE, "pnpm"),
        _ => {}
    }
}

pub fn ara_lock(bytes: &[u8]) {
    let Some(file) = text_file("ara.lock", bytes) else { return };
    let _ = (lock::skim(&file.text), Lock::conflicting_sides(&file));
    let Some(lock) = Lock::parse(&file).ok().filter(|lock| lock.is_complete) else { return };
    let write = |graph: &Graph| {
        Body::of(graph).to_lock(&Header { generated_at: Some("then".into()), ..Header::now() })
    };
    let text = write(&lock.graph);
    assert_eq!(write(&Lock::parse(&TextFile::new("ara.lock", &text)).unwrap().graph), text);
}

/// A `package.json` or an `ara.toml`: an edit sets or removes its entry, and leaves all else as it
/// was.
pub fn edits(bytes: &[u8]) {
    let is_json = bytes.trim_ascii_start().starts_with(b"{");
    let Some(file) = text_file(if is_json { "package.json" } else { "ara.toml" }, bytes) else {
        return;
    };
    if let Some(before) =
        json::parse(&file).ok().filter(|json| json.is_object() && json.get("k").is_none())
    {
        let mut text = file.text.clone();
        json_edit::set(&mut text, &["k", "inner"], "1");
        assert_eq!(json::parse_bytes(text.as_bytes()).ok().unwrap()["k"]["inner"], 1);
        json_edit::remove(&mut text, &["k"]);
        assert_eq!(json::parse_bytes(text.as_bytes()).ok(), Some(before));
    }
    let (json, toml) = if is_json { (Some(file), None) } else { (None, Some(file)) };
    let Ok(before) = Member::from_files(Path::new("/project"), json, toml) else { return };
    let names = before.manifest.dependencies.iter().map(|dependency| dependency.name.as_str());
    for name in names.take(2).chain(["@s/new"]) {
        let others = |member: &Member| {
            let dependencies =
                member.manifest.dependencies.iter().filter(|dependency| dependency.name != name);
            (dependencies.cloned().collect::<Vec<_>>(), member.manifest.scripts.clone())
        };
        let mut member = before.clone();
        if member.set_dependency(name, "^2", DependencyKind::Optional).is_ok() {
            assert_eq!(
                member.manifest.dependency(name).map(|dependency| dependency.spec.as_str()),
                Some("^2")
            );
            assert_eq!(others(&member), others(&before));
        }
        let mut member = before.clone();
        if member.remove_dependency(name).is_ok() {
            assert_eq!(
                (member.manifest.dependency(name), others(&member)),
                (None, others(&before))
            );
        }
    }
}

pub fn npmrc(bytes: &[u8]) {
    let Ok(settings) = Settings::load(&Default::default(), Some(&folder_with(".npmrc", bytes)))
    else {
        return;
    };
    for registry in
        [None, Some("@s")].into_iter().filter_map(|scope| settings.registry_of_scope(scope).ok())
    {
        let _ = (settings.authorization(&registry), settings.proxy_for(&registry));
    }
}

/// A package whose install script is the first line of its one source.
struct Hooked<'a>(String, &'a [u8]);

impl Revisit for Hooked<'_> {
    fn revisit(&self, paths: &BTreeSet<Vec<u8>>, visit: VisitFile) -> error::Result<()> {
        for path in paths {
            let mut rest = if path == b"package.json" { self.0.as_bytes() } else { self.1 };
            visit(path, rest.len() as u64, &mut |buffer| {
                buffer.copy_from_slice(rest.split_off(..buffer.len()).unwrap());
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// The quick scan of an install finds the same rules as the full one.
pub fn scanner(bytes: &[u8]) {
    let line =
        String::from_utf8_lossy(bytes.split(|byte| *byte == b'\n').next().unwrap_or_default());
    let package = Hooked(
        serde_json::json!({ "scripts": { "preinstall": line, "install": "node a.js" } })
            .to_string(),
        bytes,
    );
    let verdict = |detail| {
        let (mut scan, paths) =
            (Scan::new(detail), ["a.js", "b.ts", "package.json"].map(Vec::from).into());
        package.revisit(&paths, &mut |path, size, fill| scan.file(path, size, fill)).unwrap();
        scan.finish(b"", &package).unwrap().verdict().rules(crate::scan::Role::Archive)
    };
    assert_eq!(verdict(Detail::Verdict), verdict(Detail::Full));
}

/// A package's archive or, if it starts as one does, a bundle, whose checksum is made right.
pub fn archives(bytes: &[u8]) {
    const TRAILER_BYTES: usize = 2048;
    let sample = include_bytes!("../fixtures/formats/bundle-v1.tar");
    files::remove(&SETTINGS.store().unwrap()).unwrap();
    let store = Store::open(&SETTINGS, Access::Shared).unwrap();
    if bytes.starts_with(&sample[..8]) {
        let body = &bytes[..bytes.len().saturating_sub(TRAILER_BYTES)];
        let mut trailer = sample[sample.len() - TRAILER_BYTES..].to_vec();
        trailer[512..583].copy_from_slice(Hash::of(body).to_string().as_bytes());
        if let Ok(bundle) = upkeep::bundle::Bundle::open(
            &folder_with("a.tar", &[body, &trailer].concat()).join("a.tar"),
        ) {
            let _ = (bundle.published(), bundle.import(&store, true));
        }
    } else if let Ok(incoming) =
        store.receive(&mut &bytes[..], &[Algorithm::Sha512], &|_| unreachable!())
        && let Ok(stored) = store.admit(incoming, false)
    {
        let top = store.extracted_path(&stored.hash());
        for file in stored.listing.files() {
            let path: &std::ffi::OsStr =
                std::os::unix::ffi::OsStrExt::from_bytes(file.path.to_bytes());
            assert_eq!(fs::symlink_metadata(top.join(path)).unwrap().len(), file.size);
            assert!(top.join(path).canonicalize().unwrap().starts_with(&top));
        }
    }
    store.close();
}

/// A patch; and its two halves as files, whose diff turns the one into the other.
pub fn patches(bytes: &[u8]) {
    let (old, new) = bytes.split_at(bytes.len() / 2);
    let [old, new] = [old, new].map(|bytes| File { bytes: bytes.into(), is_executable: false });
    let read = &mut |path: &str| Ok(path.ends_with(['s', 'n']).then(|| new.clone()));
    for path in
        Patch::parse(bytes, "a").and_then(|patch| patch.apply(read)).unwrap_or_default().keys()
    {
        assert!(files::normalize(&Path::new("/package").join(path)).starts_with("/package"));
    }
    let diff = patch::diff_file("a.js", Some(&old), Some(&new), Binary::Spelt);
    let mut changes =
        Patch::parse(&diff, "a").unwrap().apply(&mut |_| Ok(Some(old.clone()))).unwrap();
    assert_eq!(changes.remove("a.js").flatten().unwrap_or(old), new);
}

/// A zip archive of OSV records, or one record. What is imported can be carried and read back.
pub fn advisories(bytes: &[u8]) {
    let name = if bytes.starts_with(b"PK") { "all.zip" } else { "a.json" };
    if advisory::import(&folder_with(name, bytes).join(name), &ui::Counter::default()).is_ok() {
        let index = fs::read(advisory::index_path().unwrap()).unwrap();
        assert!(advisory::Index::adopt(&mut &index[..]).unwrap().is_some());
    }
    let _ = advisory::Index::adopt(&mut &bytes[..]);
}

/// A pattern on the first line, and a script's name on the second.
pub fn patterns(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let (source, name) = text.split_once('\n').unwrap_or((&text, "build:js"));
    let matches = |source: &str| {
        crate::script::Pattern::parse(source).and_then(|pattern| pattern.matches(name)).ok()
    };
    if let Some((plain, grouped)) = matches(source).zip(matches(&format!("(?:{source})"))) {
        assert_eq!(plain, grouped);
    }
}
