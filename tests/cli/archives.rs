//! Tarballs as they are published, and as they should never be.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

fn odd() -> Package {
    package("odd@1.0.0")
}

fn installed(bytes: Vec<u8>) -> (World, Project) {
    let world = World::with([odd().packed_as(bytes)]);
    let project = world.needing(json!({ "odd": "1" }));
    project.ara("install");
    assert_eq!(project.version("odd"), "1.0.0");
    let inside = project.within("node_modules/odd");
    (world, inside)
}

fn refused(bytes: Vec<u8>, reason: &str) {
    let world = World::with([odd().packed_as(bytes), package("top@1.0.0").dep("odd", "1")]);
    world
        .needing(json!({ "top": "1" }))
        .fails(1, "install")
        .says("odd@1.0.0")
        .says(reason)
        .says("required by top@1.0.0");
    let kept = snapshot(&world.path(""));
    assert!(!kept.iter().any(|(path, bytes)| path.ends_with("escaped")
        || bytes.windows(11).any(|text| text == b"'odd@1.0.0'")));
}

#[test]
fn any_top_folder_is_stripped_and_a_stray_file_skipped() {
    let (_world, odd) = installed(odd().tar("node v1/").file("README", "stray").gzipped());
    assert_eq!(odd.snapshot().into_keys().collect::<Vec<_>>(), ["index.js", "package.json"]);
}

#[test]
fn modes_are_made_plain_whatever_the_umask() {
    let tar = odd().tar("package/").special(b'5', "package/lib/", 0o666, "");
    let tar = [("lib/a", 0o640), ("b", 0), ("c", 0o4701), ("deep/er/d", 0o010)]
        .iter()
        .fold(tar, |tar, (path, mode)| tar.special(b'0', &format!("package/{path}"), *mode, "x"));
    let world = World::with([odd().packed_as(tar.gzipped())]);
    let project = world.needing(json!({ "odd": "1" }));
    Run::of(project.program("sh").args([
        "-c",
        "umask 077; \"$0\" install",
        env!("CARGO_BIN_EXE_ara"),
    ]))
    .exits(0);
    assert_eq!(project.path("ara.lock").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let mode = |path: &str| {
        project.path("node_modules/odd").join(path).metadata().unwrap().permissions().mode()
            & 0o7777
    };
    assert_eq!(
        ["lib", "deep/er", "lib/a", "b", "c", "deep/er/d"].map(mode),
        [0o755, 0o755, 0o644, 0o644, 0o755, 0o755]
    );
}

#[test]
fn the_last_of_two_entries_wins() {
    let tar = odd()
        .tar("package/")
        .file("package/a", "1")
        .file("package/./a", "2")
        .file("package//a", "3");
    let (_world, odd) = installed(
        tar.file("package/b", "file")
            .file("package/b/c", "inside")
            .file("package/d/e", "x")
            .file("package/d", "file")
            .gzipped(),
    );
    assert_eq!(["a", "b/c", "d"].map(|path| odd.read(path)), ["3", "inside", "file"]);
}

#[test]
fn every_framing_installs() {
    let plain = odd().tar("package/").ended();
    installed([gzip(&plain), vec![0; 9000]].concat());
    installed([gzip(&plain[..700]), gzip(&plain[700..])].concat());
    installed(gzip(&odd().tar("package/").0));
    installed(plain);
}

#[test]
fn old_headers_and_long_names_install() {
    let (gnu, pax) = ("g".repeat(150), "p".repeat(150));
    let record = format!("168 path=package/{pax}\n");
    let tar = Tar::default().special(b'g', "pax_global_header", 0o644, "13 comment=x\n");
    let tar = tar.entry(
        tar::Header::new_old(),
        0,
        "package/package.json",
        0o644,
        odd().manifest.to_string().as_bytes(),
    );
    let tar = tar
        .entry(
            tar::Header::new_gnu(),
            b'L',
            "././@LongLink",
            0o644,
            format!("package/{gnu}\0").as_bytes(),
        )
        .file("cut", "gnu");
    let (_world, odd) =
        installed(tar.special(b'x', "PaxHeader", 0o644, record).file("cut", "pax").gzipped());
    assert_eq!([odd.read(&gnu), odd.read(&pax)], ["gnu", "pax"]);
}

#[test]
fn links_and_devices_are_skipped_and_never_written_through() {
    let mut link = tar::Header::new_ustar();
    link.set_link_name("../../..").unwrap();
    let tar = odd().tar("package/").entry(link.clone(), b'2', "package/out", 0o777, b"").entry(
        link,
        b'1',
        "package/hard",
        0o644,
        b"",
    );
    let (_world, odd) = installed(
        tar.special(b'3', "package/device", 0o644, "").file("package/out/file", "x").gzipped(),
    );
    assert_eq!(
        odd.snapshot().into_keys().collect::<Vec<_>>(),
        ["index.js", "out/file", "package.json"]
    );
}

#[test]
fn a_path_that_climbs_is_refused() {
    refused(odd().tar("package/").file("package/../../../escaped", "x").gzipped(), "refused");
}

#[test]
fn a_damaged_stream_never_enters_the_store() {
    let mut bytes = odd().tarball();
    refused(bytes[..bytes.len() - 20].to_vec(), "damaged");
    let checksum = bytes.len() - 6;
    bytes[checksum] ^= 1;
    refused(bytes, "damaged");
}

#[test]
fn content_encoding_keeps_the_bytes_that_match() {
    for body in [odd().tarball(), gzip(&odd().tarball())] {
        let world = World::with([odd()]);
        world
            .registry
            .serve("/odd/-/odd-1.0.0.tgz", Response::ok(body).header("content-encoding", "gzip"));
        let project = world.needing(json!({ "odd": "1" }));
        project.ara("install");
        assert!(project.read("ara.lock").contains(&integrity(&odd().tarball())));
    }
}

#[test]
fn a_package_larger_than_the_memory_it_may_use_installs() {
    let mut header = tar::Header::new_ustar();
    header.set_path("package/large.bin").unwrap();
    header.set_size(200 << 20);
    header.set_cksum();
    let start = gzip(&[&odd().tar("package/").0[..], header.as_bytes()].concat());
    let world = World::with([odd().packed_as([start, gzip(&[7; 1 << 20]).repeat(200)].concat())]);
    let project = world.needing(json!({ "odd": "1" }));
    Run::of(project.program("sh").args([
        "-c",
        "ulimit -d 100000; \"$0\" install",
        env!("CARGO_BIN_EXE_ara"),
    ]))
    .exits(0);
    assert_eq!(project.path("node_modules/odd/large.bin").metadata().unwrap().len(), 200 << 20);
}

#[test]
fn other_bytes_than_the_registry_named_are_a_violation() {
    let world = World::with([odd()]);
    let other = odd().file("more.js", "").tarball();
    world.registry.serve("/odd/-/odd-1.0.0.tgz", Response::ok(other.clone()));
    let run = world.needing(json!({ "odd": "1" })).fails(4, "install");
    run.says("IntegrityViolation")
        .says("odd@1.0.0")
        .says(&integrity(&odd().tarball()))
        .says(&integrity(&other));
    assert!(!world.store().join("objects").exists());
}

#[test]
fn commands_run_however_they_were_packed() {
    let world = World::with([
        package("crlf@1.0.0")
            .field("bin", json!({ "crlf": "./cli" }))
            .file("cli", "#!/bin/sh\r\necho crlf\n"),
        package("@scope/tool@1.0.0")
            .field("bin", json!("cli"))
            .file("cli", "#!/bin/sh\necho tool\n"),
        package("dirs@1.0.0")
            .field("directories", json!({ "bin": "./bin" }))
            .file("bin/indir", "#!/bin/sh\necho indir\n"),
        package("sly@1.0.0")
            .field("bin", json!({ "../../sly": "../../cli" }))
            .file("cli", "#!/bin/sh\necho sly\n"),
    ]);
    let project =
        world.needing(json!({ "crlf": "1", "@scope/tool": "1", "dirs": "1", "sly": "1" }));
    project.ara("install");
    for name in ["crlf", "tool", "indir", "sly"] {
        assert_eq!(project.ara(&format!("exec {name}")).stdout, format!("{name}\n"));
    }
    assert!(!project.has("sly"));
}

#[test]
fn the_direct_dependency_wins_a_command() {
    let world = World::with([
        package("a@1.0.0").command("tool", "indirect"),
        package("z@1.0.0").command("tool", "direct").dep("a", "1"),
    ]);
    let project = world.needing(json!({ "z": "1" }));
    project.ara("install");
    assert_eq!(project.ara("exec tool").stdout, "direct\n");
}

#[test]
fn a_large_archive_is_unpacked_whole_and_its_damage_found() {
    let noise = |seed: u64| -> Vec<u8> {
        let states = std::iter::successors(Some(seed), |state| {
            Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1))
        });
        states.take(700_001).map(|state| (state >> 56) as u8).collect()
    };
    let mut bytes =
        (0..8).fold(odd(), |odd, seed| odd.file(&format!("{seed}.bin"), noise(seed))).tarball();
    let (_world, whole) = installed(bytes.clone());
    assert!(
        (0..8)
            .all(|seed| std::fs::read(whole.path(&format!("{seed}.bin"))).unwrap() == noise(seed))
    );
    refused(bytes[..bytes.len() - 500_000].to_vec(), "damaged");
    let checksum = bytes.len() - 6;
    bytes[checksum] ^= 1;
    refused(bytes, "damaged");
}
