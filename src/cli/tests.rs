use std::ffi::OsString;

use super::dialect::{self, Effect};
use super::flags::EVERYWHERE;
use super::lookup::OwnFlag;
use super::synonyms::SYNONYMS;
use super::values::RangeStyle;
use super::{Args, Takes, Verb};
use crate::commands::COMMANDS;
use crate::config::KEYS;
use crate::error::Result;
use crate::foreign::{self, TOOLS};

/// Reads a line that starts with `ara`, `berry` or the name of another tool's program.
fn read(line: &str) -> Result<Args> {
    let mut words = line.split(' ');
    let name = words.next().unwrap();
    let arguments: Vec<OsString> = words.map(OsString::from).collect();
    let (tool, name) = match name {
        "ara" => return super::parse(&arguments, COMMANDS),
        "berry" => (foreign::tool_with_program("yarn").unwrap().successor.unwrap(), "yarn"),
        _ => (foreign::tool_with_program(name).unwrap(), name),
    };
    dialect::translate(tool, tool.program(name).unwrap(), &arguments, COMMANDS).args
}

fn refusal(line: &str) -> String {
    read(line).err().unwrap().message
}

#[test]
fn each_spelling_fills_the_same_fields() {
    for line in [
        "ara add -DE a --filter web",
        "ara -w web add --dev --exact a",
        "npm i a -DE --workspace=web",
        "pnpm --filter web add -D -E a",
        "bun add -d --exact a --filter web",
    ] {
        let args = read(line).unwrap();
        assert!(matches!(args.verb(), Some(Verb::Add | Verb::Install)), "{line}");
        assert!(args.flags.save_dev && args.flags.save_exact, "{line}");
        assert_eq!(args.flags.filter, ["web"], "{line}");
        assert_eq!(args.words, ["a"], "{line}");
    }
}

#[test]
fn a_value_has_its_type_once_it_is_read() {
    assert_eq!(read("yarn add -T a").unwrap().flags.range, Some(RangeStyle::Patch));
    assert_eq!(refusal("ara add --range tilde a"), "`tilde` is not a valid value for --range");
}

#[test]
fn what_follows_a_scripts_name_is_the_scripts() {
    for line in ["ara run b -r --x", "ara b -r --x", "pnpm b -r --x", "npm run b -- -r --x"] {
        let args = read(line).unwrap();
        assert_eq!(args.verb(), Some(Verb::Run), "{line}");
        assert_eq!(args.words, ["b"], "{line}");
        assert_eq!(args.child, ["-r", "--x"], "{line}");
        assert!(!args.flags.recursive, "{line}");
    }
}

#[test]
fn a_dialect_asks_for_what_aras_own_line_cannot() {
    let install = read("pnpm install --filter web").unwrap();
    assert!(install.stand_in.frozen_in_ci && install.flags.their_lock);
    assert_eq!(install.stand_in.at_least, ["web"]);
    assert!(!read("pnpm install --no-frozen-lockfile").unwrap().stand_in.frozen_in_ci);
    assert_eq!(read("berry workspaces list").unwrap().verb(), Some(Verb::ListMembers));

    let each = read("berry workspaces foreach -A --include {a,b} --exclude c run x").unwrap();
    assert_eq!(each.flags.filter, ["*", "!c"]);
    assert_eq!(each.stand_in.among, ["a", "b"]);

    for flag in ["--frozen-in-ci", "--at-least", "--among", "--public"] {
        assert_eq!(refusal(&format!("ara install {flag}")), format!("unknown flag {flag}"));
    }
    for word in ["list-members", "in-member", "print-folder", "bin", "workspace"] {
        assert!(read(&format!("ara {word}")).unwrap().is_implied, "{word}");
    }
}

#[test]
fn each_flag_of_each_command_is_found_by_its_spellings() {
    for command in COMMANDS.all() {
        for flag in command.own_flags().chain(EVERYWHERE) {
            let short = flag.short.map(|letter| format!("-{letter}"));
            for typed in short.into_iter().chain([format!("--{}", flag.long)]) {
                let found = OwnFlag::find(COMMANDS, Some(command), &typed).unwrap();
                assert_eq!(found.long(), flag.long, "{typed} of {}", command.name);
                let is_valued = |takes| matches!(takes, Takes::Value(_));
                assert_eq!(is_valued(found.takes()), is_valued(flag.takes), "{typed}");
            }
        }
    }
}

#[test]
fn all_tables_name_settings_and_values_that_exist() {
    let mut effects: Vec<&Effect> = SYNONYMS.iter().flat_map(|row| row.effects).collect();
    for program in TOOLS.iter().flat_map(|tool| tool.programs) {
        effects.extend(program.dialect.flags.iter().flat_map(|row| row.effects));
        effects.extend(program.dialect.verbs.iter().flat_map(|row| row.effects));
    }
    let key = |name: &str| KEYS.iter().find(|key| key.name == name).expect(name);
    for effect in effects {
        match *effect {
            Effect::Setting(name, value) => assert!(key(name).normalize(value).is_ok(), "{name}"),
            Effect::PassSetting(name) => assert_eq!(key(name).name, name),
            Effect::Set(flag, value) => Args::default().set(flag, Some(value)).unwrap(),
            _ => {}
        }
    }
}
