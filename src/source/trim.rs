//! Reads a registry's metadata as it arrives, and keeps only what resolving needs.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read};
use std::ops::Range;

use crate::error::{Error, Result};
use crate::format::json::{self, Unskippable};
use crate::format::{time, url};
use crate::limits::{METADATA_BYTES, NESTING};
use crate::spec::{Version, parse_version};

const KEPT: [&str; 9] = [
    "dependencies",
    "optionalDependencies",
    "peerDependencies",
    "peerDependenciesMeta",
    "bundleDependencies",
    "bundledDependencies",
    "os",
    "cpu",
    "libc",
];
const READ_BYTES: usize = 64 * 1024;

pub struct TrimmedVersion {
    pub version: Version,
    /// Where its record is in [`Trimmed::records`].
    pub span: Range<usize>,
    pub deprecated: bool,
}

#[derive(Default)]
pub struct Trimmed {
    pub tags: BTreeMap<String, String>,
    pub versions: Vec<TrimmedVersion>,
    pub times: HashMap<Version, i64>,
    /// One JSON object for each version, with the keys of `dist` at its top.
    pub records: Vec<u8>,
    pub is_full: bool,
    /// A tarball's URL holds a secret, so this must not be cached.
    pub has_secret: bool,
}

/// The unread part of the input, as far as it has arrived.
struct Window<'a> {
    input: &'a mut dyn Read,
    unreadable: &'a dyn Fn(io::Error) -> Error,
    bytes: Vec<u8>,
    start: usize,
    total: u64,
}

fn not_json() -> Error {
    Error::new("the answer was not JSON")
        .hint("a login page or a proxy may be in the way; check the registry's address")
}

pub fn too_large() -> Error {
    Error::limit("the metadata", crate::ui::size(METADATA_BYTES))
}

impl Window<'_> {
    /// Reads at least as much again as is waiting, so that a long value is parsed only a few times.
    fn fill(&mut self) -> Result<bool> {
        self.bytes.drain(..std::mem::take(&mut self.start));
        let wanted = (self.bytes.len().max(READ_BYTES) as u64).min(METADATA_BYTES + 1 - self.total);
        self.bytes.reserve_exact(wanted as usize);
        let amount =
            self.input.take(wanted).read_to_end(&mut self.bytes).map_err(self.unreadable)?;
        self.total += amount as u64;
        if self.total > METADATA_BYTES { Err(too_large()) } else { Ok(amount > 0) }
    }

    /// Runs `parse`, which gives a result and how many bytes it used, once enough of them are here.
    fn take<T>(
        &mut self,
        mut parse: impl FnMut(&[u8]) -> Result<(T, usize), Unskippable>,
    ) -> Result<T> {
        loop {
            match parse(&self.bytes[self.start..]) {
                Ok((value, used)) => {
                    self.start += used;
                    return Ok(value);
                }
                Err(Unskippable::CutOff) if self.fill()? => {}
                Err(Unskippable::CutOff) if self.total > 0 => {
                    return Err((self.unreadable)(io::ErrorKind::UnexpectedEof.into()));
                }
                Err(Unskippable::TooDeep(_)) => return Err(json::too_deep()),
                Err(_) => return Err(not_json()),
            }
        }
    }

    /// Steps into the object that comes next, if one does.
    fn enter(&mut self) -> Result<bool> {
        self.take(|bytes| {
            let byte_order_mark = if bytes.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
            let at = json::skip_space(bytes, byte_order_mark);
            let is_object = *bytes.get(at).ok_or(Unskippable::CutOff)? == b'{';
            Ok((is_object, at + usize::from(is_object)))
        })
    }

    fn next_key(&mut self) -> Result<Option<String>> {
        self.take(|bytes| {
            let (key, next) = json::next_key(bytes, 0)?;
            Ok((key.map(|key| json::unquote(&bytes[key]).unwrap_or_default().into_owned()), next))
        })
    }

    /// Steps over a value and gives it if it is a string.
    fn value(&mut self, depth: usize) -> Result<Option<String>> {
        self.take(|bytes| {
            let start = json::skip_space(bytes, 0);
            let end = json::skip_value(bytes, start, NESTING - depth)?;
            let text = &bytes[start..end];
            let string = if text.len() < 512 { json::unquote(text) } else { None };
            Ok((string.map(Cow::into_owned), end))
        })
    }
}

/// A tarball URL that is `usual_start`, the version and `.tgz` needs no recording.
pub fn trim(
    input: &mut dyn Read,
    usual_start: &str,
    unreadable: &dyn Fn(io::Error) -> Error,
) -> Result<Trimmed> {
    let mut window = Window { input, unreadable, bytes: Vec::new(), start: 0, total: 0 };
    let mut trimmed = Trimmed::default();
    if !window.enter()? {
        return Err(not_json());
    }

    let mut is_package = false;
    while let Some(section) = window.next_key()? {
        is_package |= matches!(section.as_str(), "versions" | "name");
        trimmed.is_full |= matches!(section.as_str(), "_id" | "readme" | "maintainers");
        if !matches!(section.as_str(), "versions" | "dist-tags" | "time") || !window.enter()? {
            window.value(1)?;
            continue;
        }
        while let Some(key) = window.next_key()? {
            trimmed.read_member(&mut window, &section, key, usual_start)?;
        }
    }

    // Reading to the end checks the framing, and frees the connection.
    while window.fill()? {
        window.start = window.bytes.len();
    }
    if is_package {
        Ok(trimmed)
    } else {
        Err(Error::new("the answer is not a package's metadata")
            .hint("check the registry's address"))
    }
}

impl Trimmed {
    /// Reads the value of one key in `versions`, `time` or `dist-tags`.
    fn read_member(
        &mut self,
        window: &mut Window,
        section: &str,
        key: String,
        usual_start: &str,
    ) -> Result<()> {
        match (section, parse_version(&key)) {
            ("versions", Some(version)) => {
                window.take(|bytes| Ok(((), self.add(bytes, &version, usual_start)?)))?;
            }
            ("time", Some(version)) => {
                if let Some(time) = window.value(2)?.as_deref().and_then(time::parse) {
                    self.times.insert(version, time);
                }
            }
            ("dist-tags", _) => {
                if let Some(version) = window.value(2)?.as_deref().and_then(parse_version) {
                    self.tags.insert(key, version.to_string());
                }
            }
            _ => {
                window.value(2)?;
            }
        }
        Ok(())
    }

    /// Adds the version whose object starts `bytes`, and gives its length.
    fn add(
        &mut self,
        bytes: &[u8],
        version: &Version,
        usual_start: &str,
    ) -> Result<usize, Unskippable> {
        let start = json::skip_space(bytes, 0);
        if bytes.get(start) != Some(&b'{') {
            return json::skip_value(bytes, start, NESTING - 2);
        }

        let first = self.records.len();
        let mut deprecated = false;
        // The object may turn out to be cut off, and is then read again.
        let end = json::for_each_member(bytes, start, NESTING - 2, |member| {
            let key = &bytes[member.key];
            let value = &bytes[member.value];
            match &key[1..key.len() - 1] {
                b"deprecated" => {
                    deprecated = !matches!(value, b"false" | b"null" | b"\"\"");
                    self.keep(first, key, value);
                }
                b"dist" => self.add_dist(first, value, usual_start, version),
                name if KEPT.iter().any(|kept| kept.as_bytes() == name) => {
                    self.keep(first, key, value)
                }
                _ => {}
            }
        });
        let end = end.inspect_err(|_| self.records.truncate(first))?;

        if self.records.len() == first {
            self.records.push(b'{');
        }
        self.records.push(b'}');
        self.versions.push(TrimmedVersion {
            version: version.clone(),
            span: first..self.records.len(),
            deprecated,
        });
        Ok(end)
    }

    fn add_dist(&mut self, first: usize, dist: &[u8], usual_start: &str, version: &Version) {
        let is_usual = |address: &str| {
            let rest = address.strip_prefix(usual_start).and_then(|rest| rest.strip_suffix(".tgz"));
            rest.is_some_and(|rest| Version::parse(rest).is_ok_and(|named| named == *version))
        };
        // A `dist` that is no object has nothing to keep.
        let _ = json::for_each_member(dist, 0, NESTING, |member| {
            let key = &dist[member.key];
            let value = &dist[member.value];
            match &key[1..key.len() - 1] {
                b"integrity" | b"shasum" | b"unpackedSize" => self.keep(first, key, value),
                b"tarball" => {
                    if let Some(address) = json::unquote(value)
                        && !is_usual(&address)
                    {
                        self.has_secret |= url::without_credentials(&address) != address;
                        self.keep(first, key, value);
                    }
                }
                b"attestations" if value != b"null" => self.keep(first, key, b"true"),
                _ => {}
            }
        });
    }

    fn keep(&mut self, first: usize, key: &[u8], value: &[u8]) {
        self.records.push(if self.records.len() == first { b'{' } else { b',' });
        self.records.extend_from_slice(key);
        self.records.push(b':');
        self.records.extend_from_slice(value);
    }
}
