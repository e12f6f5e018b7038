use std::fmt;

/// How far a script is confined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    Hermetic,
    Restricted,
    Open,
}

impl Profile {
    pub const NAMES: [&str; 3] = ["hermetic", "restricted", "open"];

    pub fn parse(text: &str) -> Option<Self> {
        [Self::Hermetic, Self::Restricted, Self::Open]
            .into_iter()
            .find(|profile| Self::NAMES[*profile as usize] == text)
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize])
    }
}
