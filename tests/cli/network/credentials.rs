//! Credentials reach the prefix that they were given for, and nothing else.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{assert_nowhere, list_tarball_at, one_package};
use crate::support::*;

const TOKEN: &str = "t0p-s3cret-t0ken";

fn demand(server: &Server, authorization: String) {
    server.respond_with(move |request, usual| match request.header("authorization") {
        Some(given) if given == authorization => usual,
        given => Response::new(401, json!({ "error": format!("you sent {given:?}") }).to_string()),
    });
}

fn prefix(server: &Server) -> String {
    format!("//127.0.0.1:{}/", server.port)
}

fn heard_none(server: &Server) -> bool {
    let requests = server.take_requests();
    !requests.is_empty() && requests.iter().all(|request| request.header("authorization").is_none())
}

#[test]
fn a_scope_has_its_own_registry_and_token() {
    let (world, company) =
        (World::with([package("a@1.0.0")]), World::with([package("@co/b@1.0.0").dep("a", "1")]));
    demand(&company.registry, format!("Bearer {TOKEN}"));
    let project = world.needing(json!({ "@co/b": "1" }));
    let npmrc = format!(
        "@co:registry={}\n{}:_authToken=${{CO_TOKEN}}\n",
        company.registry.url("/"),
        prefix(&company.registry)
    );
    project.write(".npmrc", npmrc).fails(1, "install").says("CO_TOKEN").says(".npmrc:2");
    project.env("CO_TOKEN", "mistaken").fails(1, "install -v").says("401").never_shows("mistaken");
    project.env("CO_TOKEN", TOKEN).ara("install -v").never_shows(TOKEN);
    assert_eq!(project.version("@co/b a"), "1.0.0");
    assert!(heard_none(&world.registry));
    assert!(!project.read("ara.lock").contains("127.0.0.1"));
    assert_nowhere(&world, TOKEN);
}

#[test]
fn basic_credentials_work_in_each_form_and_are_never_shown() {
    let encoded = BASE64_STANDARD.encode(format!("me:{TOKEN}"));
    let forms = [
        format!("PREFIX:_auth={encoded}"),
        format!("PREFIX:username=me\nPREFIX:_password=\"{}\"", BASE64_STANDARD.encode(TOKEN)),
        format!("registry=http://me:{TOKEN}@HOST"),
    ];
    for form in forms {
        let (world, project) = one_package();
        let npmrc = form
            .replace("PREFIX", &prefix(&world.registry))
            .replace("HOST", &prefix(&world.registry)[2..]);
        std::fs::write(
            world.home().join(".npmrc"),
            format!("registry={}\n{npmrc}", world.registry.url("/")),
        )
        .unwrap();
        let project = project.env("ARA_REGISTRY", "");
        demand(&world.registry, "something else".into());
        project.fails(1, "install -v").says("you sent").never_shows(TOKEN).never_shows(&encoded);
        demand(&world.registry, format!("Basic {encoded}"));
        project.ara("install -v").never_shows(TOKEN);
        [TOKEN, &encoded].iter().for_each(|secret| assert_nowhere(&world, secret));
    }
}

#[test]
fn credentials_with_no_prefix_are_explained_and_sent_nowhere() {
    let (world, project) = one_package();
    demand(&world.registry, format!("Bearer {TOKEN}"));
    project
        .write(".npmrc", format!("_authToken={TOKEN}"))
        .fails(1, "install")
        .says(".npmrc:1")
        .never_shows(TOKEN);
    assert!(heard_none(&world.registry));
}

#[test]
fn another_host_gets_no_credentials_by_metadata_or_by_redirect() {
    for by_redirect in [false, true] {
        let ((world, project), cdn) = (one_package(), Server::start());
        cdn.serve("/blob?signature=signed-for-you", Response::ok(package("a@1.0.0").tarball()));
        let address = cdn.url("/blob?signature=signed-for-you");
        match by_redirect {
            true => world.registry.serve("/a/-/a-1.0.0.tgz", Response::redirect(&address)),
            false => list_tarball_at(&world, &address),
        }
        demand(&world.registry, format!("Bearer {TOKEN}"));
        project.write(".npmrc", format!("{}:_authToken=${{T}}", prefix(&world.registry)));
        project.env("T", TOKEN).ara("install -v").never_shows("signed-for-you");
        assert!(heard_none(&cdn));
        assert_nowhere(&world, "signed-for-you");
    }
}

#[test]
fn a_token_stays_under_its_path_and_follows_redirects_there() {
    let (world, project) = one_package();
    let hops = ["/team/a", "/team/moved", "/team-two/a", "/team/%2e%2e/a", "/a"];
    hops.windows(2).for_each(|pair| world.registry.serve(pair[0], Response::redirect(pair[1])));
    project.write(".npmrc", format!("{}team/:_authToken={TOKEN}", prefix(&world.registry)));
    project.env("ARA_REGISTRY", world.registry.url("/team")).ara("install");
    // The tarball is outside the prefix, as GitLab's are, but the registry itself names it on its own origin.
    let with_token = world
        .registry
        .take_requests()
        .into_iter()
        .filter(|request| request.header("authorization").is_some());
    assert_eq!(
        Vec::from_iter(with_token.map(|request| request.path)),
        [hops[0], hops[1], "/a/-/a-1.0.0.tgz"]
    );
}

#[test]
fn a_token_inside_a_url_is_used_but_neither_shown_nor_locked() {
    let world = World::new();
    let with_login = world.registry.url("/a.tgz").replace("//", &format!("//me:{TOKEN}@"));
    let project = world.needing(
        json!({ "a": with_login, "b": world.registry.url(&format!("/b.tgz?token={TOKEN}")) }),
    );
    project.fails(1, "install -v").says("404").never_shows(TOKEN);
    world.registry.serve("/a.tgz", Response::ok(package("a@1.0.0").tarball()));
    world
        .registry
        .serve(&format!("/b.tgz?token={TOKEN}"), Response::ok(package("b@1.0.0").tarball()));
    for line in ["install -v --json", "list --json", "why a", "why b"] {
        project.ara(line).never_shows(TOKEN);
    }
    assert_nowhere(&world, TOKEN);
    world.wipe_home();
    world.registry.take_requests();
    project.remove("node_modules").ara("ci");
    assert!(
        world
            .registry
            .take_requests()
            .iter()
            .any(|request| request.header("authorization").is_some())
    );
}

#[test]
fn an_untrusted_npmrc_cannot_read_variables() {
    let (world, project) = one_package();
    let npmrc = format!(
        "{}:_authToken=${{SECRET}}\nregistry={}",
        prefix(&world.registry),
        world.registry.url("/${SECRET}")
    );
    project
        .write(".npmrc", npmrc)
        .env("SECRET", TOKEN)
        .ara("install --untrusted")
        .says(".npmrc:1")
        .says(".npmrc:2");
    assert!(heard_none(&world.registry));
}
