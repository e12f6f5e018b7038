//! A registry of made-up packages, the same every time.

use crate::support::{Value, World, json, package};

/// A well-mixed number for each `seed`.
fn mix(seed: usize) -> usize {
    let mixed = (seed as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 33) as usize
}

/// A few kilobytes of JavaScript with comments, strings and regular expressions.
pub fn source(seed: usize) -> String {
    let function = |number: usize| {
        let word = mix(seed * 64 + number);
        format!(
            "/** Handles case {word}. */\nexports.f{word:x} = function (text) {{\n  return /^{word:o}$/.test(text) ? `${{text}}` : '{number}';\n}};\n"
        )
    };
    format!(
        "const path = require('path');\n{}",
        (0..5 + mix(seed) % 50).map(function).collect::<String>()
    )
}

/// About `packages` packages, and a manifest that reaches them all. Every ninth name has two major
/// versions, and its dependents disagree on which they want.
pub fn registry(packages: usize, files: usize) -> (World, Value) {
    let (world, names) = (World::new(), packages * 9 / 10);
    let has_two = |name: usize| name.is_multiple_of(9);
    for (name, major) in (0..names)
        .flat_map(|name| (1..=1 + usize::from(has_two(name))).map(move |major| (name, major)))
    {
        let mut made = package(&format!("p{name}@{major}.0.0"));
        let others = (0..3).map(|edge| {
            name + 1 + if edge == 0 { 0 } else { mix(name * 8 + major * 4 + edge) % 200 }
        });
        for other in others.filter(|other| *other < names) {
            made = made.dep(
                &format!("p{other}"),
                if has_two(other) && mix(name + other).is_multiple_of(2) {
                    "^2.0.0"
                } else {
                    "^1.0.0"
                },
            );
        }
        world.publish((0..files - 2).fold(made, |made, file| {
            made.file(&format!("lib/{}/{file}.js", file % 3), source(name * 100 + file))
        }));
    }
    let direct: Value = (0..names)
        .step_by(9)
        .map(|name| (format!("p{name}"), if name % 2 == 0 { "^2.0.0" } else { "^1.0.0" }))
        .collect();
    (world, json!({ "name": "bench", "dependencies": direct }))
}

/// Plugins that each take the same hosts as peers, and depend on three more plugins. Two kits give
/// them different versions of one host, so that each plugin gets two folders.
pub fn dense_peers(folders: usize) -> (World, Value) {
    let world = World::new();
    let plugins = folders / 2;
    let hosts = ["h0", "h1", "h2", "h3", "h4"];
    for (position, host) in hosts.iter().enumerate() {
        for major in 1..=2 {
            let made = package(&format!("{host}@{major}.0.0"));
            world.publish(hosts[..position].iter().fold(made, |made, peer| made.peer(peer, "*")));
        }
    }
    for number in 0..plugins {
        let mut made = package(&format!("p{number}@1.0.0"));
        for host in hosts {
            made = made.peer(host, "^1 || ^2");
        }
        let others = [2 * number + 1, 2 * number + 2, number + 1 + mix(number) % 200];
        for other in others.into_iter().filter(|other| *other < plugins) {
            made = made.dep(&format!("p{other}"), "1");
        }
        world.publish(made);
    }
    for major in ["1", "2"] {
        world.publish(package(&format!("kit{major}@1.0.0")).dep("p0", "1").dep("h0", major));
    }
    (world, json!({ "name": "bench", "dependencies": { "kit1": "1", "kit2": "1" } }))
}
