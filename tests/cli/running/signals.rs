//! Signals on their way through shells to the program that a script started.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};

use crate::support::*;

/// Says which signals it gets, and takes a while to end. Its name is no shell's, so it is a program like any other.
const SERVER: &str = r#"for s in TERM INT HUP QUIT; do trap "echo got $s; left=5" $s; done
trap 'echo got USR2; left=5' USR2
left=600; echo ready
while [ $left -gt 0 ]; do left=$((left - 1)); (trap '' TERM INT HUP QUIT; sleep 0.05); done 2>/dev/null
echo drained; exit ${1:-0}"#;

fn serving(world: &World, scripts: Value) -> Project {
    let project = world.project(json!({ "scripts": scripts }));
    project.write("serve", SERVER).write("start.sh", "./server serve 7\necho next\n");
    project.shell("ln -sf /bin/sh server").exits(0);
    project.with_shims()
}

/// Starts a command, and once it is ready runs `kill` with its id in `$P`. Gives what was printed until it ended.
fn interrupt(project: &Project, command: &mut Command, kill: &str) -> (ExitStatus, String) {
    let mut child =
        command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    assert!(output.by_ref().lines().any(|line| line.unwrap().ends_with("ready")));
    project.env("P", child.id().to_string()).shell(kill).exits(0);
    let status = child.wait().unwrap();
    let waiting = output.buffer().len() + unread(output.get_ref());
    let mut printed = String::new();
    output.take(waiting as u64).read_to_string(&mut printed).unwrap();
    (status, printed)
}

fn unread(pipe: &impl std::os::fd::AsRawFd) -> usize {
    let mut bytes: libc::c_int = 0;
    // SAFETY: FIONREAD writes one integer.
    assert_eq!(unsafe { libc::ioctl(pipe.as_raw_fd(), libc::FIONREAD, &mut bytes) }, 0);
    bytes as usize
}

#[test]
fn a_signal_reaches_the_program_once_and_ara_gives_its_status() {
    let world = World::new();
    let scripts = json!({
        "start": "./server serve 7",
        "list": "true && ./server serve 7; echo next",
        "nested": "npm run -s list",
        "file": "sh start.sh",
    });
    let project = serving(&world, scripts);
    for line in
        ["start", "run list", "run nested", "run file", "exec sh start.sh", "exec ./server serve 7"]
    {
        for signal in ["TERM", "INT", "HUP", "QUIT"] {
            let (status, printed) =
                interrupt(&project, &mut project.command(line), &format!("kill -s {signal} $P"));
            assert_eq!(
                (status.code(), printed),
                (Some(7), format!("got {signal}\ndrained\n")),
                "{line}"
            );
        }
    }
    let (status, printed) =
        interrupt(&project, &mut project.command("run list"), "kill -s USR2 $P");
    assert_eq!((status.code(), &*printed), (Some(0), "got USR2\ndrained\nnext\n"));
}

#[test]
fn traps_and_pipelines_see_the_program_out() {
    let world = World::new();
    let scripts = json!({
        "trap": "trap 'echo trapped' TERM; ./server serve",
        "forward": "trap 'kill $!' TERM; ./server serve & wait; wait",
        "pipe": "./server serve | cat",
    });
    let project = serving(&world, scripts);
    for (script, after) in [("trap", "trapped\n"), ("forward", ""), ("pipe", "")] {
        let (status, printed) = interrupt(&project, project.command("run").arg(script), "kill $P");
        assert_eq!(
            (status.code(), printed),
            (Some(0), format!("got TERM\ndrained\n{after}")),
            "{script}"
        );
    }
}

#[test]
fn a_signal_to_the_whole_group_is_not_sent_again() {
    let world = World::new();
    let project =
        serving(&world, json!({ "start": "npm run -s inner", "inner": "./server serve; true" }));
    let (status, printed) =
        interrupt(&project, &mut project.command("start"), "kill -s TERM -- -$P");
    assert_eq!((status.signal(), &*printed), (Some(libc::SIGTERM), "got TERM\ndrained\n"));
}

#[test]
fn after_a_signal_only_the_post_hook_of_a_finished_script_starts() {
    let world = World::new();
    let scripts = json!({
        "a": "./server serve", "posta": "echo post",
        "b": "./server serve && echo rest", "postb": "echo post",
        "prec": "./server serve", "c": "echo main",
        "prepare": "./server serve >&3", "postprepare": "echo post >&3",
    });
    let project = serving(&world, scripts);
    for (line, code, after) in
        [("a", 0, "post\n"), ("b", 143, ""), ("c", 143, ""), ("install 3>&1", 1, "")]
    {
        let mut command = project.program("/bin/sh");
        let (status, printed) =
            interrupt(&project, command.args(["-c", &format!("exec ara {line}")]), "kill $P");
        assert_eq!(
            (status.code(), printed),
            (Some(code), format!("got TERM\ndrained\n{after}")),
            "{line}"
        );
    }
}

#[test]
fn scripts_side_by_side_drain_too() {
    let world = World::new();
    let project = serving(&world, json!({ "a": "./server serve; true", "b": "true" }));
    let (status, printed) =
        interrupt(&project, &mut project.command("run --parallel /a|b/"), "kill $P");
    assert_eq!(
        (status.code(), &*printed),
        (Some(143), "project a: got TERM\nproject a: drained\n")
    );
}

#[test]
fn orphans_are_reaped_and_not_waited_for() {
    let world = World::new();
    let orphan = "(true & echo $! > id); while [ -e /proc/$(cat id) ]; do sleep 0.02; done";
    let daemon = "(until [ -e over ] || [ ! -e id ]; do sleep 0.02; done) >/dev/null 2>&1 &";
    let project = serving(&world, json!({ "start": format!("{orphan}; {daemon}") }));
    project.ara("start");
    project.write("over", "");
}
