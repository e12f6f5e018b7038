//! What a project asks of other package managers that Ara does not do.

use std::collections::BTreeSet;

use serde_json::Value;

use super::Project;
use crate::ui;

pub fn unapplied_patch(package: &str, source: &str) -> String {
    format!("{package} is installed without the patch that {source} names; Ara applies none, but patch-package can")
}

impl Project {
    /// The keys of a table that pnpm or Bun reads, wherever they look for it.
    fn keys_of(&self, table: &str) -> BTreeSet<&str> {
        let json = &self.members[0].json;
        let tables = [json, &json["pnpm"], &self.pnpm_workspace].map(|holder| &holder[table]);
        tables.into_iter().filter_map(Value::as_object).flat_map(|table| table.keys()).map(String::as_str).collect()
    }

    pub fn patched_dependencies(&self) -> BTreeSet<&str> {
        self.keys_of("patchedDependencies")
    }

    /// A warning for each thing that would make another tool's tree differ from Ara's.
    pub fn unsupported(&self) -> Vec<String> {
        let patched = self.patched_dependencies().into_iter();
        let mut warnings: Vec<String> = patched.map(|name| unapplied_patch(name, "patchedDependencies")).collect();
        let extended = self.keys_of("packageExtensions");
        if !extended.is_empty() {
            let names = ui::some_of(extended, 5);
            warnings.push(format!("packageExtensions for {names} are not applied; add what they lack to the project"));
        }
        if std::fs::read_to_string(self.root.join(".yarnrc.yml"))
            .is_ok_and(|text| text.lines().any(|line| line.starts_with("packageExtensions:")))
        {
            warnings.push("packageExtensions in .yarnrc.yml are not applied; add what they lack to the project".into());
        }
        let hooks = [".pnpmfile.cjs", ".pnpmfile.mjs"].into_iter().filter(|file| self.root.join(file).is_file());
        warnings.extend(hooks.map(|file| format!("the hooks in {file} are not run; `overrides` can change versions")));
        warnings
    }
}
