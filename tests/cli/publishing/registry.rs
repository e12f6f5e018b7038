//! What guards a publish, and the commands that talk to a registry about a package or a user.

use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{accepting, named, pack, uploads};
use crate::review::answering;
use crate::support::*;

#[test]
fn publish_honours_the_npmrc_and_its_variables() {
    let world = accepting();
    let project = world.project(named("@s/a", json!({})));
    project.env("npm_config_dry_run", "true").ara("publish").prints("would publish");
    project.write(".npmrc", "dry-run=TRUE").ara("publish").prints("would publish");
    project.ara("pack");
    assert!(uploads(&world.registry).is_empty() && !project.has("s-a-1.2.0.tgz"));
    project.ara("install").says("dry-run");
    project
        .write(".npmrc", "tag=next\naccess=public")
        .env("NPM_CONFIG_OTP", "654321")
        .ara("publish");
    let (request, body) = uploads(&world.registry).remove(0);
    assert_eq!(
        (&body["dist-tags"], &body["access"]),
        (&json!({ "next": "1.2.0" }), &json!("public"))
    );
    assert_eq!(request.header("npm-otp"), Some("654321"));
    project.fails(1, "publish --provenance").says("not supported");
    project.write(".npmrc", "provenance=true").fails(1, "publish").says("--no-provenance");
    assert!(uploads(&world.registry).is_empty());
    assert_eq!(
        project.with_shims().shell("npm publish --provenance=false").exits(0).stdout,
        "+ @s/a@1.2.0\n"
    );
}

#[test]
fn latest_moves_back_only_when_that_is_typed() {
    let world = accepting();
    world.publish(package("a@2.0.0"));
    let project = world.project(named("a", json!({})));
    for line in ["publish", "publish -r"] {
        project.fails(1, line).says("back from 2.0.0").says("--tag");
    }
    assert!(uploads(&world.registry).is_empty());
    for tag in ["previous", "latest"] {
        project.ara(&format!("publish --tag {tag}"));
        assert_eq!(uploads(&world.registry)[0].1["dist-tags"], json!({ tag: "1.2.0" }));
    }
}

#[test]
fn a_tarball_goes_up_as_it_is_and_runs_no_script() {
    let world = accepting();
    let tarball = package("a@1.0.0").script("prepublishOnly", "exit 1").command("a", "a").tarball();
    let folder = world.folder("anywhere");
    folder.write("a.tgz", &tarball).ara("publish a.tgz").prints("published a@1.0.0");
    let body = uploads(&world.registry).remove(0).1;
    assert_eq!(body["_attachments"]["a-1.0.0.tgz"]["data"], BASE64_STANDARD.encode(&tarball));
    assert_eq!(body["versions"]["1.0.0"]["bin"], json!({ "a": "a.sh" }));
    folder.write("a.tgz", &tarball[..40]).fails(1, "publish a.tgz").says("damaged");
    folder
        .write("a.tgz", pack(&world.project(named("a", json!({ "private": true })))))
        .fails(1, "publish a.tgz")
        .says("private");
    folder.within("dist").set_manifest(named("built", json!({})));
    folder.ara("publish dist").prints("built@1.2.0");
    folder.ara("pack dist --pack-destination out");
    assert!(folder.has("out/built-1.2.0.tgz"));
}

#[test]
fn a_ci_job_publishes_by_who_it_is_before_it_tries_a_token() {
    let (world, issuer) = (World::new(), Server::start());
    issuer.respond_with(|request, _| match (request.header("authorization"), &*request.path) {
        (Some("Bearer job-secret"), "/id?v=1&audience=npm%3A127.0.0.1") => {
            Response::ok(r#"{"value":"identity"}"#)
        }
        _ => Response::new(403, ""),
    });
    world.registry.respond_with(|request, usual| {
        match (&*request.method, request.header("authorization")) {
            ("POST", Some("Bearer identity"))
                if request.path == "/-/npm/v1/oidc/token/exchange/package/@s%2fa" =>
            {
                Response::new(201, r#"{"token":"short-lived"}"#)
            }
            ("PUT", Some("Bearer short-lived")) => Response::new(201, "{}"),
            ("GET", _) => usual,
            _ => Response::new(401, "{}"),
        }
    });
    let project = world.project(named("@s/a", json!({})));
    let github = project
        .env("ACTIONS_ID_TOKEN_REQUEST_URL", issuer.url("/id?v=1"))
        .env("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "job-secret");
    project.write(
        ".npmrc",
        format!("//127.0.0.1:{}/:_authToken=${{NODE_AUTH_TOKEN}}", world.registry.port),
    );
    github.ara("publish -v").never_shows("short-lived").never_shows("job-secret");
    project.env("NPM_ID_TOKEN", "identity").ara("publish");
    project.env("NPM_ID_TOKEN", "someone-else").fails(1, "publish").says("trusted publishing");
    github.env("NODE_AUTH_TOKEN", "old-token").ara("publish");
    world.registry.take_requests();
    project
        .env("NPM_ID_TOKEN", "someone-else")
        .env("NODE_AUTH_TOKEN", "old-token")
        .fails(1, "publish")
        .says("401");
    assert_eq!(
        world.registry.take_requests().pop().unwrap().header("authorization"),
        Some("Bearer old-token")
    );
}

#[test]
fn login_keeps_the_token_private_and_logout_revokes_it() {
    let world = World::new();
    let (project, has_polled) = (world.folder("project"), AtomicBool::new(false));
    let offer = json!({ "loginUrl": world.registry.url("/page?token=open-me"), "doneUrl": world.registry.url("/done") });
    world.registry.respond_with(move |request, usual| {
        match (&*request.path, request.header("authorization")) {
            ("/-/v1/login", _) => Response::ok(offer.to_string()),
            ("/done", _) if !has_polled.swap(true, SeqCst) => {
                Response::new(202, "{}").header("retry-after", "0")
            }
            ("/done", _) => Response::ok(r#"{"token":"web-token"}"#),
            ("/-/user/org.couchdb.user:me", Some("Basic bWU6cGFzcyB3b3Jk")) => {
                Response::new(201, r#"{"token":"old-token"}"#)
            }
            ("/-/whoami" | "/-/user/token/web-token", Some("Bearer web-token")) => {
                Response::ok(r#"{"username":"me"}"#)
            }
            _ => usual,
        }
    });
    project.write("../home/.npmrc", "; mine\nfund=false").fails(1, "whoami").says("ara login");
    let typed = project
        .with_shims()
        .shell("printf 'me\\npass word\\n' | ara login --auth-type legacy")
        .exits(0);
    typed.never_shows("old-token").never_shows("pass word");
    project.ara("login -v --scope acme").says("/page?token=open-me").never_shows("web-token");
    let url = world.registry.url("/");
    assert_eq!(
        project.read("../home/.npmrc"),
        format!("; mine\nfund=false\n{}:_authToken=web-token\n@acme:registry={url}\n", &url[5..])
    );
    assert_eq!(world.home().join(".npmrc").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(project.ara("whoami").stdout, "me\n");
    project.ara("logout -v --scope @acme").never_shows("web-token").never_shows("warning");
    assert_eq!(project.read("../home/.npmrc"), "; mine\nfund=false\n");
    assert_eq!(world.registry.take_requests().last().unwrap().method, "DELETE");
}

#[test]
fn view_and_dist_tag_print_what_npm_prints() {
    let people = json!([{ "name": "x" }, { "name": "y" }]);
    let world = World::with([
        package("a@1.0.0"),
        package("a@1.1.0").field("contributors", people),
        package("a@2.0.0-rc.1").tagged("next"),
    ]);
    let project = world.project(named("a", json!({})));
    for (line, printed) in [
        ("view a version", "1.1.0\n"),
        ("info . dist-tags.next", "2.0.0-rc.1\n"),
        ("view a@1 version", "a@1.0.0 '1.0.0'\na@1.1.0 '1.1.0'\n"),
        ("view a@next name version", "name = 'a'\nversion = '2.0.0-rc.1'\n"),
        ("view a versions", "[ '1.0.0', '1.1.0', '2.0.0-rc.1' ]\n"),
        ("view a dist-tags", "{ latest: '1.1.0', next: '2.0.0-rc.1' }\n"),
        ("view a contributors.name", "contributors[0].name = 'x'\ncontributors[1].name = 'y'\n"),
        ("view a@1 version --json", "[\n  \"1.0.0\",\n  \"1.1.0\"\n]\n"),
        ("view a nothing", ""),
    ] {
        assert_eq!(project.ara(line).stdout, printed, "{line}");
    }
    project.ara("view").prints("a@1.1.0").prints("next");
    project.fails(1, "view a@3 version").says("no version");
    project.fails(1, "view b").says("not in the registry");
    world
        .registry
        .serve("/-/package/a/dist-tags", Response::ok(r#"{"next":"2.0.0","latest":"1.1.0"}"#));
    world.registry.serve("/-/package/a/dist-tags/next", Response::ok("{}"));
    let printed = ["dist-tag ls", "dist-tag add a@1.0.0 next", "dist-tag rm a next"]
        .map(|line| project.ara(line).stdout);
    assert_eq!(printed, ["latest: 1.1.0\nnext: 2.0.0\n", "+next: a@1.0.0\n", "-next: a@2.0.0\n"]);
    assert_eq!(uploads(&world.registry)[0].1, "1.0.0");
    project.fails(2, "dist-tag add a@1.0.0 1.x");
    project.fails(1, "dist-tag rm a old");
}

#[test]
fn a_one_time_password_is_asked_for_when_the_registry_wants_one() {
    let world = World::new();
    world.registry.respond_with(|request, usual| {
        match (&*request.method, request.header("npm-otp")) {
            ("PUT", Some("222222")) => Response::new(201, "{}"),
            ("PUT", _) => Response::new(401, "{}").header("www-authenticate", "OTP"),
            _ => usual,
        }
    });
    let project = world.project(named("a", json!({})));
    answering(&project, "publish", "111111\n").exits(1).says("--otp");
    answering(&project, "publish", "111111\n222222\n")
        .exits(0)
        .says("One-time password:")
        .prints("published a@1.2.0");
}

#[test]
fn a_bundle_is_pushed_byte_for_byte_and_never_lowers_latest() {
    let packages =
        || [package("a@1.0.0").script("install", "exit 1"), package("b@1.0.0"), package("c@1.0.0")];
    let (world, inside) = (World::with(packages()), accepting());
    let project = world.needing(json!({ "a": "1", "b": "1", "c": "1" }));
    project.ara("install");
    project.ara("bundle create deps.tar");
    inside.publish(package("b@1.0.0"));
    inside.publish(package("c@2.0.0"));
    let push = format!("bundle push deps.tar --to {}", inside.registry.url("/"));
    project.ara(&push);
    let mut sent = Vec::from_iter(uploads(&inside.registry).into_iter().map(|(_, body)| body));
    sent.sort_by_key(|body| body["name"].to_string());
    assert_eq!(
        Vec::from_iter(sent.iter().map(|body| &body["dist-tags"]["latest"])),
        [&json!("1.0.0"), &Value::Null]
    );
    assert_eq!(
        sent[0]["_attachments"]["a-1.0.0.tgz"]["data"],
        BASE64_STANDARD.encode(packages()[0].tarball())
    );
    inside.publish(package("b@1.0.0").file("other.js", ""));
    project.fails(4, &push).says("b@1.0.0 with other bytes");
}
