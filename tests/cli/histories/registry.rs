//! Random packages, whose versions differ in their needs, commands and scripts.

use super::dice::Dice;
use crate::support::*;

pub const NAMES: [&str; 7] = ["p0", "@s/p1", "p2", "p3", "@s/p4", "p5", "p6"];
pub const PRIVATE: &str = "@private/lib";

/// A script that writes down all that it can see: its dependencies, Node's ABI, and who runs it.
fn build_script(needs: &[&str]) -> String {
    let find = |name: &&str| {
        format!(
            "d=$PWD; while [ ! -e $d/node_modules/{name} -a $d != / ]; do d=$(dirname $d); done; cat $d/node_modules/{name}/index.js;"
        )
    };
    format!(
        "{{ {} echo $TERM $WHO; }} > built.txt 2>/dev/null",
        needs.iter().map(find).collect::<String>()
    )
}

pub fn release(dice: &mut Dice, position: usize, major: usize, minor: usize) -> Package {
    let name = NAMES[position];
    let mut package = package(&format!("{name}@{major}.{minor}.0")).file("old.sh", "#!/bin/sh\n");
    if dice.one_in(2) {
        package = package.command(&format!("{}{position}", dice.pick(&["old", "new"])), "ran");
    }
    let mut needs = Vec::new();
    for (other, name) in NAMES.into_iter().enumerate() {
        // Now and then an edge leads back, and makes a cycle.
        let is_needed =
            if other > position { dice.one_in(3) } else { other < position && dice.one_in(20) };
        if !is_needed {
            continue;
        }
        let range = dice.pick(&["^1", "^2", "*"]);
        package = match dice.below(6) {
            0 => package.peer(name, range),
            1 => package.optional(name, range),
            _ => package.dep(name, range),
        };
        if package.manifest["optionalDependencies"][name].is_null() {
            needs.push(name);
        }
    }
    let more = match dice.below(8) {
        0 => "",
        1 => "; ln -s $PWD/index.js link.js",
        2 => "; echo $PWD > path.txt",
        _ => return package,
    };
    package.script("install", &format!("{}{more}", build_script(&needs)))
}

pub fn publish_all(dice: &mut Dice, world: &World) {
    for position in 0..NAMES.len() {
        for major in 1..=2 {
            world.publish(release(dice, position, major, 0));
        }
    }
}
