//! The paths in a hoisted tree, as npm's lock spells them. The root's is empty.

pub fn child(folder: &str, name: &str) -> String {
    if folder.is_empty() {
        format!("node_modules/{name}")
    } else {
        format!("{folder}/node_modules/{name}")
    }
}

/// The name that a path has in its `node_modules`; `None` for a folder of the user's.
pub fn name_at(path: &str) -> Option<&str> {
    let (above, name) = path.rsplit_once("node_modules/")?;
    let is_whole = name.matches('/').count() == usize::from(name.starts_with('@'));
    if is_whole && (above.is_empty() || above.ends_with('/')) { Some(name) } else { None }
}

/// A folder and all above it in which Node's lookup may find a `node_modules`, nearest first.
pub fn upwards(folder: &str) -> impl Iterator<Item = &str> {
    let above = std::iter::successors(Some(folder), |path| match path.rsplit_once('/') {
        Some((parent, _)) => Some(parent),
        None if path.is_empty() => None,
        None => Some(""),
    });
    // What lies outside the project does not see the project's packages.
    above.take_while(|path| !path.ends_with(".."))
}
