//! The benchmark: Ara beside whichever peers are on `PATH`, on a generated registry. `make bench`
//! runs it.
//!
//! Usage: `bench ARA [scenarios|isolated|scale|peers|members|large|stand-ins]...`

mod generate;
mod measure;
#[allow(
    dead_code,
    unused_imports,
    reason = "the benchmark needs only a part of the tests' support"
)]
#[path = "../cli/support/mod.rs"]
mod support;

use std::path::Path;

use measure::{Cost, median};
use support::{Project, Run, World, gzip, json, package};

struct Tool {
    name: &'static str,
    program: String,
    arguments: &'static str,
    lock: &'static str,
}

/// What each scenario keeps from the run before: cache, lock, `node_modules`.
const SCENARIOS: [(&str, [bool; 3]); 5] = [
    ("clean", [false, false, false]),
    ("ci", [false, true, false]),
    ("resolve", [true, false, false]),
    ("warm", [true, true, false]),
    ("noop", [true, true, true]),
];

fn is_installed(name: &str) -> bool {
    std::process::Command::new(name).arg("--version").output().is_ok_and(|run| run.status.success())
}

impl Tool {
    fn ara(program: &str) -> Self {
        Self {
            name: "ara",
            program: program.into(),
            arguments: "install --non-interactive --ignore-scripts",
            lock: "ara.lock",
        }
    }

    fn isolated_ara(program: &str) -> Self {
        let arguments = "install --non-interactive --ignore-scripts --layout=isolated";
        Self { arguments, ..Self::ara(program) }
    }

    fn peers() -> Vec<Self> {
        let peers = [
            ("bun", "install --ignore-scripts", "bun.lock"),
            ("pnpm", "install --ignore-scripts --no-frozen-lockfile", "pnpm-lock.yaml"),
        ];
        let found = peers.into_iter().filter(|(name, ..)| is_installed(name));
        found
            .map(|(name, arguments, lock)| Self { name, program: name.into(), arguments, lock })
            .collect()
    }

    /// A project of this tool's own, with a home of its own.
    fn project(&self, world: &World, manifest: &serde_json::Value) -> Project {
        let project = world
            .project_named(self.name, manifest.clone())
            .env("HOME", world.path(&format!("home-{}", self.name)));
        project.write(".npmrc", format!("registry={}\n", world.registry.url("/")));
        project
    }

    fn run(&self, project: &Project, [cache, lock, modules]: [bool; 3]) -> Cost {
        let home = format!("../home-{}", self.name);
        for (path, kept) in [(home.as_str(), cache), (self.lock, lock), ("node_modules", modules)] {
            if !kept && project.has(path) {
                // Moved aside, as a file system is slow to reuse what was just deleted, and that
                // would be timed.
                let aside = tempfile::tempdir_in(project.path("..")).unwrap().keep();
                std::fs::rename(project.path(path), aside.join("old")).unwrap();
            }
        }
        std::fs::create_dir_all(project.path(&home)).unwrap();
        measure::run(project, &self.program, self.arguments)
    }
}

fn scenarios(ara: &str) {
    println!("Five scenarios on 1,000 packages of 20 files");
    race(&Vec::from_iter(std::iter::once(Tool::ara(ara)).chain(Tool::peers())), &SCENARIOS);
}

fn isolated(ara: &str) {
    println!("The isolated layout beside Bun's, on 1,000 packages of 20 files");
    let mut tools = vec![Tool::isolated_ara(ara)];
    for bun in Tool::peers().into_iter().filter(|peer| peer.name == "bun") {
        tools.push(Tool { arguments: "install --ignore-scripts --linker=isolated", ..bun });
    }
    race(&tools, &[SCENARIOS[0], SCENARIOS[3]]);
}

/// Ara comes first among the `tools`.
fn race(tools: &[Tool], scenarios: &[(&str, [bool; 3])]) {
    let (world, manifest) = generate::registry(1000, 20);
    let projects: Vec<Project> = tools.iter().map(|tool| tool.project(&world, &manifest)).collect();
    for &(scenario, kept) in scenarios {
        // The tools take turns, so that a busy moment of the machine hits them alike.
        let round = |_| {
            tools
                .iter()
                .zip(&projects)
                .map(|(tool, project)| tool.run(project, kept))
                .collect::<Vec<_>>()
        };
        let rounds: Vec<Vec<Cost>> = (0..measure::RUNS).map(round).collect();
        let costs: Vec<Cost> =
            (0..tools.len()).map(|tool| median(rounds.iter().map(|round| round[tool]))).collect();
        let cells: Vec<String> =
            tools.iter().zip(&costs).map(|(tool, cost)| format!("{} {cost}", tool.name)).collect();
        let fastest_peer = costs[1..].iter().map(|cost| cost.wall).min_by(f64::total_cmp);
        let ratio = fastest_peer
            .map_or("no peer on PATH".into(), |peer| format!("ratio {:.2}", costs[0].wall / peer));
        println!("  {scenario:8} {} | {ratio}", cells.join(" | "));
    }
}

fn print_growth(label: &str, [small, large]: [Cost; 2]) {
    let (wall, cpu, memory) =
        (large.wall / small.wall, large.cpu / small.cpu, large.memory / small.memory);
    println!(
        "  {label:8} {small} -> {large} | time x{wall:.1}, cpu x{cpu:.1}, memory x{memory:.1}"
    );
}

/// `registry` makes one of a given size, and a manifest for it.
fn growth(ara: &Tool, registry: fn(usize) -> (World, serde_json::Value)) {
    let [small, large] = [1000, 10_000].map(|size| {
        let (world, manifest) = registry(size);
        let project = ara.project(&world, &manifest);
        [SCENARIOS[0], SCENARIOS[2], SCENARIOS[3]]
            .map(|(_, kept)| median((0..measure::RUNS).map(|_| ara.run(&project, kept))))
    });
    print_growth("cold", [small[0], large[0]]);
    print_growth("resolve", [small[1], large[1]]);
    print_growth("warm", [small[2], large[2]]);
}

fn scale(ara: &Tool) {
    println!("From 1,000 to 10,000 packages of 3 files, with version conflicts");
    growth(ara, |packages| generate::registry(packages, 3));
}

fn dense_peers(ara: &str) {
    println!("From 1,000 to 10,000 isolated folders, of packages with five peers each");
    growth(&Tool::isolated_ara(ara), generate::dense_peers);
}

fn members(ara: &Tool) {
    println!("From 100 to 1,000 workspace members, each depending on two others");
    let costs = [100, 1000].map(|members: usize| {
        let world = World::new();
        let project = ara.project(&world, &json!({ "workspaces": ["packages/*"] }));
        for number in 0..members {
            let member =
                [1, 7].iter().fold(package(&format!("m{number}@1.0.0")), |member, step| {
                    member.dep(&format!("m{}", (number + step) % members), "workspace:*")
                });
            project
                .within(&format!("packages/m{number}"))
                .set_manifest(member.manifest)
                .write("index.js", generate::source(number));
        }
        median((0..measure::RUNS).map(|_| ara.run(&project, SCENARIOS[0].1)))
    });
    print_growth("cold", costs);
}

fn large(ara: &Tool) {
    println!("One package that is a single file of 500 MB");
    let block: Vec<u8> = (0..)
        .flat_map(|number| generate::source(number).into_bytes())
        .take(1_000_000 / 512 * 512 + 512)
        .collect();
    for file in ["data.bin", "bundle.js"] {
        let mut header = tar::Header::new_ustar();
        header.set_path(format!("package/{file}")).unwrap();
        header.set_size(500 * block.len() as u64);
        header.set_cksum();
        let large = package("large@1.0.0");
        let bytes = [
            gzip(&[&large.tar("package/").0[..], header.as_bytes()].concat()),
            gzip(&block).repeat(500),
        ]
        .concat();
        let world = World::with([large.packed_as(bytes)]);
        println!(
            "  {file:9} {}",
            ara.run(
                &ara.project(&world, &json!({ "dependencies": { "large": "1" } })),
                SCENARIOS[0].1
            )
        );
    }
}

fn stand_ins(ara: &str) {
    println!("A script that does nothing, by `ara run`, by each stand-in and by the real tool");
    let world = World::new();
    let project = world.project(json!({ "scripts": { "nothing": "true" } }));
    Run::of(project.program(ara).args(["shims", "../shims"])).exits(0);
    let time = |program: &str| {
        median((0..21).map(|_| measure::run(&project, program, "run nothing"))).wall
    };
    println!("  ara      {:.1} ms", time(ara));
    for tool in ["npm", "pnpm"].into_iter().filter(|tool| is_installed(tool)) {
        let (ours, real) = (time(&world.path("shims").join(tool).to_string_lossy()), time(tool));
        println!("  {tool:8} {ours:.1} ms | real {real:.1} ms | ratio {:.3}", ours / real);
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (program, parts) = arguments.split_first().expect("usage: bench ARA [PART]...");
    if program == measure::AS_METER {
        return measure::meter(parts);
    }
    assert!(Path::new(program).is_file(), "{program} is not a file");
    let all = ["scenarios", "isolated", "scale", "peers", "members", "large", "stand-ins"]
        .map(String::from);
    for part in if parts.is_empty() { &all } else { parts } {
        match part.as_str() {
            "scenarios" => scenarios(program),
            "isolated" => isolated(program),
            "peers" => dense_peers(program),
            "scale" => scale(&Tool::ara(program)),
            "members" => members(&Tool::ara(program)),
            "large" => large(&Tool::ara(program)),
            "stand-ins" => stand_ins(program),
            other => panic!("there is no part `{other}`; the parts are {all:?}"),
        }
    }
}
