//! What a user may do next.

use super::checks;
use super::dice::Dice;
use super::registry::{self, NAMES, PRIVATE};
use super::scene::Scene;
use crate::support::*;

pub const MEMBERS: [&str; 3] = [".", "packages/m0", "packages/m1"];

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// If it succeeds, the tree is whole.
    Installs,
    Other,
}

pub struct Command {
    pub line: String,
    pub effect: Effect,
}

fn installs(line: String) -> Option<Command> {
    Some(Command { line, effect: Effect::Installs })
}

fn other(line: impl Into<String>) -> Option<Command> {
    Some(Command { line: line.into(), effect: Effect::Other })
}

pub fn fault(dice: &mut Dice) -> Fault {
    let (calls, most) = dice.pick(&[
        (RENAMES, 5),
        (RENAMES, 3),
        (REMOVALS, 8),
        ("?mkdir,mkdirat", 8),
        ("?symlink,symlinkat", 4),
        ("linkat", 6),
        ("getdents64", 24),
        ("?open,openat", 90),
        ("statx", 90),
        ("read", 50),
        ("?readlink,readlinkat", 20),
        ("fdatasync", 2),
        ("write", 8),
    ]);
    let nth = 1 + dice.below(most);
    match dice.below(5) {
        0 | 1 => Fault::kill(calls, nth),
        // Ara could not say so if every write failed.
        2 if calls != "write" => Fault::error(calls, "EIO", nth).and_later(),
        _ => Fault::error(calls, dice.pick(&["EIO", "ENOSPC"]), nth),
    }
}

impl Scene {
    fn declared(&mut self, member: &str) -> Option<String> {
        let manifest = self.project().within(member).manifest();
        let tables = ["dependencies", "devDependencies", "optionalDependencies"]
            .map(|table| &manifest[table]);
        let names: Vec<&String> = tables
            .into_iter()
            .filter_map(Value::as_object)
            .flat_map(|table| table.keys())
            .collect();
        if names.is_empty() { None } else { Some(self.dice.pick(&names).clone()) }
    }

    fn edit_manifest(&mut self, member: &str, name: &str) {
        let folder = self.project().within(member);
        let mut manifest = folder.manifest();
        let spec = self.dice.pick(&[Some("^1"), Some("^2"), Some("*"), None]);
        match spec {
            Some(spec) => manifest["dependencies"][name] = spec.into(),
            None => _ = manifest["dependencies"].as_object_mut().map(|table| table.remove(name)),
        }
        self.note(format!("edit {member}: {name} {spec:?}"));
        folder.set_manifest(manifest);
    }

    /// A copy of an installed package in a folder of the user's, with one more file.
    fn fork(&mut self, name: &str) -> Option<String> {
        let project = self.project();
        let folder = self.run(&format!("patch {name} --force"));
        let folder = std::path::Path::new(folder.stdout.strip_suffix('\n')?);
        let fork = format!("forks/{}", folder.file_name()?.to_str()?);
        project
            .shell(&format!("mkdir -p forks && rm -rf {fork} && cp -r {} {fork}", folder.display()))
            .exits(0);
        let line_end = self.dice.pick(&["\n", "\r\n"]);
        project.write(&format!("{fork}/added.js"), format!("{}{line_end}", self.dice.below(2)));
        Some(fork)
    }

    /// What npm would do: other files under the same name.
    fn replace_package(&mut self, name: &str) {
        let project = self.project();
        let dir = format!("node_modules/{name}");
        if project.has(&dir) {
            self.note(format!("replace {dir}"));
            project.remove(&dir);
            if self.dice.one_in(2) {
                project.write(&format!("{dir}/package.json"), "{}");
            }
        }
    }

    /// Does something by hand and gives `None`, or gives a command that is to be run.
    pub fn choose(&mut self) -> Option<Command> {
        let name = self.dice.pick(&NAMES);
        let member = self.dice.pick(&MEMBERS);
        let filter = member
            .strip_prefix("packages/")
            .map(|name| format!("--filter {name}"))
            .unwrap_or_default();
        let json = self.dice.pick(&["", "--json"]);
        match self.dice.below(40) {
            0..4 => {
                let kind = self.dice.pick(&["", "", "--save-dev", "--save-optional"]);
                installs(format!("add {name}@^{} {kind} {filter} {json}", 1 + self.dice.below(2)))
            }
            4 => installs(format!("add {PRIVATE} {filter}")),
            5 | 6 => installs(format!("remove {} {filter} {json}", self.declared(member)?)),
            7..10 => {
                self.minor += 1;
                for _ in 0..4 {
                    let position = self.dice.below(NAMES.len());
                    let major = 1 + self.dice.below(2);
                    self.publish(position, major);
                }
                installs(format!("update {} {json}", self.dice.pick(&["", "", "--latest", name])))
            }
            10..13 => {
                self.edit_manifest(member, name);
                None
            }
            13 => installs(format!("ci {json}")),
            14 => installs(format!(
                "install {}",
                self.dice.pick(&["--force", "--refresh", "--offline"])
            )),
            15..18 => {
                let flags = [
                    "--production",
                    "--only m0",
                    "--only m1",
                    "--no-store",
                    "--ignore-scripts",
                    "--lockfile-only",
                    "--omit optional",
                ];
                other(format!("install {} {json}", self.dice.pick(&flags)))
            }
            18..20 => other(format!(
                "config set --project layout {}",
                self.dice.pick(&["hoisted", "isolated", "shared"])
            )),
            20..23 => {
                let grant = self.dice.pick(&[
                    "--scripts",
                    "--scripts",
                    "--scripts=open",
                    "--no-scripts",
                    "--revoke",
                ]);
                other(format!("trust {name} {grant}"))
            }
            23 => other(format!("rebuild {json}")),
            24 | 25 => installs(format!("patch --commit {}", self.fork(name)?)),
            26 => other(format!("version {} -r", self.dice.pick(&["major", "patch"]))),
            27 => other(format!("pkg set config.a={0} config.b={0} -r", self.dice.below(100))),
            28 => {
                other(format!("deploy {} --filter m0", self.dice.pick(&["out", "out", "theirs"])))
            }
            29 => other(format!("gc {} {json}", self.dice.pick(&["", "--aggressive"]))),
            30 => other(format!("prune {} {json}", self.dice.pick(&["", "--production"]))),
            31 => other(self.dice.pick(&["dedupe", "rollback", "verify --repair", "fetch"])),
            32 => other(self.dice.pick(&[
                "export npm",
                "export pnpm",
                "import --force",
                "bundle create out.bundle",
            ])),
            33 => other(self.dice.pick(&[
                "pack --filter m1 --pack-destination out-packs",
                "link ../outside",
                "unlink",
            ])),
            34 => {
                other(format!("{} -g {name}", self.dice.pick(&["add", "add", "update", "remove"])))
            }
            35 => {
                self.replace_package(name);
                None
            }
            36 => {
                self.switch_node();
                None
            }
            37 => {
                self.move_project();
                None
            }
            38 => {
                self.edit_at_once(name);
                None
            }
            _ => {
                self.note("rm -r node_modules".into());
                self.project().shell("rm -rf node_modules packages/*/node_modules").exits(0);
                checks::scatter_keepsakes(&self.project());
                None
            }
        }
    }

    fn publish(&mut self, position: usize, major: usize) {
        if self.published.insert((position, major, self.minor)) {
            self.world.publish(registry::release(&mut self.dice, position, major, self.minor));
        }
    }

    fn edit_at_once(&mut self, name: &str) {
        let project = self.project();
        let mark = self.dice.below(1000);
        let lines = [
            format!("add {name} --lockfile-only"),
            format!("pkg set config.one={mark}"),
            format!("pkg set config.two={mark}"),
        ];
        self.note(format!("at once: {lines:?}"));
        let runs = std::thread::scope(|scope| {
            let project = &project;
            lines
                .each_ref()
                .map(|line| scope.spawn(move || Run::of(&mut project.command(line))))
                .map(|run| run.join().unwrap())
        });
        let manifest = project.manifest();
        assert!(
            [&manifest["config"]["one"], &manifest["config"]["two"]] == [&mark.to_string(); 2],
            "{manifest}"
        );
        assert!(runs[0].status != Some(0) || manifest.to_string().contains(name), "{manifest}");
    }
}
