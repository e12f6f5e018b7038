//! Which packages an option applies to.

use crate::spec::{Name, name_matches};

/// A choice of packages, by name or glob.
#[derive(Clone, Debug, Default)]
pub enum Names {
    #[default]
    None,
    These(Vec<String>),
    All,
}

impl Names {
    pub fn is_none(&self) -> bool {
        matches!(self, Self::None)
    }

    pub fn covers(&self, name: &Name) -> bool {
        match self {
            Self::None => false,
            Self::These(globs) => globs.iter().any(|glob| name_matches(glob, name.as_str())),
            Self::All => true,
        }
    }
}
