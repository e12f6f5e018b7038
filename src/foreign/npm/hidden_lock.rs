//! `node_modules/.package-lock.json`, by which Vite, Nx and `npm ls` know the installed tree. Every
//! install writes it, so it is made from the graph alone, as plain text.

use std::cell::LazyCell;
use std::fmt::Write;

use super::folder_reach;
use super::lock::address_of;
use crate::foreign::InstalledFolder;
use crate::format::json::quote;
use crate::graph::{Graph, Package};
use crate::spec::DependencyKind;

pub fn text(graph: &Graph, folders: &[InstalledFolder]) -> String {
    let reached = folder_reach::of(graph, folders);
    // For a folder that lies behind a link, or that only the fallback leads to.
    let of_packages = LazyCell::new(|| graph.reach());
    let mut text = String::with_capacity(folders.len() * 320);
    text += "{\"lockfileVersion\":3,\"requires\":true,\"packages\":{";
    for (position, folder) in folders.iter().enumerate() {
        text += if position == 0 { "\n" } else { ",\n" };
        push_string(&mut text, &folder.path);
        if let Some(target) = &folder.link {
            text.extend([":{\"resolved\":", &quote(target), ",\"link\":true}"]);
            continue;
        }
        push_fields(&mut text, &graph[folder.package], folder);
        let reach = reached[position].unwrap_or_else(|| of_packages[folder.package]);
        let flags = [
            (reach.dev, ",\"dev\":true"),
            (reach.optional, ",\"optional\":true"),
            (reach.is_dev_optional(), ",\"devOptional\":true"),
            (reach.peer, ",\"peer\":true"),
            (folder.has_scripts, ",\"hasInstallScript\":true"),
        ];
        for (is_set, flag) in flags {
            if is_set {
                text += flag;
            }
        }
        text.push('}');
    }
    text + "\n}}\n"
}

fn push_string(text: &mut String, string: &str) {
    if string.bytes().all(|byte| byte >= b' ' && byte != b'"' && byte != b'\\') {
        text.extend(["\"", string, "\""]);
    } else {
        *text += &quote(string);
    }
}

/// Writes nothing for a table with no rows.
fn push_table(text: &mut String, key: &str, rows: &mut dyn Iterator<Item = (&str, &str)>) {
    let start = text.len();
    for (name, value) in rows {
        if text.len() == start {
            text.extend([",\"", key, "\":{"])
        } else {
            text.push(',')
        }
        push_string(text, name);
        text.push(':');
        push_string(text, value);
    }
    if text.len() > start {
        text.push('}');
    }
}

fn push_fields(text: &mut String, package: &Package, folder: &InstalledFolder) {
    // Writing to a string cannot fail.
    let _ = write!(text, ":{{\"version\":\"{}\"", package.id.version);
    if folder
        .path
        .rsplit_once("node_modules/")
        .is_none_or(|(_, name)| name != package.id.name.as_str())
    {
        text.extend([",\"name\":", &quote(package.id.name.as_str())]);
    }
    if let Some(address) = address_of(&package.id.origin) {
        text.extend([",\"resolved\":", &quote(&address)]);
    }
    if let Some(integrity) = &package.integrity {
        let _ = write!(text, ",\"integrity\":\"{integrity}\"");
    }
    // Tools that cache by this file have to notice a patch too.
    let patches: Vec<_> =
        package.patches.iter().map(|patch| (patch.path.as_str(), patch.hash.hex())).collect();
    push_table(text, "patches", &mut patches.iter().map(|(path, hash)| (*path, hash.as_str())));
    for kind in [DependencyKind::Prod, DependencyKind::Optional, DependencyKind::Dev] {
        let edges = package.edges.iter().filter(|edge| edge.is(kind));
        push_table(
            text,
            kind.field(),
            &mut edges.map(|edge| (edge.name.as_str(), edge.effective_spec())),
        );
    }
    push_table(
        text,
        "peerDependencies",
        &mut package.peers.iter().map(|peer| (peer.name.as_str(), peer.spec.as_str())),
    );
    let optional = package.peers.iter().filter(|peer| peer.optional);
    let notes: Vec<String> =
        optional.map(|peer| quote(peer.name.as_str()) + ":{\"optional\":true}").collect();
    if !notes.is_empty() {
        text.extend([",\"peerDependenciesMeta\":{", &notes.join(","), "}"]);
    }
    push_table(
        text,
        "bin",
        &mut folder
            .commands
            .into_iter()
            .flatten()
            .map(|(name, file)| (name.as_str(), file.as_str())),
    );
}
