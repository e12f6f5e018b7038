//! Which members a command is about.

use super::Project;
use crate::error::Result;
use crate::spec::name_matches;

impl Project {
    /// The members that `--filter` names, by name or by `./path`; with no filter, the current one.
    pub fn filtered(&self, filters: &[&str]) -> Result<Vec<usize>> {
        let fits = |filter: &str, index: usize| {
            let member = &self.members[index];
            let by_name = || {
                member
                    .name()
                    .is_ok_and(|name| name_matches(filter, name.as_str()) && (index > 0 || filter == name.as_str()))
            };
            filter
                .strip_prefix("./")
                .map_or_else(by_name, |path| name_matches(path.trim_end_matches('/'), &self.path_of(&member.dir)))
        };
        let (excluding, including): (Vec<&str>, Vec<&str>) = filters.iter().partition(|filter| filter.starts_with('!'));
        let all = 0..self.members.len();
        if let Some(unmatched) = including.iter().find(|filter| !all.clone().any(|index| fits(filter, index))) {
            return Err(self.unknown_member(unmatched));
        }
        let included = |index: &usize| {
            if including.is_empty() { *index > 0 } else { including.iter().any(|filter| fits(filter, *index)) }
        };
        let chosen = all.filter(included).filter(|index| !excluding.iter().any(|filter| fits(&filter[1..], *index)));
        Ok(if filters.is_empty() { vec![self.current] } else { chosen.collect() })
    }
}
