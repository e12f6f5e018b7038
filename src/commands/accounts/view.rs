use std::collections::HashMap;

use serde::{Serialize, Serializer};

use crate::cli::flags::JSON;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Kind, Result};
use crate::format::json_tree::JsonTree;
use crate::source::metadata_url;
use crate::spec::{Name, Range, Version, parse_version};
use crate::ui;

pub const VIEW: Command = Command {
    verb: Verb::View,
    name: "view",
    aliases: &["info", "show"],
    usage: "[SPEC] [FIELD...]",
    summary: "Show a package's metadata, or fields of it",
    flags: &[&[JSON]],
    words: Arity::ANY,
    run,
};

/// An object's entries by key. Of two with one key the last counts, in the place of the first.
#[derive(Default)]
struct Fields<'a> {
    keys: Vec<&'a str>,
    values: HashMap<&'a str, &'a JsonTree>,
}

impl<'a> Fields<'a> {
    fn of(object: &'a JsonTree, with_readme: bool) -> Self {
        let mut fields = Self::default();
        for (key, value) in object.fields().iter().filter(|(key, _)| with_readme || key != "readme")
        {
            if fields.values.insert(key, value).is_none() {
                fields.keys.push(key);
            }
        }
        fields
    }
}

/// One version's manifest over the fields of the whole package. Those grow with the versions, so
/// they are not copied.
struct VersionView<'a> {
    version: &'a Version,
    own: Fields<'a>,
    package: &'a Fields<'a>,
}

impl<'a> VersionView<'a> {
    fn get(&self, key: &str) -> Option<&'a JsonTree> {
        let own = if key == "versions" { None } else { self.own.values.get(key) };
        own.or(self.package.values.get(key)).copied()
    }

    fn query(&self, path: &str) -> Vec<(String, &'a JsonTree)> {
        JsonTree::query_fields(path, |key| self.get(key))
    }

    fn found(&self, paths: &[String]) -> Vec<(String, &'a JsonTree)> {
        paths.iter().flat_map(|path| self.query(path)).collect()
    }
}

/// What `--json` shows of a release: all of it, or what some paths lead to.
struct JsonView<'a> {
    release: &'a VersionView<'a>,
    paths: &'a [String],
}

impl Serialize for JsonView<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let VersionView { own, package, .. } = self.release;
        if self.paths.is_empty() {
            let keys = package
                .keys
                .iter()
                .chain(own.keys.iter().filter(|key| !package.values.contains_key(*key)));
            return serializer.collect_map(keys.map(|key| (key, self.release.get(key))));
        }
        match &self.release.found(self.paths)[..] {
            [(_, only)] => only.serialize(serializer),
            several => serializer.collect_map(several.iter().map(|(path, value)| (path, value))),
        }
    }
}

/// Each version with its manifest, lowest first.
fn versions_in(package: &JsonTree) -> Vec<(Version, &JsonTree)> {
    let listed = package.get("versions").map(JsonTree::fields).unwrap_or_default();
    let mut versions: Vec<_> =
        listed.iter().filter_map(|(key, tree)| Some((parse_version(key)?, tree))).collect();
    versions.sort_by(|a, b| a.0.cmp(&b.0));
    versions
}

fn overview(name: &Name, release: &VersionView) -> Vec<String> {
    let version = release.version;
    let text =
        |path: &str| release.query(path).first().and_then(|(_, it)| it.as_str()).map(String::from);
    let entries = |key: &str| release.get(key).map(JsonTree::fields).unwrap_or_default();
    let count = if let Some(JsonTree::Array(versions)) = release.get("versions") {
        versions.len()
    } else {
        0
    };
    let license =
        text("license").or_else(|| text("license.type")).unwrap_or_else(|| "no licence".into());
    let id = ui::bold(format!("{name}@{version}"));
    let mut lines = vec![format!(
        "{id} | {license} | deps: {} | versions: {count}",
        entries("dependencies").len()
    )];
    if let Some(description) = text("description") {
        lines.push(description);
    }
    if let Some(homepage) = text("homepage") {
        lines.push(homepage);
    }
    if let Some(reason) = text("deprecated") {
        lines.push(format!("{} {reason}", ui::yellow("deprecated:")));
    }
    if let Some(time) = text(&format!("time[{version}]")) {
        lines.push(format!("published {time}"));
    }
    for key in ["bin", "dist", "dependencies", "peerDependencies", "dist-tags"] {
        let row = |(name, value): &(String, JsonTree)| {
            Some(vec![format!("  {}", ui::cyan(name)), value.as_str()?.into()])
        };
        let rows: Vec<_> = entries(key).iter().filter_map(row).collect();
        if !rows.is_empty() {
            lines.push(String::new());
            lines.push(ui::bold(key));
            lines.extend(ui::table(&rows));
        }
    }
    lines
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (name, wanted) = super::package_in(&context, args.words.first())?;
    let url = metadata_url(&context.settings.registry_for(&name)?, &name);
    let (text, _) = super::client(&context)?.read(url).map_err(|error| match error.kind {
        Kind::Absent => Error::new(format!("{name} is not in the registry"))
            .note(error.message)
            .hint("check the name"),
        _ => error,
    })?;
    let fields = args.words.get(1..).unwrap_or_default();
    let wanted = wanted
        .filter(|wanted| !wanted.is_empty())
        .or(context.settings.npm_value("tag")?)
        .unwrap_or("latest");
    let whole = JsonTree::parse(&text);
    let versions = versions_in(&whole);
    let numbers = JsonTree::Array(
        versions.iter().map(|(version, _)| JsonTree::string(&version.to_string())).collect(),
    );
    let with_readme = fields.iter().any(|field| field == "readme");
    let mut package = Fields::of(&whole, with_readme);
    package.values.insert("versions", &numbers);

    let tagged = whole.get("dist-tags").and_then(|tags| tags.get(wanted)?.as_str());
    let range = Range::parse(tagged.as_deref().unwrap_or(wanted));
    let mut releases = Vec::new();
    for (version, manifest) in &versions {
        if range.as_ref().is_some_and(|range| range.contains(version)) {
            releases.push(VersionView {
                version,
                own: Fields::of(manifest, with_readme),
                package: &package,
            });
        }
    }
    if releases.is_empty() {
        return Err(Error::new(format!("{name} has no version or tag `{wanted}`")).hint(
            ui::offer!(
                "`ara dist-tag ls {}` lists its tags, and `ara view {} versions` its versions",
                name,
                name
            ),
        ));
    }
    if args.flags.json {
        releases.retain(|release| fields.is_empty() || !release.found(fields).is_empty());
        let shown: Vec<_> =
            releases.iter().map(|release| JsonView { release, paths: fields }).collect();
        match &shown[..] {
            [] => {}
            [only] => ui::json(only),
            several => ui::json(&several),
        }
        return Ok(0);
    }
    let is_alone = releases.len() == 1;
    for release in &releases {
        let version = release.version;
        let values = release.found(fields);
        if fields.is_empty() {
            let mut lines = overview(&name, release);
            if !is_alone {
                lines.push(String::new());
            }
            ui::lines(lines);
        }
        for (path, value) in &values {
            let id = if is_alone { String::new() } else { format!("{name}@{version} ") };
            let label = if values.len() == 1 { id } else { format!("{id}{path} = ") };
            let text = match value.as_str() {
                Some(plain) if label.is_empty() => String::from(plain),
                _ => label + &value.inspect(0),
            };
            ui::lines(text.lines());
        }
    }
    Ok(0)
}
