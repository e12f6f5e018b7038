//! The paths that npm's lock is keyed by. The root's is empty.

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
    (is_whole && (above.is_empty() || above.ends_with('/'))).then_some(name)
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

/// A key that sorts paths and names as npm does, which is by the rules of English text.
pub fn sort_key(text: &str) -> (Vec<u32>, Vec<bool>) {
    const SIGNS: &str = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$";
    let rank = |c: char| {
        SIGNS.find(c).map_or(100 + u32::from(c.to_ascii_lowercase()), |position| position as u32)
    };
    (text.chars().map(rank).collect(), text.chars().map(char::is_uppercase).collect())
}
