//! Registries, credentials, TLS and proxies.

mod credentials;
mod crowding;
mod hard_servers;
mod routes;
mod servers;

use crate::support::*;

fn one_package() -> (World, Project) {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    (world, project)
}

fn list_tarball_at(world: &World, url: &str) {
    world.edit_metadata("a", |packument| {
        packument["versions"]["1.0.0"]["dist"]["tarball"] = url.into()
    });
}

/// Checks every file in the world but those in which the user wrote the secret.
#[track_caller]
fn assert_nowhere(world: &World, secret: &str) {
    let entries = std::fs::read_dir(world.path("project/node_modules/.ara")).into_iter().flatten();
    let state = entries.flat_map(|entry| snapshot(&entry.unwrap().path()));
    for (path, bytes) in snapshot(&world.path("")).into_iter().chain(state) {
        let is_users = path.ends_with(".npmrc") || path == "project/package.json";
        assert!(
            is_users
                || !(path.contains(secret) || String::from_utf8_lossy(&bytes).contains(secret)),
            "{path}"
        );
    }
}
