//! The scripts that a command is to run, and running them one after the other.

use std::collections::VecDeque;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use super::Sandbox;
use super::supervisor::Supervisor;
use crate::error::Result;
use crate::sys::signals;
use crate::ui;

pub struct JobStep {
    /// What is said before it starts.
    pub title: Option<String>,
    pub command: Command,
    /// Whether it still runs when the step before it has answered a signal by ending well.
    pub follows_signal: bool,
}

impl JobStep {
    pub fn of(command: Command) -> Self {
        Self { title: None, command, follows_signal: false }
    }
}

/// A script with its hooks.
pub struct Job {
    /// Stands before each line of its output when it runs beside others.
    pub label: String,
    pub steps: VecDeque<JobStep>,
    /// The jobs that have to end first, when it runs beside others.
    pub after: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Pace {
    pub at_once: usize,
    /// Whether the other jobs go on after one fails.
    pub keeps_going: bool,
}

pub fn run_in_turn(jobs: Vec<Job>, pace: Pace, sandbox: &Sandbox) -> Result<Vec<u8>> {
    let mut supervisor = Supervisor::start()?;
    let mut failures = Vec::new();
    let count = jobs.len();
    for (index, mut job) in jobs.into_iter().enumerate() {
        while let Some(mut step) = job.steps.pop_front() {
            if let Some(status) = supervisor.stop_status()
                && !step.follows_signal
            {
                failures.push(status);
                return Ok(failures);
            }

            if let Some(title) = &step.title {
                ui::status(ui::dim(title));
            }
            sandbox.apply(&mut step.command)?;
            let status = supervisor.run(&mut step.command)?;

            let is_last =
                index + 1 == count && job.steps.is_empty() && !(pace.keeps_going && count > 1);
            if let Some(signal) = status.signal()
                && is_last
                && sandbox.scratch().is_none()
            {
                signals::end_by(signal);
            }
            if !status.success() {
                failures.push(super::status_of(status));
                break;
            }
        }

        let was_stopped =
            |status: &u8| [libc::SIGINT, libc::SIGTERM].contains(&(i32::from(*status) - 128));
        if failures.last().is_some_and(|status| !pace.keeps_going || was_stopped(status)) {
            break;
        }
    }
    Ok(failures)
}
