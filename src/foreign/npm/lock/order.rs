//! The order of the paths and names in npm's lock.

/// A key that sorts paths and names as npm does, which is by the rules of English text.
pub fn sort_key(text: &str) -> (Vec<u32>, Vec<bool>) {
    const SIGNS: &str = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$";
    let rank = |c: char| {
        SIGNS.find(c).map_or(100 + u32::from(c.to_ascii_lowercase()), |position| position as u32)
    };
    (text.chars().map(rank).collect(), text.chars().map(char::is_uppercase).collect())
}
