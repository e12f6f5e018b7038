//! Two projects on one machine, and the checks that follow each thing that is done in one of them.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::actions::{self, Command, Effect, MEMBERS};
use super::checks::{self, Files};
use super::dice::Dice;
use super::registry::{self, NAMES, PRIVATE};
use crate::support::*;

const TOKEN: &str = "a-private-token";

#[derive(Debug, Default)]
pub struct Tally {
    pub commands: usize,
    pub refusals: usize,
    pub kills: usize,
    pub failed_calls: usize,
    pub trees_compared: usize,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.commands += other.commands;
        self.refusals += other.refusals;
        self.kills += other.kills;
        self.failed_calls += other.failed_calls;
        self.trees_compared += other.trees_compared;
    }
}

struct Checkout {
    folder: String,
    /// What a script with wide rights sees of it.
    who: &'static str,
    abi: usize,
}

pub struct Scene {
    pub dice: Dice,
    pub world: World,
    private: World,
    checkouts: [Checkout; 2],
    current: usize,
    pub minor: usize,
    pub published: HashSet<(usize, usize, usize)>,
    copies: usize,
    pub log: Vec<String>,
    pub tally: Tally,
}

impl Scene {
    pub fn new(seed: u64) -> Self {
        let checkout = |folder: &str, who| Checkout { folder: folder.into(), who, abi: 115 };
        let mut scene = Self {
            dice: Dice(seed),
            world: World::new(),
            private: World::with([package(&format!("{PRIVATE}@1.0.0"))]),
            checkouts: [checkout("first", "first"), checkout("deep/second", "second")],
            current: 0,
            minor: 0,
            published: HashSet::new(),
            copies: 0,
            log: Vec::new(),
            tally: Tally::default(),
        };
        registry::publish_all(&mut scene.dice, &scene.world);
        // `TERM` reaches a confined script and is no part of a build's key, so it can stand for what Node is.
        let tools = scene.world.folder("tools");
        tools.write("node", "#!/bin/sh\necho v20.0.0 $TERM\n");
        fs::set_permissions(tools.path("node"), PermissionsExt::from_mode(0o755)).unwrap();
        for folder in ["outside", "deep/outside"] {
            scene.world.project_named(folder, json!({ "name": "outside", "version": "1.0.0" }));
        }
        scene.log_in(&scene.world.folder("home"));
        scene.write_first_project();
        checks::check_out(&scene.project_of(1), &checks::sources(&scene.project_of(0)));
        for index in 0..2 {
            checks::scatter_keepsakes(&scene.project_of(index));
        }
        scene
    }

    fn log_in(&self, home: &Project) {
        let registry = self.private.registry.url("/");
        let prefix = registry.trim_start_matches("http:");
        home.write(
            ".npmrc",
            format!("@private:registry={registry}\n{prefix}:_authToken={TOKEN}\n"),
        );
    }

    fn write_first_project(&mut self) {
        let project = self.project();
        for member in MEMBERS {
            let name = member.strip_prefix("packages/").unwrap_or("root");
            let mut manifest = json!({ "name": name, "version": "1.0.0", "dependencies": {} });
            for _ in 0..2 {
                manifest["dependencies"][self.dice.pick(&NAMES)] =
                    self.dice.pick(&["^1", "^2"]).into();
            }
            match name {
                "root" => manifest["workspaces"] = json!(["packages/*"]),
                "m0" => manifest["dependencies"]["m1"] = "workspace:^1.0.0".into(),
                _ => manifest["dependencies"][PRIVATE] = "1".into(),
            }
            project.within(member).set_manifest(manifest);
        }
        let layout = self.dice.pick(&["hoisted", "isolated", "shared"]);
        project.write("ara.toml", format!("[install]\nlayout = \"{layout}\"\n"));
        let trusted: String =
            NAMES.map(|name| format!("[packages.\"{name}\"]\nscripts = \"hermetic\"\n")).concat();
        project.write("ara.trust", format!("version = 1\n{trusted}"));
        self.log.push(format!("the layout is {layout}"));
    }

    fn in_folder(&self, folder: &str, checkout: &Checkout) -> Project {
        let path =
            format!("{}:{}", self.world.path("tools").display(), std::env::var("PATH").unwrap());
        let project = self.world.folder(folder).env("PATH", path).env("ARA_FETCH_RETRIES", "0");
        project.env("WHO", checkout.who).env("TERM", checkout.abi.to_string())
    }

    fn project_of(&self, index: usize) -> Project {
        self.in_folder(&self.checkouts[index].folder, &self.checkouts[index])
    }

    pub fn project(&self) -> Project {
        self.project_of(self.current)
    }

    /// A checkout of these files, for the same user.
    fn copy(&mut self, sources: &Files) -> Project {
        self.copies += 1;
        let copy = self.in_folder(&format!("copy{}", self.copies), &self.checkouts[self.current]);
        checks::check_out(&copy, sources);
        copy
    }

    pub fn note(&mut self, what: String) {
        self.log.push(format!("{}: {what}", self.checkouts[self.current].who));
    }

    pub fn switch_node(&mut self) {
        self.checkouts[self.current].abi += 1;
        self.note("another Node".into());
    }

    pub fn move_project(&mut self) {
        let from = self.project().dir;
        self.checkouts[self.current].folder.push('x');
        fs::rename(from, self.world.path(&self.checkouts[self.current].folder)).unwrap();
        self.note("is moved".into());
    }

    fn judge(&mut self, line: &str, run: &Run) {
        self.tally.commands += 1;
        self.tally.refusals += usize::from(run.status != Some(0));
        let is_trouble = |line: &&str| {
            line.starts_with("error") || (line.starts_with("warning") && line.contains("cannot"))
        };
        let error = run.stderr.lines().filter(is_trouble).collect::<Vec<_>>().join(" ");
        self.note(format!("ara {line} => {:?} {error}", run.status));
        let output = format!("{}{}", run.stdout, run.stderr);
        assert!(!output.contains("panicked") && !output.contains(TOKEN), "{output}");
    }

    pub fn run(&mut self, line: &str) -> Run {
        let run = Run::of(&mut self.project().command(line));
        self.judge(line, &run);
        match run.status {
            Some(0) if line.contains("--json") => _ = run.json(),
            Some(0) => {}
            _ => assert!(
                run.stderr.contains("error: ") && run.stderr.contains("hint: "),
                "{}",
                run.stderr
            ),
        }
        run
    }

    fn run_with_fault(&mut self, line: &str) -> Run {
        let project = self.project();
        let before = checks::sources(&project);
        let fault = actions::fault(&mut self.dice);
        let (run, struck) = project.ara_traced(line, &fault);
        let Some(call) = struck else {
            self.judge(line, &run);
            return run;
        };
        self.judge(&format!("{line} [{call}]"), &run);
        if run.status.is_some() {
            self.tally.failed_calls += 1;
        } else {
            self.tally.kills += 1;
            // No system call changes two files at once, so it is the next command that finishes such an edit.
            project.ara("prune --dry-run");
        }
        let after = checks::timeless(&checks::sources(&project));
        if after == checks::timeless(&before) && run.status != Some(0) {
            return run;
        }
        // These go by what the store knows of this very folder, or change no file of the project.
        if line == "rollback" || line.contains(" -g ") || line.starts_with("gc") {
            return run;
        }
        let twin = self.copy(&before);
        Run::of(&mut twin.command(line));
        let finished = checks::timeless(&checks::sources(&twin));
        checks::assert_same(
            &format!("neither as before, nor as finished\n{}", run.stderr),
            &after,
            &finished,
        );
        run
    }

    /// Tells whether the tree is then whole.
    fn act(&mut self) -> bool {
        let Some(Command { line, effect }) = self.choose() else { return false };
        let before = checks::sources(&self.project());
        let run = if self.dice.one_in(2) { self.run_with_fault(&line) } else { self.run(&line) };
        let after = checks::sources(&self.project());
        assert!(before.keys().all(|name| after.contains_key(name)), "a file is lost");
        effect == Effect::Installs && run.status == Some(0)
    }

    fn compare_with_ci(&mut self) {
        let project = self.project();
        let home = self.world.folder(&format!("home{}", self.copies));
        self.log_in(&home);
        let fresh = self.copy(&checks::sources(&project)).env("HOME", &home.dir);
        fresh.ara("ci");
        // No lock knows of a link.
        if project.has("node_modules/.ara/links-v1") {
            fresh.ara("link ../outside");
        }
        checks::assert_same(
            "the tree, and that of a fresh ci",
            &checks::tree(&project),
            &checks::tree(&fresh),
        );
        self.tally.trees_compared += 1;
    }

    pub fn step(&mut self) {
        self.current = usize::from(self.dice.one_in(3));
        let bystander = self.project_of(1 - self.current);
        let its_tree = checks::tree(&bystander);
        let mut is_whole = self.act();
        while self.dice.one_in(3) {
            is_whole = self.act();
        }
        if !is_whole {
            self.run("install").exits(0);
        }
        self.compare_with_ci();
        checks::assert_same("the other project", &its_tree, &checks::tree(&bystander));
        checks::assert_keepsakes(&self.project());
        if !is_whole {
            checks::assert_no_work_files(&self.project());
        }
        assert!(self.world.folder("home").read(".npmrc").contains(TOKEN));
        for request in self.world.registry.take_requests() {
            assert!(
                !request.path.contains("private") && request.header("authorization").is_none(),
                "{}",
                request.path
            );
        }
    }
}
