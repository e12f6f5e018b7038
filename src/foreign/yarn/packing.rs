//! Where Yarn packs otherwise than npm.

use std::path::Path;

use super::berry_settings;
use crate::error::Result;
use crate::files;
use crate::foreign::rules::{PackRules, PackedFiles};
use crate::pack::Source;
use crate::pack::adjust::{add_named, mark_executables};
use crate::project::{Member, Project};

pub const CLASSIC: PackRules =
    PackRules { owner: "Yarn", adjust_files: adjust_for_classic, ..PackRules::ARA };

pub const BERRY: PackRules = PackRules {
    overriding_fields: "bin browser exports imports main module type types typings",
    adjust_files: adjust_for_berry,
    ..CLASSIC
};

fn adjust_for_classic(_: &Project, _: &Member, packed: &mut PackedFiles) -> Result<()> {
    const NEVER_SHIPPED: [&str; 3] = [".yarn", ".yarnrc", ".yarnrc.yml"];
    packed.retain(|path, _| !path.split('/').any(|part| NEVER_SHIPPED.contains(&part)));
    Ok(())
}

fn adjust_for_berry(project: &Project, package: &Member, packed: &mut PackedFiles) -> Result<()> {
    const NEVER_SHIPPED: [&str; 5] =
        [".github", "package.tgz", ".yarn/cache", ".yarn/releases", ".yarn/install-state.gz"];
    let mut left_out = Vec::from(NEVER_SHIPPED.map(Path::new));
    for member in project.members.iter().filter(|member| member.dir != package.dir) {
        left_out.extend(member.dir.strip_prefix(&package.dir));
    }
    // It may hold tokens.
    let settings_file = berry_settings::rc_name();
    packed.retain(|path, _| {
        let path = Path::new(path);
        !path.ends_with(&settings_file) && !left_out.iter().any(|out| path.starts_with(out))
    });

    add_named(&package.dir, &["changelog"], packed)?;
    if let Some(module) = package.json["module"].as_str() {
        let module = module.trim_start_matches("./");
        let path = package.dir.join(module);
        if files::stays_inside(module) && files::lstat(&path)?.is_some_and(|meta| meta.is_file()) {
            packed.entry(module.to_owned()).or_insert(Source::File { path, is_command: false });
        }
    }
    mark_executables(package, packed);
    Ok(())
}
