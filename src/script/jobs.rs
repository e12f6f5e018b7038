//! Runs the scripts of several members, one after the other or side by side.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use super::Sandbox;
use crate::error::Result;
use crate::sys::{self, CaughtSignals};
use crate::ui;

const TICK: Duration = Duration::from_millis(25);
/// How long a script has to end by itself once it is told to.
const GRACE: Duration = Duration::from_secs(5);
/// How long output is awaited after a script's end, as something that it left running may hold its pipes.
const LINGER: Duration = Duration::from_secs(1);
const LONGEST_LINE: u64 = 64 << 10;

pub struct Step {
    /// What is said before it starts.
    pub title: Option<String>,
    pub command: Command,
}

/// A script with its hooks.
pub struct Job {
    /// Stands before each line of its output when it runs beside others.
    pub label: String,
    pub steps: VecDeque<Step>,
    /// The earlier jobs that have to end first.
    pub after: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Pace {
    pub at_once: usize,
    /// Whether the other jobs go on after one fails.
    pub keeps_going: bool,
}

/// Gives the statuses of the jobs that failed, in the order that they did.
pub fn run_jobs(jobs: Vec<Job>, pace: Pace, sandbox: &Sandbox) -> Result<Vec<u8>> {
    if pace.at_once > 1 && jobs.len() > 1 {
        return side_by_side(jobs, pace, sandbox);
    }
    let (mut failures, count) = (Vec::new(), jobs.len());
    for (index, mut job) in jobs.into_iter().enumerate() {
        while let Some(Step { title, mut command }) = job.steps.pop_front() {
            title.iter().for_each(|title| ui::status(ui::dim(title)));
            let is_last = index + 1 == count && job.steps.is_empty() && !(pace.keeps_going && count > 1);
            let status = if is_last { sandbox.finish(&mut command)? } else { sandbox.wait(&mut command)? };
            if status != 0 {
                failures.push(status);
                break;
            }
        }
        let was_stopped = |status: &u8| [libc::SIGINT, libc::SIGTERM].contains(&(i32::from(*status) - 128));
        if failures.last().is_some_and(|status| !pace.keeps_going || was_stopped(status)) {
            break;
        }
    }
    Ok(failures)
}

enum Event {
    Line { job: usize, is_error: bool, bytes: Vec<u8> },
    Closed { process: u32 },
    Ended { process: u32, status: u8 },
}

struct Running {
    job: usize,
    /// It leads a process group, which holds all that it starts.
    process: u32,
    open_pipes: usize,
    ended: Option<(u8, Instant)>,
}

fn relay(pipe: Box<dyn Read + Send>, job: usize, process: u32, is_error: bool, events: SyncSender<Event>) {
    let mut pipe = BufReader::new(pipe);
    loop {
        let mut bytes = Vec::new();
        let is_over = !matches!(pipe.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes), Ok(1..));
        let event = if is_over { Event::Closed { process } } else { Event::Line { job, is_error, bytes } };
        if events.send(event).is_err() || is_over {
            return;
        }
    }
}

fn start(job: usize, step: Step, sandbox: &Sandbox, events: &SyncSender<Event>) -> Result<Running> {
    let Step { title, mut command } = step;
    title.iter().for_each(|title| ui::status(ui::dim(title)));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let mut child = sandbox.spawn(&mut command)?;
    let process = child.id();
    let stdout = child.stdout.take().map(|pipe| (Box::new(pipe) as Box<dyn Read + Send>, false));
    let stderr = child.stderr.take().map(|pipe| (Box::new(pipe) as Box<dyn Read + Send>, true));
    for ((pipe, is_error), events) in stdout.into_iter().chain(stderr).zip(std::iter::repeat(events.clone())) {
        std::thread::spawn(move || relay(pipe, job, process, is_error, events));
    }
    let events = events.clone();
    std::thread::spawn(move || events.send(Event::Ended { process, status: child.wait().map_or(1, super::status_of) }));
    Ok(Running { job, process, open_pipes: 2, ended: None })
}

struct Crowd {
    jobs: Vec<Job>,
    is_done: Vec<bool>,
    running: Vec<Running>,
    failures: Vec<u8>,
    /// When the jobs were told to end.
    stopped_at: Option<Instant>,
}

impl Crowd {
    /// A job that is between two of its steps goes before one that has not begun.
    fn next_job(&self, resumed: &mut Vec<usize>) -> Option<usize> {
        let is_ready = |job: &usize| {
            let is_waiting = !self.is_done[*job] && self.running.iter().all(|running| running.job != *job);
            is_waiting && self.jobs[*job].after.iter().all(|earlier| self.is_done[*earlier])
        };
        resumed.pop().or_else(|| (0..self.jobs.len()).find(is_ready)).filter(|_| self.stopped_at.is_none())
    }

    fn stop(&mut self, signal: i32) {
        self.running.iter().for_each(|running| sys::signal_group(running.process, signal));
        self.stopped_at.get_or_insert_with(Instant::now);
    }

    fn fail(&mut self, status: u8) {
        self.failures.extend(self.stopped_at.is_none().then_some(status));
    }

    fn take(&mut self, event: Event, pace: Pace) {
        let (Event::Closed { process } | Event::Ended { process, .. }) = event else {
            if let Event::Line { job, is_error, bytes } = event
                && ui::relay(&self.jobs[job].label, &bytes, is_error).is_err()
            {
                self.stop(libc::SIGTERM);
            }
            return;
        };
        let Some(running) = self.running.iter_mut().find(|running| running.process == process) else { return };
        let Event::Ended { status, .. } = event else { return running.open_pipes -= 1 };
        running.ended = Some((status, Instant::now()));
        if status != 0 && self.stopped_at.is_none() {
            ui::tell(format!("{} {} failed with status {status}", ui::red("error:"), self.jobs[running.job].label));
            self.fail(status);
            if !pace.keeps_going {
                self.stop(libc::SIGTERM);
            }
        }
    }

    /// Takes out a step that has ended and whose output is through.
    fn finished(&mut self, is_quiet: bool) -> Option<(usize, u8)> {
        let patience = if self.stopped_at.is_some() { GRACE + TICK * 4 } else { LINGER };
        let is_through = |running: &Running| {
            let waited = running.ended.map(|(_, at)| at.elapsed());
            waited.is_some_and(|waited| running.open_pipes == 0 || waited > patience * if is_quiet { 1 } else { 10 })
        };
        let Running { job, ended, .. } = self.running.remove(self.running.iter().position(is_through)?);
        Some((job, ended?.0))
    }
}

fn side_by_side(jobs: Vec<Job>, pace: Pace, sandbox: &Sandbox) -> Result<Vec<u8>> {
    let is_done = vec![false; jobs.len()];
    let mut crowd = Crowd { jobs, is_done, running: Vec::new(), failures: Vec::new(), stopped_at: None };
    let (signals, (sender, events)) = (CaughtSignals::start(), mpsc::sync_channel(256));
    let (mut resumed, mut fault) = (Vec::new(), None);
    loop {
        while crowd.running.len() < pace.at_once
            && let Some(job) = crowd.next_job(&mut resumed)
        {
            match crowd.jobs[job].steps.pop_front().map(|step| start(job, step, sandbox, &sender)) {
                None => crowd.is_done[job] = true,
                Some(Ok(running)) => crowd.running.push(running),
                Some(Err(error)) => {
                    fault = Some(error);
                    crowd.stop(libc::SIGTERM);
                }
            }
        }
        if crowd.running.is_empty() {
            return fault.map_or(Ok(crowd.failures), Err);
        }
        let is_quiet = events.recv_timeout(TICK).map(|event| crowd.take(event, pace)).is_err();
        if let Some(signal) = signals.take() {
            crowd.fail(128 + signal as u8);
            crowd.stop(signal);
        } else if crowd.stopped_at.is_some_and(|at| at.elapsed() > GRACE) {
            crowd.stop(libc::SIGKILL);
        }
        while let Some((job, status)) = crowd.finished(is_quiet) {
            if status == 0 { resumed.push(job) } else { crowd.is_done[job] = true }
        }
    }
}
