use crate::cli::flags::JSON;
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, Kind, Result};
use crate::format::json_tree::Tree;
use crate::source::metadata_url;
use crate::spec::{Name, Range, Version, parse_version};
use crate::ui;

pub const VIEW: Command = Command {
    name: "view",
    aliases: &["info", "show"],
    usage: "[SPEC] [FIELD...]",
    summary: "Show a package's metadata, or fields of it",
    flags: &[&[JSON]],
    words: Words::ANY,
    run,
};

/// Each version that a tag or range names, lowest first: its manifest over the fields of the whole package.
fn releases(package: &Tree, name: &Name, wanted: &str, with_readme: bool) -> Result<Vec<(Version, Tree)>> {
    let listed = package.get("versions").map(Tree::fields).unwrap_or_default();
    let mut versions: Vec<_> = listed.iter().filter_map(|(key, tree)| Some((parse_version(key)?, tree))).collect();
    versions.sort_by(|a, b| a.0.cmp(&b.0));
    let all = Tree::Array(versions.iter().map(|(version, _)| Tree::string(&version.to_string())).collect());
    let tagged = package.get("dist-tags").and_then(|tags| tags.get(wanted)?.as_str());
    let range = Range::parse(tagged.as_deref().unwrap_or(wanted));
    versions.retain(|(version, _)| range.as_ref().is_some_and(|range| range.contains(version)));
    if versions.is_empty() {
        return Err(Error::new(format!("{name} has no version or tag `{wanted}`"))
            .hint(format!("`ara dist-tag ls {name}` lists its tags, and `ara view {name} versions` its versions")));
    }
    let merged = |(version, manifest): (Version, &Tree)| {
        let mut tree = Tree::Object(Vec::new());
        for (key, value) in
            package.fields().iter().chain(manifest.fields()).filter(|(key, _)| with_readme || key != "readme")
        {
            tree.set(std::slice::from_ref(key), if key == "versions" { &all } else { value }.clone());
        }
        (version, tree)
    };
    Ok(versions.into_iter().map(merged).collect())
}

fn overview(name: &Name, version: &Version, release: &Tree) -> Vec<String> {
    let text = |path: &str| release.query(path).first().and_then(|(_, it)| it.as_str()).map(String::from);
    let entries = |key: &str| release.get(key).map(Tree::fields).unwrap_or_default();
    let count = if let Some(Tree::Array(versions)) = release.get("versions") { versions.len() } else { 0 };
    let license = text("license").or_else(|| text("license.type")).unwrap_or_else(|| "no licence".into());
    let id = ui::bold(format!("{name}@{version}"));
    let mut lines = vec![format!("{id} | {license} | deps: {} | versions: {count}", entries("dependencies").len())];
    lines.extend(text("description").into_iter().chain(text("homepage")));
    lines.extend(text("deprecated").map(|reason| format!("{} {reason}", ui::yellow("deprecated:"))));
    lines.extend(text(&format!("time[{version}]")).map(|time| format!("published {time}")));
    for key in ["bin", "dist", "dependencies", "peerDependencies", "dist-tags"] {
        let row = |(name, value): &(String, Tree)| Some(vec![format!("  {}", ui::cyan(name)), value.as_str()?.into()]);
        let rows: Vec<_> = entries(key).iter().filter_map(row).collect();
        if !rows.is_empty() {
            lines.extend([String::new(), ui::bold(key)].into_iter().chain(ui::table(&rows)));
        }
    }
    lines
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (name, wanted) = super::package_in(&context, args.words.first())?;
    let url = metadata_url(&context.settings.registry_for(&name)?, &name);
    let (text, _) = super::client(&context)?.read(url).map_err(|error| match error.kind {
        Kind::Absent => Error::new(format!("{name} is not in the registry")).note(error.message).hint("check the name"),
        _ => error,
    })?;
    let fields = args.words.get(1..).unwrap_or_default();
    let wanted = wanted.filter(|wanted| !wanted.is_empty()).or(context.settings.npm_value("tag")?).unwrap_or("latest");
    let releases = releases(&Tree::parse(&text), &name, wanted, fields.iter().any(|field| field == "readme"))?;
    let found = |release| fields.iter().flat_map(|field| Tree::query(release, field)).collect::<Vec<_>>();
    if args.has(JSON) {
        let shown = |(_, release)| match &found(release)[..] {
            _ if fields.is_empty() => Some(Tree::clone(release)),
            [] => None,
            [(_, only)] => Some((*only).clone()),
            several => Some(Tree::Object(several.iter().map(|(path, it)| (path.clone(), (*it).clone())).collect())),
        };
        match &releases.iter().map(|(version, release)| (version, release)).filter_map(shown).collect::<Vec<_>>()[..] {
            [] => {}
            [only] => ui::json_text(&only.print("\n", "  ")),
            several => ui::json_text(&Tree::Array(several.to_vec()).print("\n", "  ")),
        }
        return Ok(0);
    }
    for (version, release) in &releases {
        let (values, is_alone) = (found(release), releases.len() == 1);
        if fields.is_empty() {
            ui::lines(overview(&name, version, release).into_iter().chain((!is_alone).then(String::new)));
        }
        for (path, value) in &values {
            let id = if is_alone { String::new() } else { format!("{name}@{version} ") };
            let label = if values.len() == 1 { id } else { format!("{id}{path} = ") };
            let plain = value.as_str().filter(|_| label.is_empty()).map(String::from);
            ui::lines(plain.unwrap_or_else(|| label + &value.inspect(0)).lines());
        }
    }
    Ok(0)
}
