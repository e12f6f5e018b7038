//! Seeded histories of the commands that write, with kills and failing system calls. After each step:
//!
//! - the user's own files are all there, and no work file of Ara's is;
//! - a command that met a fault left manifests and locks as they were, or as it leaves them with no fault;
//! - the tree is the one that `ci` makes of the same files on a new machine;
//! - the other project on the store is as it was;
//! - no private name or token went to the public registry, and what was printed as JSON is JSON.
//!
//! `HISTORIES=100..200` chooses the seeds.

mod actions;
mod checks;
mod dice;
mod registry;
mod scene;

use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::Mutex;

use scene::{Scene, Tally};

const STEPS: usize = 12;

fn seeds() -> Range<u64> {
    let text = std::env::var("HISTORIES").unwrap_or("0..10".into());
    let (first, end) = text.split_once("..").expect("HISTORIES is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn no_history_does_harm() {
    let seeds = Mutex::new(seeds());
    let tally = Mutex::new(Tally::default());
    let failures = Mutex::new(Vec::new());
    let next_seed = || seeds.lock().unwrap().next();
    let work = || {
        while let Some(seed) = next_seed() {
            let mut scene = Scene::new(seed);
            let outcome = std::panic::catch_unwind(AssertUnwindSafe(|| {
                for _ in 0..STEPS {
                    scene.step();
                }
            }));
            tally.lock().unwrap().add(&scene.tally);
            if outcome.is_err() {
                eprintln!(
                    "HISTORIES={seed}..{} fails after:\n  {}\n",
                    seed + 1,
                    scene.log.join("\n  ")
                );
                failures.lock().unwrap().push(seed);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(work);
        }
    });
    let tally = tally.into_inner().unwrap();
    println!("{tally:?}");
    assert_eq!(failures.into_inner().unwrap(), [0; 0], "these seeds fail");
    assert!(tally.trees_compared > 0 && tally.commands > tally.refusals);
}
