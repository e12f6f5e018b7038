//! The values of flags that take one of a few words.

use super::flag::OneOf;
use crate::advisory::Level;
use crate::spec::{Profile, Severity};

macro_rules! one_of {
    ($name:ident { $($variant:ident = $word:literal),* }) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum $name {
            $($variant,)*
        }

        impl OneOf for $name {
            const WORDS: &[&str] = &[$($word,)*];

            fn from_word(word: &str) -> Option<Self> {
                match word {
                    $($word => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

one_of!(RangeStyle { Exact = "exact", Caret = "caret", Patch = "patch" });
one_of!(PackageAccess { Public = "public", Restricted = "restricted" });
one_of!(AuthType { Web = "web", Legacy = "legacy" });
one_of!(SbomFormat { CycloneDx = "cyclonedx", Spdx = "spdx" });

impl PackageAccess {
    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize]
    }
}

impl OneOf for Profile {
    const WORDS: &[&str] = &Self::NAMES;

    fn from_word(word: &str) -> Option<Self> {
        Self::parse(word)
    }
}

impl OneOf for Severity {
    const WORDS: &[&str] = &Self::NAMES;

    fn from_word(word: &str) -> Option<Self> {
        Self::parse(word)
    }
}

impl OneOf for Level {
    const WORDS: &[&str] = &Self::NAMES;

    fn from_word(word: &str) -> Option<Self> {
        Self::parse(word)
    }
}
