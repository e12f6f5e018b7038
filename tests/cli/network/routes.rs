//! How a request finds its way: registry addresses, TLS, proxies and faults.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::servers::{CA, Proxy, tls_port};
use super::{assert_nowhere, list_tarball_at, one_package};
use crate::support::*;

const TARBALL: &str = "/a/-/a-1.0.0.tgz";

fn afresh(world: &World, project: &Project) -> Run {
    world.wipe_home();
    ["ara.lock", "node_modules"]
        .iter()
        .filter(|path| project.has(path))
        .for_each(|path| _ = project.remove(path));
    project.ara("install")
}

#[test]
fn the_path_of_a_registry_is_kept_with_or_without_its_slash() {
    let (world, project) = one_package();
    let tarball = package("a@1.0.0").tarball();
    let listed = json!({ "dist-tags": { "latest": "1.0.0" }, "versions": { "1.0.0": { "dist": { "integrity": integrity(&tarball) } } } });
    world.registry.serve("/repo/npm/a", Response::ok(listed.to_string()));
    world.registry.serve(&format!("/repo/npm{TARBALL}"), Response::ok(tarball));
    for path in ["/repo/npm", "/repo/npm/"] {
        afresh(&world, &project.env("ARA_REGISTRY", world.registry.url(path)));
        assert_eq!(
            world.registry.take_paths(),
            ["/repo/npm/a".to_owned(), format!("/repo/npm{TARBALL}")]
        );
    }
}

#[test]
fn a_company_ca_is_trusted_however_it_is_named() {
    let (world, project) = one_package();
    let port = tls_port(&world.registry);
    list_tarball_at(&world, &format!("https://127.0.0.1:{port}{TARBALL}"));
    let project = project.env("ARA_REGISTRY", format!("https://127.0.0.1:{port}"));
    project
        .write("certs/our ca.pem", CA.replace('\n', "\r\n"))
        .fails(1, "install")
        .says("SSL_CERT_FILE");
    for variable in ["SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS"] {
        afresh(&world, &project.env(variable, project.path("certs/our ca.pem")));
    }
    for line in ["cafile=certs/our ca.pem".into(), format!("ca[]={}", json!(CA))] {
        afresh(&world, &project.write(".npmrc", line).within("certs"));
    }
    world.wipe_home();
    project
        .env("ARA_REGISTRY", format!("https://localhost:{port}"))
        .fails(1, "install --force")
        .says("cannot trust localhost");
}

#[test]
fn https_goes_through_a_tunnel_and_plain_http_is_forwarded() {
    let (world, project) = one_package();
    let proxy = Proxy::before(&world.registry, None);
    let project = project.write("ca.pem", CA).env("SSL_CERT_FILE", project.path("ca.pem"));
    let address = format!("http://{}", proxy.address());
    list_tarball_at(&world, &format!("https://registry.example{TARBALL}"));
    let secure = project.env("ARA_REGISTRY", "https://registry.example");
    for variable in ["HTTPS_PROXY", "https_proxy", "npm_config_https_proxy"] {
        afresh(&world, &secure.env(variable, &address));
        assert_eq!(proxy.take_lines(), ["CONNECT registry.example:443"]);
    }
    list_tarball_at(&world, &format!("http://registry.example{TARBALL}"));
    let plain = project.env("ARA_REGISTRY", "http://registry.example");
    let forwarded = ["/a", TARBALL].map(|path| format!("GET http://registry.example{path}"));
    for variable in ["HTTP_PROXY", "http_proxy"] {
        afresh(&world, &plain.env(variable, proxy.address()));
        assert_eq!(proxy.take_lines(), forwarded);
    }
    afresh(&world, plain.write(".npmrc", format!("proxy={address}")));
    assert_eq!(proxy.take_lines(), forwarded);
}

#[test]
fn no_proxy_names_the_hosts_that_are_reached_directly() {
    let (world, project) = one_package();
    let proxy = Proxy::before(&world.registry, None);
    let project = project.env("HTTP_PROXY", proxy.address());
    let with_port = format!("127.0.0.1:{}", world.registry.port);
    for (list, is_direct) in [
        ("a.example, 127.0.0.1", true),
        ("*", true),
        ("127.0.0.0/8", true),
        (&with_port, true),
        ("127.0.0.1:1", false),
    ] {
        for variable in ["NO_PROXY", "no_proxy"] {
            afresh(&world, &project.env(variable, list));
            assert_eq!(proxy.take_lines().is_empty(), is_direct, "{variable}={list}");
        }
    }
    for lines in ["noproxy=127.0.0.1", "noproxy[]=127.0.0.1\nnoproxy[]=a.example", "proxy=false"] {
        afresh(&world, project.write(".npmrc", lines));
        assert!(proxy.take_lines().is_empty(), "{lines}");
    }
    afresh(&world, project.write(".npmrc", "proxy=null\nhttps-proxy=\ncafile=null"));
    assert_eq!(proxy.take_lines().len(), 2);
}

#[test]
fn a_proxys_password_goes_to_the_proxy_alone() {
    let (world, project) = one_package();
    let proxy = Proxy::before(&world.registry, Some("Basic bWU6cEBzc3dvcmQ="));
    list_tarball_at(&world, &format!("https://registry.example{TARBALL}"));
    let project = project
        .write(".npmrc", format!("ca={}", json!(CA)))
        .env("ARA_REGISTRY", "https://registry.example");
    let through = |password: &str| {
        project.env("HTTPS_PROXY", format!("http://me:{password}@{}", proxy.address()))
    };
    through("mistaken").fails(1, "install -v").says("407").never_shows("mistaken");
    through("p%40ssword").ara("install -v").never_shows("ssword");
    assert!(
        world
            .registry
            .take_requests()
            .iter()
            .all(|request| request.header("proxy-authorization").is_none())
    );
    assert_nowhere(&world, "ssword");
}

#[test]
fn plain_http_to_another_host_has_to_be_allowed() {
    let (world, project) = one_package();
    let proxy = Proxy::before(&world.registry, None);
    list_tarball_at(&world, &format!("http://cdn.example{TARBALL}"));
    let project = project.env("HTTP_PROXY", proxy.address()).env("NO_PROXY", "127.0.0.1");
    project.fails(3, "install").says("--allow-http");
    assert!(proxy.take_lines().is_empty());
    project.ara("install --allow-http");
}

#[test]
fn an_untrusted_npmrc_gets_no_proxy_and_no_ca() {
    let (world, project) = one_package();
    let proxy = Proxy::before(&world.registry, None);
    project
        .write("ca.pem", CA)
        .write(".npmrc", format!("proxy=http://{}\ncafile=ca.pem\n", proxy.address()));
    let secure =
        project.env("ARA_REGISTRY", format!("https://127.0.0.1:{}", tls_port(&world.registry)));
    secure.fails(1, "install --untrusted").says("cannot trust").says("`cafile`");
    project.ara("install --untrusted").says("`proxy`").says("untrusted");
    assert!(proxy.take_lines().is_empty());
}

#[test]
fn a_login_page_is_not_taken_for_metadata() {
    let (world, project) = one_package();
    world.registry.respond_with(|_, _| {
        Response::ok("<html>Sign in</html>").header("content-type", "text/html")
    });
    project.fails(1, "install").says("not JSON");
    assert!(snapshot(&world.home()).keys().all(|path| !path.contains("metadata")));
    world.registry.respond_with(|_, usual| usual);
    project.ara("install");
}

#[test]
fn passing_faults_are_tried_again_and_others_are_not() {
    let faults: [fn(Response) -> Response; 6] = [
        |_| Response::Reset,
        |_| Response::Silence,
        |usual| Response::CutOff(Box::new(usual)),
        |_| Response::new(408, ""),
        |_| Response::new(429, "").header("retry-after", "0"),
        |_| Response::new(503, ""),
    ];
    for fault in faults {
        let ((world, project), count) = (one_package(), AtomicUsize::new(0));
        world.registry.respond_with(move |_, usual| match count.fetch_add(1, Ordering::Relaxed) {
            0 | 2 => fault(usual),
            _ => usual,
        });
        project.ara("install --fetch-timeout 1");
        assert_eq!(project.version("a"), "1.0.0");
    }
    let (world, project) = one_package();
    for (status, tries) in [(403, 1), (500, 2)] {
        world.registry.serve("/a", Response::new(status, ""));
        project.fails(1, "install --fetch-retries 1").says(&status.to_string());
        assert_eq!(world.registry.take_paths().len(), tries);
    }
    world.registry.serve("/a", Response::redirect("/a"));
    project.fails(1, "install").says("limit of 10");
}

#[test]
fn the_projects_own_choices_are_downloaded_first() {
    let world = World::with([
        package("a@1.0.0"),
        package("b@1.0.0"),
        package("z@1.0.0").dep("a", "1").dep("b", "1"),
    ]);
    let project = world.needing(json!({ "z": "1" }));
    project.ara("install --lockfile-only");
    world.wipe_home();
    world.registry.take_requests();
    project.ara("ci --jobs 1");
    let paths: Vec<String> =
        world.registry.take_requests().into_iter().map(|request| request.path).collect();
    assert_eq!(paths, ["/z/-/z-1.0.0.tgz", "/a/-/a-1.0.0.tgz", "/b/-/b-1.0.0.tgz"]);
}
