//! Other programs on `PATH`, told apart from Ara's stand-ins for them.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// Each program of this name on `PATH`, in order.
pub fn programs_named(name: &str) -> Vec<PathBuf> {
    let is_program = |path: &PathBuf| {
        path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
    };
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).map(|dir| dir.join(name)).filter(is_program).collect()
}

/// Whether a program is a link to this Ara or to another.
pub fn is_ara(program: &Path) -> bool {
    program.canonicalize().is_ok_and(|real| {
        real.ends_with("ara") || std::env::current_exe().is_ok_and(|own| own == real)
    })
}

/// The first program of this name on `PATH` that is no stand-in.
pub fn real_program(name: &str) -> Option<PathBuf> {
    programs_named(name).into_iter().find(|program| !is_ara(program))
}
