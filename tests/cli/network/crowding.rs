//! How many requests are open at once, and how much memory an answer takes.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::support::*;

#[test]
fn no_more_requests_are_open_than_maxsockets_allows() {
    let names: Vec<String> = (0..12).map(|number| format!("p{number}")).collect();
    let world = World::with(names.iter().map(|name| package(&format!("{name}@1.0.0"))));
    let most = Arc::new(AtomicUsize::new(0));
    let open = AtomicUsize::new(0);
    let seen = Arc::clone(&most);
    world.registry.respond_with(move |_, usual| {
        seen.fetch_max(open.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(std::time::Duration::from_millis(20));
        open.fetch_sub(1, SeqCst);
        usual
    });
    for limit in [1, 2] {
        let project = world.project_named(&format!("with-{limit}"), json!({}));
        project.write(".npmrc", format!("maxsockets={limit}\n"));
        for line in [&format!("add {}", names.join(" ")), "ci", "outdated", "update --latest"] {
            world.wipe_home();
            project.ara(line);
            assert!((1..=limit).contains(&most.swap(0, SeqCst)), "{line}");
        }
    }
}

#[test]
fn view_holds_a_package_once_however_many_versions_it_shows() {
    let world = World::new();
    world.edit_metadata("many", |packument| {
        for version in (0..3000).map(|minor| format!("1.{minor}.0")) {
            packument["versions"][&version] = json!({ "name": "many", "version": version });
            packument["time"][&version] = "2020-01-01T00:00:00.000Z".into();
        }
    });
    let project = world.folder("project").with_shims();
    let view =
        |words: &str| project.shell(&format!("ulimit -d 100000; ara view many@1 {words}")).exits(0);
    assert_eq!(view("version").stdout.lines().last(), Some("many@1.2999.0 '1.2999.0'"));
    assert_eq!(view("version --json").json()[2999], "1.2999.0");
    view("").prints("many@1.2999.0 | no licence | deps: 0 | versions: 3000");
}
