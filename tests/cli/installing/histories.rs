//! However a project got to its lock, its tree is the one that `ci` makes of that lock.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

/// Versions differ in their commands and in what they need, and all keep the file of a command that they drop.
fn release(name: usize, major: usize, minor: usize) -> Package {
    let mut package = package(&format!("p{name}@{major}.{minor}.0")).file("old.sh", "#!/bin/sh\n");
    if (name + minor).is_multiple_of(2) {
        package = package.command(if minor == 0 { "old" } else { "new" }, "ran");
    }
    for other in (name + 1..5).filter(|other| !(name + other + major + minor).is_multiple_of(3)) {
        let range = format!("^{}", 1 + (name + other * major) % 2);
        let other = format!("p{other}");
        package =
            if (name + major).is_multiple_of(3) { package.peer(&other, &range) } else { package.dep(&other, &range) };
    }
    package
}

proptest! {
    #![proptest_config(Config { cases: 10, rng_seed: RngSeed::Fixed(0xa7a), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_history_ends_in_the_tree_that_ci_makes(steps in prop::collection::vec((0..4usize, 0..5usize, 1..3usize), 4..10)) {
        let world = World::with((0..10).map(|number| release(number / 2, 1 + number % 2, 0)));
        let project = world.needing(json!({ "p0": "1", "p3": "2", "p4": "2" }));
        project.ara("install");
        for (action, name, major) in steps {
            match action {
                0 if project.manifest()["dependencies"].get(format!("p{name}")).is_some() => project.ara(&format!("remove p{name}")),
                0 | 1 => project.ara(&format!("add p{name}@^{major}")),
                _ => {
                    (1..3).for_each(|major| world.publish(release(name, major, 1)));
                    project.ara("update")
                }
            };
        }
        let mut grown = project.snapshot();
        project.remove("node_modules").ara("ci");
        let mut fresh = project.snapshot();
        grown.retain(|path, bytes| fresh.remove(path).as_ref() != Some(bytes));
        prop_assert_eq!(grown.keys().chain(fresh.keys()).collect::<Vec<_>>(), Vec::<&String>::new());
    }
}

#[test]
fn a_nested_package_that_drops_a_command_loses_its_link() {
    let outer = package("outer@1.0.0").dep("inner", "1");
    let world = World::with([outer, package("inner@1.0.0").command("tool", "one"), package("inner@2.0.0")]);
    let project = world.needing(json!({ "outer": "1", "inner": "2" }));
    project.ara("install");
    assert!(project.has("node_modules/outer/node_modules/.bin/tool"));
    world.publish(package("inner@1.1.0").file("tool.sh", "").tagged("one"));
    project.ara("update");
    assert!(!project.has("node_modules/outer/node_modules/.bin"));
}
