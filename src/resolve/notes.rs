//! The resolver's warnings: one for each cause, however many packages it touches.

use std::collections::BTreeMap;

use crate::ui;

const SPELT_OUT: usize = 4;
pub const MEMBER_ADVICE: &str =
    "write `workspace:*` for the member, or set link_by_range = true under [workspace] in ara.toml";

/// Each says what the items that are gathered under it are.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// Optional dependencies that cannot be had, for the reason of the first. The registry answered
    /// with `status`.
    Skipped { dependent: String, status: Option<u16> },
    /// Optional dependencies that need what cannot be had.
    Incomplete { dependent: String },
    /// The dependents that lack it.
    NoPeer { peer: String, reason: String },
    /// The peers that another tool's lock does without.
    PeerNotLocked { lock: &'static str },
    /// The overridden names whose versions stay as a lock had them that was made without those
    /// overrides.
    Unheeded,
    /// The members that ask for the registry's package of a member's name.
    ShadowedMember { request: String },
}

pub struct Notes {
    plain: Vec<String>,
    /// The items of each cause, each with a reason of its own if there is one.
    grouped: BTreeMap<Cause, BTreeMap<String, String>>,
}

impl Notes {
    pub fn new(plain: Vec<String>) -> Self {
        Self { plain, grouped: BTreeMap::new() }
    }

    pub fn say(&mut self, warning: String) {
        if !self.plain.contains(&warning) {
            self.plain.push(warning);
        }
    }

    pub fn say_all(&mut self, warnings: Vec<String>) {
        for warning in warnings {
            self.say(warning);
        }
    }

    pub fn add(&mut self, cause: Cause, item: String) {
        self.add_with_reason(cause, item, String::new());
    }

    pub fn add_with_reason(&mut self, cause: Cause, item: String, reason: String) {
        self.grouped.entry(cause).or_default().insert(item, reason);
    }

    pub fn into_warnings(mut self) -> Vec<String> {
        self.plain.extend(self.grouped.iter().map(|(cause, items)| describe(cause, items)));
        self.plain
    }
}

fn describe(cause: &Cause, items: &BTreeMap<String, String>) -> String {
    let list = ui::some_of(items.keys(), SPELT_OUT);
    match cause {
        Cause::Incomplete { dependent } => {
            format!(
                "skipped {list}, optional for {dependent}: a package that it needs does not exist"
            )
        }
        Cause::Skipped { dependent, .. } => {
            let reason = items.values().next().map_or("", String::as_str);
            let what =
                if items.len() == 1 { "an optional dependency" } else { "optional dependencies" };
            format!("skipped {list}, {what} of {dependent}: {reason}")
        }
        Cause::NoPeer { peer, reason } => {
            format!("the peer {peer} below {list} is not installed: {reason}")
        }
        Cause::PeerNotLocked { lock } => {
            format!(
                "{lock} does without the peers {list}, and so does Ara; `ara update NAME` adds one"
            )
        }
        Cause::Unheeded => format!(
            "the imported lock was made without the override of {list}, and stands; \
             `ara update NAME` applies one"
        ),
        Cause::ShadowedMember { request } => {
            let verb = if items.len() == 1 { "gets" } else { "get" };
            format!(
                "{list} {verb} {request} from the registry, though a member has that name; \
                 {MEMBER_ADVICE}"
            )
        }
    }
}
