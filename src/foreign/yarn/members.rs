//! `yarn workspaces info` and `yarn workspaces list`.

use serde_json::{Map, Value, json};

use crate::foreign::MemberList;
use crate::format::json::entries;
use crate::ui;

pub fn classic(list: &MemberList) {
    let project = list.project;
    let mut all = Map::new();
    for member in list.members.iter().skip(1).map(|index| &project.members[*index]) {
        let mut used = Vec::new();
        for kind in ["dependencies", "devDependencies", "optionalDependencies"] {
            let names = entries(&member.json[kind]).map(|(name, _)| name);
            used.extend(names.filter(|name| project.member_named(name).is_some()));
        }
        let info = json!({
            "location": project.path_of(&member.dir),
            "workspaceDependencies": used,
            "mismatchedWorkspaceDependencies": [],
        });
        all.insert(member.json["name"].as_str().unwrap_or_default().to_owned(), info);
    }

    let all = Value::Object(all);
    if list.is_json {
        ui::json_line(&json!({ "type": "log", "data": ui::json_inside(&all) }));
    } else {
        ui::json(&all);
    }
}

pub fn berry(list: &MemberList) {
    for member in list.members.iter().map(|index| &list.project.members[*index]) {
        let location = list.project.path_of(&member.dir);
        if list.is_json {
            ui::json_line(&json!({ "location": location, "name": member.json["name"] }));
        } else {
            ui::line(location);
        }
    }
}
