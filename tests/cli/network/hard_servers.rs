//! Registries that want more than a token, or take less than Ara would send.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::servers::{CA, SELF_SIGNED, SERVER, tls_port_with};
use super::{list_tarball_at, one_package};
use crate::support::*;

fn behind_tls(world: &World, project: &Project, port: u16) -> Project {
    list_tarball_at(world, &format!("https://127.0.0.1:{port}/a/-/a-1.0.0.tgz"));
    project.env("ARA_REGISTRY", format!("https://127.0.0.1:{port}/"))
}

#[test]
fn a_self_signed_certificate_is_trusted_once_it_is_named_and_only_for_its_host() {
    let (world, project) = one_package();
    let port = tls_port_with(&world.registry, SELF_SIGNED, false);
    let project = behind_tls(&world, &project, port);
    project.write("own.pem", SELF_SIGNED[0]).fails(1, "install").says("cannot trust");
    project.write(".npmrc", "cafile=own.pem");
    project
        .env("ARA_REGISTRY", format!("https://localhost:{port}"))
        .fails(1, "install")
        .says("cannot trust localhost");
    project.ara("install");
}

#[test]
fn a_client_certificate_goes_to_the_host_that_it_is_for() {
    let (world, project) = one_package();
    let port = tls_port_with(&world.registry, SERVER, true);
    let project = behind_tls(&world, &project, port);
    project.write("ca.pem", CA).write("me.pem", SERVER[0]).write("me.key", SERVER[1]);
    let npmrc = |host: &str, key: &str| {
        format!("cafile=ca.pem\n//{host}/:certfile=me.pem\n//{host}/:keyfile={key}\n")
    };
    let host = format!("127.0.0.1:{port}");
    project
        .write(".npmrc", npmrc("elsewhere.example", "me.key"))
        .fails(1, "install")
        .says("certfile");
    project
        .write(".npmrc", npmrc(&host, "me.pem"))
        .fails(1, "install")
        .says("no private key")
        .says(".npmrc:2");
    project.write(".npmrc", npmrc(&host, "me.key")).ara("install");
}

#[test]
fn an_unset_token_matters_only_to_a_server_that_wants_one() {
    let (world, project) = one_package();
    let prefix = format!("//127.0.0.1:{}/", world.registry.port);
    project
        .write(".npmrc", format!("{prefix}:_authToken=${{NPM_TOKEN}}"))
        .ara("install")
        .never_shows("NPM_TOKEN");
    assert!(
        world
            .registry
            .take_requests()
            .iter()
            .all(|request| request.header("authorization").is_none())
    );
    project.fails(1, "add private").says("404").says("NPM_TOKEN");
    // "pa" in base64 ends in one `=`.
    project
        .write(".npmrc", format!("{prefix}:username=me\n{prefix}:_password=cGE"))
        .fails(1, "add private");
    assert_eq!(
        world.registry.take_requests().last().unwrap().header("authorization"),
        Some("Basic bWU6cGE=")
    );
}

#[test]
fn a_registry_that_takes_few_requests_at_once_gets_fewer() {
    let world = World::with((0..60).map(|number| package(&format!("p{number}@1.0.0"))));
    let open = Arc::new(AtomicUsize::new(0));
    world.registry.respond_with(move |_, usual| {
        let is_crowded = open.fetch_add(1, SeqCst) >= 8;
        std::thread::sleep(std::time::Duration::from_millis(if is_crowded { 0 } else { 60 }));
        open.fetch_sub(1, SeqCst);
        if is_crowded { Response::new(429, "").header("retry-after", "0") } else { usual }
    });
    world.needing((0..60).map(|number| (format!("p{number}"), "1")).collect()).ara("install");
    world.registry.respond_with(|_, _| Response::new(429, "").header("retry-after", "0"));
    world.wipe_home();
    world.folder("project").remove("node_modules").fails(1, "install").says("429");
}

#[test]
fn what_a_server_says_is_shown() {
    let (world, project) = one_package();
    let refusal = Response::new(403, gzip(br#"{"error":"blocked by policy"}"#))
        .header("content-encoding", "gzip");
    world
        .registry
        .respond_with(move |_, _| refusal.clone().header("npm-notice", "ask the security team"));
    project.fails(1, "install").says("blocked by policy").says("ask the security team");
}
