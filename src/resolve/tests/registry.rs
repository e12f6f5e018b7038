//! A registry of random packages on loopback, which answers in an order of the test's choosing.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::spec::Hash;

pub const NAMES: usize = 7;
const VERSIONS: [&str; 4] = ["1.0.0", "1.1.0", "2.0.0", "2.1.0"];
const RANGES: [&str; 7] = ["^1.0.0", "~1.0.0", "^2.0.0", "2.0.0", "*", ">=1.1.0", "1 || 2"];
const FIELDS: [&str; 5] =
    ["dependencies", "dependencies", "dependencies", "optionalDependencies", "peerDependencies"];

/// One entry of a manifest, as positions in the tables above.
#[derive(Clone, Debug)]
pub struct RandomEntry {
    name: usize,
    range: usize,
    field: usize,
}

pub fn name(number: usize) -> String {
    format!("p{number}")
}

pub fn entries(most: usize) -> impl Strategy<Value = Vec<RandomEntry>> {
    let entry = (0..NAMES, 0..RANGES.len(), 0..FIELDS.len());
    let entry = entry.prop_map(|(name, range, field)| RandomEntry { name, range, field });
    prop::collection::vec(entry, 0..=most)
}

/// A manifest with one entry for each name, and none for its own.
pub fn manifest(own_name: &str, version: &str, entries: &[RandomEntry]) -> Value {
    let mut manifest = json!({ "name": own_name, "version": version });
    let mut taken = vec![own_name.to_owned()];
    for entry in entries {
        let name = name(entry.name);
        if !taken.contains(&name) {
            manifest[FIELDS[entry.field]][&name] = RANGES[entry.range].into();
            taken.push(name);
        }
    }
    manifest
}

/// The entries of each version of each name.
#[derive(Clone, Debug)]
pub struct Packages(Vec<Vec<Vec<RandomEntry>>>);

pub fn packages() -> impl Strategy<Value = Packages> {
    let versions = prop::collection::vec(entries(3), VERSIONS.len());
    prop::collection::vec(versions, NAMES).prop_map(Packages)
}

impl Packages {
    fn packument(&self, number: usize) -> Value {
        let name = name(number);
        let mut packument = json!({ "name": name, "dist-tags": { "latest": "2.1.0" } });
        for (version, entries) in VERSIONS.iter().zip(&self.0[number]) {
            let mut manifest = manifest(&name, version, entries);
            let digest = Hash::of(format!("{name}@{version}")).hex();
            manifest["dist"] = json!({
                "tarball": format!("https://registry.example/{name}/-/{name}-{version}.tgz"),
                "shasum": digest[..40],
            });
            packument["versions"][version] = manifest;
        }
        packument
    }
}

/// By name: how many milliseconds its answer takes.
pub type Delays = Vec<u64>;

pub fn delays() -> impl Strategy<Value = Delays> {
    prop::collection::vec(0..6_u64, NAMES)
}

/// Each is served under its position as the first part of the path.
static REGISTRIES: Mutex<Vec<Arc<(Packages, Delays)>>> = Mutex::new(Vec::new());

static PORT: LazyLock<u16> = LazyLock::new(|| {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            std::thread::spawn(move || answer(stream));
        }
    });
    port
});

/// `None` if the client has gone, as it may for metadata that it asked for ahead.
fn answer(mut stream: TcpStream) -> Option<()> {
    let lines = BufReader::new(&stream).lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let path = head.first()?.split(' ').nth(1)?;
    let (registry, number) = path[1..].split_once("/p")?;
    let registry = Arc::clone(&REGISTRIES.lock().unwrap()[registry.parse::<usize>().ok()?]);
    let (packages, delays) = &*registry;
    let number: usize = number.parse().ok()?;

    std::thread::sleep(Duration::from_millis(delays[number]));
    let body = packages.packument(number).to_string();
    let length = body.len();
    write!(stream, "HTTP/1.1 200 OK\r\ncontent-length: {length}\r\nconnection: close\r\n\r\n{body}")
        .ok()
}

/// Gives the registry's address.
pub fn serve(packages: &Packages, delays: Delays) -> String {
    let mut registries = REGISTRIES.lock().unwrap();
    registries.push(Arc::new((packages.clone(), delays)));
    format!("http://127.0.0.1:{}/{}/", *PORT, registries.len() - 1)
}
