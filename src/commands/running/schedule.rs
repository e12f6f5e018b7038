//! In which order, and how many at once, members get a script or command.

use std::collections::VecDeque;

use crate::cli::Flag;
use crate::cli::flags::{
    CONCURRENCY, FILTER, NO_BAIL, NO_SORT, PARALLEL, PROFILE, RECURSIVE, REVERSE,
};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::foreign::rules::{FailureStatus, MemberOrder};
use crate::project::{ByMember, MemberGraph, MemberIndex, Project};
use crate::script::{self, Job, JobStep, Pace, Profile, Sandbox};

pub const FLAGS: &[Flag] =
    &[FILTER, RECURSIVE, PARALLEL, CONCURRENCY, NO_BAIL, REVERSE, NO_SORT, PROFILE];

/// What one member is to run.
pub struct Task {
    pub member: MemberIndex,
    /// The script, where a member may have several.
    pub script: Option<String>,
    pub steps: Vec<JobStep>,
}

/// The sandbox that `--profile` asks for. What the user runs is open unless they say otherwise.
pub fn sandbox(context: &Context) -> Result<Sandbox> {
    let profile = context.args.flags.profile;
    Sandbox::of_project(profile.unwrap_or(Profile::Open), &context.settings, context.root())
}

fn order(context: &Context) -> MemberOrder {
    context.settings.tooling.call_rules().selecting.order
}

fn follows_dependencies(context: &Context) -> bool {
    !context.args.flags.no_sort && order(context) != MemberOrder::AsListed
}

pub fn members_in_order(context: &Context, project: &Project) -> Result<Vec<MemberIndex>> {
    let mut members = context.members(project)?;
    if order(context) == MemberOrder::ByName {
        members.sort_by_key(|index| &project.members[*index].manifest.name);
    }
    if follows_dependencies(context) {
        members = project.dependencies_first(&members);
    }
    if context.args.flags.reverse {
        members.reverse();
    }
    Ok(members)
}

fn pace(context: &Context) -> Result<Pace> {
    let flags = &context.args.flags;
    let rules = &context.settings.tooling.call_rules().running;
    let limit = |text: &str| match text.parse::<i64>() {
        Ok(number @ 1..) => Ok(number as usize),
        Ok(_) => Ok(usize::MAX),
        Err(_) if matches!(text, "Infinity" | "unlimited") => Ok(usize::MAX),
        Err(_) => Err(Error::usage(format!("`{text}` is not a valid value for --concurrency"))
            .hint("give a number")),
    };
    let limits = flags.concurrency.iter().map(|text| limit(text)).collect::<Result<Vec<_>>>()?;
    let usual = match context.settings.npm_value("workspace-concurrency")? {
        _ if flags.parallel => usize::MAX,
        Some(configured) if rules.heeds_concurrency_setting => limit(configured)?,
        _ => rules.at_once,
    };
    let keeps_going = flags.no_bail || rules.keeps_going;
    Ok(Pace { at_once: limits.into_iter().min().unwrap_or(usual), keeps_going })
}

/// Has each job wait for those of the members that its own leads to, also by way of members that
/// have no job. The members of a cycle go one after the other. Empty jobs mark what is done, so
/// that no job lists all that it waits for.
fn wait_for_dependencies(jobs: &mut Vec<Job>, jobs_of: &ByMember<Vec<usize>>, graph: &MemberGraph) {
    let add_mark = |jobs: &mut Vec<Job>, after: Vec<usize>| {
        jobs.push(Job { label: String::new(), steps: VecDeque::new(), after });
        jobs.len() - 1
    };
    let mut mark_of: ByMember<Option<usize>> = jobs_of.iter().map(|_| None).collect();
    for mut group in graph.groups() {
        let used = group.iter().flat_map(|member| graph.next(*member));
        let mut mark = add_mark(jobs, used.filter_map(|used| mark_of[*used]).collect());
        group.sort_by_key(|member| jobs_of[*member].first());
        for own in group.iter().map(|member| &jobs_of[*member]).filter(|own| !own.is_empty()) {
            for job in own {
                jobs[*job].after.push(mark);
            }
            mark = add_mark(jobs, own.clone());
        }
        for member in group {
            mark_of[member] = Some(mark);
        }
    }
}

/// Runs the tasks, which are in the order of [`members_in_order`], and gives the exit status.
pub fn run(
    context: &Context,
    project: &Project,
    sandbox: &Sandbox,
    tasks: Vec<Task>,
) -> Result<u8> {
    let pace = pace(context)?;
    let is_several = tasks.len() > 1;
    let waits = pace.at_once > 1
        && is_several
        && follows_dependencies(context)
        && !context.args.flags.parallel;
    let mut jobs_of: ByMember<Vec<usize>> = project.member_indexes().map(|_| Vec::new()).collect();
    let mut jobs = Vec::new();
    for task in tasks {
        jobs_of[task.member].push(jobs.len());
        let label = match (project.members[task.member].name(), task.script) {
            (Ok(name), Some(script)) => format!("{name} {script}"),
            (Ok(name), None) => name.to_string(),
            (Err(_), script) => script.unwrap_or_default(),
        };
        jobs.push(Job { label, steps: task.steps.into(), after: Vec::new() });
    }
    if waits {
        wait_for_dependencies(
            &mut jobs,
            &jobs_of,
            &project.member_graph(context.args.flags.reverse),
        );
    }
    let failures = script::run_jobs(jobs, pace, sandbox)?;
    let (Some(first), Some(last)) = (failures.first(), failures.last()) else { return Ok(0) };
    Ok(match context.settings.tooling.call_rules().running.failure_status {
        FailureStatus::OfLast => *last,
        FailureStatus::OneIfSeveral if is_several => 1,
        FailureStatus::OneIfKeptGoing if pace.keeps_going => 1,
        _ => *first,
    })
}
