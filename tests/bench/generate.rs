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

/// About `packages` packages, and a manifest that reaches them all. Every ninth name has two major versions, and
/// its dependents disagree on which they want.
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
