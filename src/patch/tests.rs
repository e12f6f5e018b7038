use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::PermissionsExt;

use proptest::prelude::*;

use super::{Binary, File, Patch, diff_file};
use crate::error::Result;

type Files = BTreeMap<String, File>;

fn files(entries: &[(&str, &str)]) -> Files {
    entries
        .iter()
        .map(|(path, text)| ((*path).into(), File { bytes: (*text).into(), is_executable: false }))
        .collect()
}

fn patched(before: &Files, patch: impl AsRef<[u8]>) -> Result<Files> {
    let changes =
        Patch::parse(patch.as_ref(), "pkg")?.apply(&mut |path| Ok(before.get(path).cloned()))?;
    let mut after = before.clone();
    after.retain(|path, _| !changes.contains_key(path));
    after.extend(changes.into_iter().filter_map(|(path, file)| Some((path, file?))));
    Ok(after)
}

fn diff(old: &Files, new: &Files) -> Vec<u8> {
    let paths: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    paths
        .into_iter()
        .flat_map(|path| diff_file(path, old.get(path), new.get(path), Binary::Spelt))
        .collect()
}

const CHANGE: &str = "--- a/a.js\n+++ b/a.js\n@@ -1,3 +1,3 @@ function\n one\n-two\n+2\n three\n";

#[track_caller]
fn assert_turns(before: &str, patch: &str, after: &str) {
    assert_eq!(patched(&files(&[("a.js", before)]), patch).unwrap(), files(&[("a.js", after)]));
}

#[test]
fn a_hunk_is_found_where_it_has_moved_and_whatever_the_line_ends() {
    assert_turns("one\ntwo\nthree\n", CHANGE, "one\n2\nthree\n");
    assert_turns("x\ny\none  \ntwo\nthree", CHANGE, "x\ny\none  \n2\nthree");
    assert_turns("one\r\ntwo\r\nthree\r\n", CHANGE, "one\r\n2\r\nthree\r\n");
    assert_turns("one\ntwo\nthree\n", &CHANGE.replace('\n', "\r\n"), "one\n2\nthree\n");
    assert_turns("one\r\ntwo\r\nthree\r\n", &CHANGE.replace('\n', "\r\n"), "one\r\n2\r\nthree\r\n");
    assert_turns(
        "a\n\nb\n",
        "--- a.js.orig\t2020-01-01\n+++ a.js\n@@ -1,3 +1,2 @@\n a\n\n-b\n",
        "a\n\n",
    );
    assert_turns("a\nb\n", "--- old/a.js\n+++ new/a.js\n@@ -1,0 +2 @@\n+c\n", "a\nc\nb\n");
    assert_turns(
        "one\ntwo\nthree\n",
        &format!("Subject: x\n---\n a.js | 2\n{CHANGE}-- \n2.40\n"),
        "one\n2\nthree\n",
    );
    assert_turns(
        "one\ntwo\nthree\n",
        &CHANGE.replace("/a.js", "/node_modules/pkg/a.js"),
        "one\n2\nthree\n",
    );
}

#[test]
fn files_are_added_deleted_renamed_and_made_executable() {
    let patch = r#"diff --git a/gone.js b/gone.js
deleted file mode 100644
index 1111111..0000000
diff --git a/logo.png b/logo.png
deleted file mode 100644
Binary files a/logo.png and /dev/null differ
diff --git a/old name.js b/lib/new name.js
similarity index 50%
rename from old name.js
rename to lib/new name.js
--- a/old name.js
+++ b/lib/new name.js
@@ -1 +1 @@
-old
\ No newline at end of file
+new
diff --git a/run b/x.sh b/run b/x.sh
old mode 100644
new mode 100755
diff --git "a/caf\303\251.js" "b/caf\303\251.js"
new file mode 100644
index 0000000..e69de29
"#;
    let before = files(&[
        ("gone.js", "a\n"),
        ("logo.png", "\0"),
        ("old name.js", "old"),
        ("run b/x.sh", ""),
    ]);
    let mut after = files(&[("lib/new name.js", "new\n"), ("café.js", "")]);
    after.insert("run b/x.sh".into(), File { bytes: Vec::new(), is_executable: true });
    assert_eq!(patched(&before, patch).unwrap(), after);
}

#[test]
fn what_cannot_be_applied_is_an_error_that_says_why() {
    let adding = |path: &str| format!("--- /dev/null\n+++ {path}\n@@ -0,0 +1 @@\n+x\n");
    for (patch, reason) in [
        (format!("{CHANGE}@@ -4 +4 @@\n-five\n+5\n"), "hunk 2 does not apply to a.js"),
        (CHANGE.replace("a.js", "b.js"), "b.js, which the package does not have"),
        (format!("{CHANGE}+more\n"), "hunk 1 for a.js does not have the lines"),
        (CHANGE.replace(" three\n", ""), "hunk 1 for a.js does not have the lines"),
        (adding("b/a.js"), "already has"),
        (adding("b/a.js/x"), "a.js is a file"),
        (adding("b/../x"), "not a file inside"),
        (adding("/x"), "not a file inside"),
        (adding("b/lib/..\\..\\x"), "not a file inside"),
        ("diff --git a/a.js b/x\nrename from a.js\nrename to ../x\n".into(), "not a file inside"),
        ("diff --git a/x b/x\ncopy from ../secret\ncopy to x\n".into(), "not a file inside"),
        (format!("diff --git a/x b/x\nnew file mode 120000\n{}", adding("b/x")), "symlink"),
        (
            "diff --git a/a.js b/a.js\nindex 1..2 100644\nGIT binary patch\nliteral 1\n".into(),
            "binary",
        ),
        ("<html>".into(), "not a unified diff"),
    ] {
        let error = patched(&files(&[("a.js", "one\ntwo\nthree\nfour\n")]), &patch).unwrap_err();
        assert!(
            error.message.contains(reason) && error.hint.is_some(),
            "{patch}: {}",
            error.message
        );
    }
}

#[test]
fn a_diff_is_the_shortest_and_long_ones_still_apply() {
    let old = files(&[("a.js", "one\ntwo\nthree\n")]);
    let new = files(&[("a.js", "one\n2\nthree\n")]);
    assert_eq!(
        diff(&old, &new),
        format!("diff --git a/a.js b/a.js\n{}", CHANGE.replace(" function", "")).as_bytes()
    );
    let text =
        |step: usize| (0..3000).map(|line| format!("{}\n", line * step % 97)).collect::<String>();
    let old = files(&[("a.js", &text(5))]);
    let new = files(&[("a.js", &text(11))]);
    assert_eq!(patched(&old, diff(&old, &new)).unwrap(), new);
}

fn any_files() -> impl Strategy<Value = Files> {
    let path = prop::sample::select(vec!["a.js", "b/b", "a/c d.js", "é\"\t.js", "lib/x b/y"])
        .prop_map(String::from);
    let piece = prop::sample::select(vec![
        "a\n", "b\n", "c\n", "\n", "a\r\n", "-- a\n", "++ b\n", "\\ x\n", " ", "\0", "z",
    ]);
    let file = (prop::collection::vec(piece, 0..30), any::<bool>())
        .prop_map(|(pieces, is_executable)| File { bytes: pieces.concat().into(), is_executable });
    prop::collection::btree_map(path, file, 0..5)
}

proptest! {
    #![proptest_config(crate::seeded(1000))]

    #[test]
    fn a_diff_applied_gives_the_new_files(old in any_files(), new in any_files()) {
        prop_assert_eq!(patched(&old, diff(&old, &new)).unwrap(), new);
    }
}

proptest! {
    #![proptest_config(crate::seeded(40))]

    #[test]
    fn git_applies_a_diff_too(old in any_files(), new in any_files()) {
        let dir = tempfile::tempdir().unwrap();
        for (path, file) in &old {
            let path = dir.path().join(path);
            crate::files::with_parents(&path, || std::fs::write(&path, &file.bytes)).unwrap();
            let mode = if file.is_executable { 0o755 } else { 0o644 };
            std::fs::set_permissions(&path, PermissionsExt::from_mode(mode)).unwrap();
        }
        std::fs::write(dir.path().join("patch"), diff(&old, &new)).unwrap();
        let mut command = std::process::Command::new("git");
        let git = command.args(["apply", "patch"]).current_dir(&dir).output().unwrap();
        let stderr = String::from_utf8_lossy(&git.stderr);
        prop_assert!(git.status.success() || old == new, "{}", stderr);
        for path in old.keys().chain(new.keys()) {
            let expected = new.get(path).map(|file| file.bytes.clone());
            prop_assert_eq!(std::fs::read(dir.path().join(path)).ok(), expected);
        }
    }
}
