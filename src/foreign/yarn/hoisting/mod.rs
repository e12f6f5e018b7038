//! Where Yarn puts each package in `node_modules`. Its lock does not say, so these files follow its
//! rules, oddities included: a project may well lean on what happens to lie at the top.

mod berry;
mod berry_tree;
mod classic;
mod classic_requests;
mod nohoist;

use crate::foreign::rules::Hoisting;

pub static CLASSIC: Hoisting =
    Hoisting { tree: classic::tree, has_limits: |project, _| nohoist::is_used(project) };

pub static BERRY: Hoisting = Hoisting { tree: berry::tree, has_limits: berry_tree::has_limits };
