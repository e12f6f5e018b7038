//! Many members at once: their output, their order, and a machine that runs short.

use crate::support::*;

/// Members `m0` and up, each with what `needs` gives for its number, and with `go` if `script` gives one.
fn members(
    world: &World,
    count: usize,
    needs: impl Fn(usize) -> Vec<usize>,
    script: impl Fn(usize) -> Option<String>,
) -> Project {
    let project = world.project(json!({ "workspaces": ["p/*"] }));
    for index in 0..count {
        let needs =
            Value::from_iter(needs(index).iter().map(|other| (format!("m{other}"), "workspace:*")));
        let scripts = Value::from_iter(script(index).map(|script| ("go", script)));
        let manifest =
            json!({ "name": format!("m{index}"), "dependencies": needs, "scripts": scripts });
        project.within(&format!("p/m{index}")).set_manifest(manifest);
    }
    project.with_shims()
}

#[test]
fn a_slow_reader_gets_every_line() {
    let world = World::new();
    let print = "i=0; while [ $i -lt 700 ]; do i=$((i + 1)); printf '%080d\\n' $i; done; printf end; touch done";
    let project = members(&world, 2, |_| Vec::new(), |_| Some(print.into()));
    let late = "until [ -e p/m0/done ] && [ -e p/m1/done ]; do sleep 0.05; done; sleep 1.5; cat";
    let printed = project.shell(&format!("ara run -r --parallel go | ({late})")).exits(0).stdout;
    for member in ["m0: ", "m1: "] {
        let lines: Vec<&str> =
            printed.lines().filter_map(|line| line.strip_prefix(member)).collect();
        let expected: Vec<String> =
            (1..=700).map(|number| format!("{number:080}")).chain(["end".into()]).collect();
        assert_eq!(lines, expected);
    }
    project
        .shell("ara run -r --parallel go > /dev/full")
        .exits(1)
        .says("cannot write the output of the scripts");
    assert_eq!(project.shell("ara run -r -q --parallel go | true").exits(0).stderr, "");
}

#[test]
fn what_a_script_leaves_running_does_not_hold_up_the_end() {
    let world = World::new();
    let project = members(
        &world,
        2,
        |_| Vec::new(),
        |_| Some("(while echo on; do sleep 0.01; done) & echo up".into()),
    );
    project.ara("run -r --parallel go").prints("m0: up\n").prints("m1: up\n");
}

#[test]
fn fewer_run_at_once_where_files_run_out() {
    let world = World::new();
    let project = members(&world, 40, |_| Vec::new(), |_| Some("echo ran".into()));
    let run = project
        .shell("ulimit -n 40; ara run -r --parallel go")
        .exits(0)
        .says("fewer scripts run at once");
    assert_eq!(run.stdout.matches(": ran\n").count(), 40);
}

#[test]
fn order_holds_along_a_long_chain_and_through_members_without_the_script() {
    let world = World::new();
    let script =
        |index: usize| if index.is_multiple_of(500) { Some("echo".to_owned()) } else { None };
    let project = members(&world, 2001, |index| Vec::from_iter(index.checked_sub(1)), script);
    let order = |flags: &str| {
        project.ara(&format!("run --concurrency 4 {flags} go")).stdout.replace(": \n", " ")
    };
    assert_eq!(order("-r"), "m0 m500 m1000 m1500 m2000 ");
    assert_eq!(order("-r --reverse"), "m2000 m1500 m1000 m500 m0 ");
    assert_eq!(order("-F ...m400 -F !...m1600 --reverse"), "m1500 m1000 m500 ");
}

#[test]
fn a_cycle_runs_in_turn_and_ends_before_its_dependents() {
    let world = World::new();
    let needs = |index: usize| vec![[1, 2, 0, 2][index]];
    let project = members(&world, 4, needs, |_| {
        Some("mkdir ../busy && sleep 0.05 && echo && rmdir ../busy".into())
    });
    assert_eq!(
        project.ara("run -r --concurrency 4 go").stdout.replace(": \n", " "),
        "m2 m1 m0 m3 "
    );
}
