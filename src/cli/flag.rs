//! What a flag is, and how its text becomes a typed value.

use super::Flags;
use crate::error::{Error, Result};

/// The help of a flag that is taken because another tool has it, and that Ara's help leaves out.
pub const UNLISTED: &str = "";

#[derive(Clone, Copy, PartialEq)]
pub enum Takes {
    Nothing,
    /// With the placeholder that the help shows.
    Value(&'static str),
    /// Only as `--flag=VALUE`.
    OptionalValue(&'static str),
}

/// The error lists the values that a flag takes.
type Taken = Result<(), &'static [&'static str]>;

#[derive(Clone, Copy)]
pub struct Flag {
    pub long: &'static str,
    pub short: Option<char>,
    pub takes: Takes,
    pub help: &'static str,
    /// Its value where none is given.
    implied: &'static str,
    store: fn(&mut Flags, &str) -> Taken,
}

pub const fn switch(long: &'static str, help: &'static str) -> Flag {
    Flag { long, short: None, takes: Takes::Nothing, help, implied: "", store: |_, _| Ok(()) }
}

pub const fn valued(long: &'static str, placeholder: &'static str, help: &'static str) -> Flag {
    Flag { takes: Takes::Value(placeholder), ..switch(long, help) }
}

impl Flag {
    pub fn is_listed(&self) -> bool {
        self.help != UNLISTED
    }

    pub const fn or(self, short: char) -> Self {
        Self { short: Some(short), ..self }
    }

    pub const fn or_valued(self, placeholder: &'static str, implied: &'static str) -> Self {
        Self { takes: Takes::OptionalValue(placeholder), implied, ..self }
    }

    /// The same flag, with another placeholder for its value.
    pub const fn named_value(self, placeholder: &'static str) -> Self {
        Self { takes: Takes::Value(placeholder), ..self }
    }

    /// The same flag, described for one command.
    pub const fn meaning(self, help: &'static str) -> Self {
        Self { help, ..self }
    }

    pub(super) const fn stored_by(self, store: fn(&mut Flags, &str) -> Taken) -> Self {
        Self { store, ..self }
    }

    pub(super) fn store_in(&self, flags: &mut Flags, value: Option<&str>) -> Result<()> {
        let text = value.unwrap_or(self.implied);
        (self.store)(flags, text).map_err(|choices| {
            Error::usage(format!("`{text}` is not a valid value for --{}", self.long))
                .hint(format!("give {}", choices.join(" or ")))
        })
    }
}

/// A flag stays the same under another description.
impl PartialEq for Flag {
    fn eq(&self, other: &Self) -> bool {
        self.long == other.long
    }
}

/// The type of a field of [`Flags`].
pub trait FlagValue {
    fn take_text(&mut self, text: &str) -> Taken;
}

/// A value that is one of a few words.
pub trait OneOf: Sized {
    const WORDS: &[&str];

    fn from_word(word: &str) -> Option<Self>;
}

impl FlagValue for bool {
    fn take_text(&mut self, _: &str) -> Taken {
        *self = true;
        Ok(())
    }
}

/// The last one counts.
impl FlagValue for Option<String> {
    fn take_text(&mut self, text: &str) -> Taken {
        *self = Some(text.to_owned());
        Ok(())
    }
}

impl FlagValue for Vec<String> {
    fn take_text(&mut self, text: &str) -> Taken {
        self.push(text.to_owned());
        Ok(())
    }
}

impl<T: OneOf> FlagValue for Option<T> {
    fn take_text(&mut self, text: &str) -> Taken {
        if !T::WORDS.contains(&text) {
            return Err(T::WORDS);
        }
        *self = T::from_word(text);
        Ok(())
    }
}
