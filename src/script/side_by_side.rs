//! Runs several jobs at once, each after those that it waits for. One thread serves them all.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::output::{OutputStream, PrefixedOutput};
use super::supervisor::{Supervisor, cannot_watch};
use super::{Job, Pace, Sandbox};
use crate::error::{Result, describe};
use crate::sys::children::{self, Pid};
use crate::sys::signals::{Received, STOPPING, Signal};
use crate::{sys, ui};

const TICK: Duration = Duration::from_millis(50);
/// How long a script has to end by itself after Ctrl-C or another's failure.
const GRACE: Duration = Duration::from_secs(5);
/// How long more output is awaited after a script's end, as something that it left running may hold
/// its pipes.
const LINGER: Duration = Duration::from_secs(1);
/// Open files that are not the two pipes of a script.
const OTHER_FILES: usize = 24;

/// Which jobs may start.
struct Schedule {
    /// For each job, how many it still waits for.
    waiting_for: Vec<usize>,
    awaited_by: Vec<Vec<usize>>,
    ready: BTreeSet<usize>,
    /// Jobs that are between two of their steps, or have none. They go first.
    resumed: Vec<usize>,
    is_empty: Vec<bool>,
}

impl Schedule {
    fn new(jobs: &[Job]) -> Self {
        let mut schedule = Self {
            waiting_for: jobs.iter().map(|job| job.after.len()).collect(),
            awaited_by: vec![Vec::new(); jobs.len()],
            ready: BTreeSet::new(),
            resumed: Vec::new(),
            is_empty: jobs.iter().map(|job| job.steps.is_empty()).collect(),
        };
        for (index, job) in jobs.iter().enumerate() {
            for earlier in &job.after {
                schedule.awaited_by[*earlier].push(index);
            }
            schedule.offer(index);
        }
        schedule
    }

    fn offer(&mut self, job: usize) {
        if self.waiting_for[job] > 0 {
            return;
        }
        if self.is_empty[job] {
            self.resumed.push(job);
        } else {
            self.ready.insert(job);
        }
    }

    fn next(&mut self) -> Option<usize> {
        self.resumed.pop().or_else(|| self.ready.pop_first())
    }

    fn finish(&mut self, job: usize) {
        for later in std::mem::take(&mut self.awaited_by[job]) {
            self.waiting_for[later] -= 1;
            self.offer(later);
        }
    }
}

struct Running {
    job: usize,
    ended: Option<ScriptEnd>,
}

#[derive(Clone, Copy)]
struct ScriptEnd {
    status: u8,
    /// How long the output had been listened to by then.
    listened: Duration,
}

struct ParallelRun<'a> {
    jobs: Vec<Job>,
    pace: Pace,
    sandbox: &'a Sandbox,
    schedule: Schedule,
    supervisor: Supervisor,
    output: PrefixedOutput,
    /// Each leads a process group, which holds all that it starts.
    running: BTreeMap<Pid, Running>,
    /// The step for which the system had no room. It is tried again when another has ended.
    held_back: Option<(usize, Command)>,
    failures: Vec<u8>,
    /// Failures that are told once the lines before them are written.
    failure_messages: Vec<String>,
    is_stopped: bool,
    /// Signals that have asked Ara to end.
    signals: usize,
    /// When the scripts that have not ended are killed.
    deadline: Option<Instant>,
}

fn is_shortage(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOMEM | libc::EMFILE | libc::ENFILE))
}

impl ParallelRun<'_> {
    fn next_step(&mut self) -> Result<Option<(usize, Command)>> {
        while let Some(job) = self.schedule.next() {
            let Some(mut step) = self.jobs[job].steps.pop_front() else {
                self.schedule.finish(job);
                continue;
            };
            if let Some(title) = &step.title {
                ui::status(ui::dim(title));
            }
            step.command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
            self.sandbox.apply(&mut step.command)?;
            return Ok(Some((job, step.command)));
        }
        Ok(None)
    }

    fn start_more(&mut self) -> Result<()> {
        while !self.is_stopped && self.running.len() < self.pace.at_once {
            let next =
                if self.held_back.is_some() { self.held_back.take() } else { self.next_step()? };
            let Some((job, mut command)) = next else { break };

            let room = sys::open_file_limit().saturating_sub(OTHER_FILES) / 2;
            let spawned = if self.running.len() < room.max(1) {
                self.supervisor.spawn_apart(&mut command)
            } else {
                Err(io::Error::from_raw_os_error(libc::EMFILE))
            };
            match spawned {
                Ok(child) => self.add_running(job, child),
                Err(error) if is_shortage(&error) && !self.running.is_empty() => {
                    ui::warn_once(format!(
                        "fewer scripts run at once than were asked for: {}",
                        describe(&error)
                    ));
                    self.pace.at_once = self.running.len();
                    self.held_back = Some((job, command));
                }
                Err(error) => return Err(super::cannot_start(&command, &error)),
            }
        }
        Ok(())
    }

    fn add_running(&mut self, job: usize, mut child: Child) {
        let label = &self.jobs[job].label;
        if let Some(pipe) = child.stdout.take() {
            self.output.add(pipe.into(), child.id(), label, OutputStream::Stdout);
        }
        if let Some(pipe) = child.stderr.take() {
            self.output.add(pipe.into(), child.id(), label, OutputStream::Stderr);
        }
        self.running.insert(child.id(), Running { job, ended: None });
    }

    fn signal_groups(&self, signal: Signal) {
        for leader in self.running.keys() {
            children::signal_group(*leader, signal);
        }
    }

    /// Ends the scripts, by force if they take too long.
    fn cut_short(&mut self, signal: Signal) {
        self.signal_groups(signal);
        self.is_stopped = true;
        self.deadline.get_or_insert(Instant::now() + GRACE);
    }

    fn answer(&mut self, Received { signal, is_from_terminal }: Received) {
        if STOPPING.contains(&signal) {
            if !self.is_stopped {
                self.failures.push(128 + signal as u8);
            }
            self.is_stopped = true;
            self.signals += 1;
        }
        if is_from_terminal {
            self.cut_short(signal);
        } else {
            // Whoever sent it decides how long the programs may drain.
            self.supervisor.pass_on(signal);
        }
    }

    fn note_end(&mut self, script: Pid, status: u8) {
        let Some(running) = self.running.get_mut(&script) else { return };
        running.ended = Some(ScriptEnd { status, listened: self.output.listened() });
        if status != 0 && !self.is_stopped {
            self.failures.push(status);
            self.failure_messages
                .push(format!("{} failed with status {status}", self.jobs[running.job].label));
            if !self.pace.keeps_going {
                self.cut_short(libc::SIGTERM);
            }
        }
    }

    /// Takes out the steps that have ended and whose output is through.
    fn retire(&mut self) -> io::Result<()> {
        let patience = if self.deadline.is_some() { GRACE + TICK * 4 } else { LINGER };
        let open: HashSet<Pid> = self.output.open_scripts().collect();
        let mut through = Vec::new();
        for (script, running) in &self.running {
            if let Some(end) = running.ended
                && (!open.contains(script) || self.output.listened() - end.listened > patience)
            {
                through.push((*script, end.status));
            }
        }

        for (script, status) in through {
            if open.contains(&script) {
                self.output.collect(|writer| writer == script)?;
            }
            let Some(Running { job, .. }) = self.running.remove(&script) else { continue };
            if status == 0 {
                self.schedule.resumed.push(job);
            } else {
                self.schedule.finish(job);
            }
        }
        Ok(())
    }

    /// Waits for something to happen, and deals with it.
    fn watch(&mut self) -> io::Result<()> {
        let is_timed =
            self.deadline.is_some() || self.running.values().any(|running| running.ended.is_some());
        self.output.pump(self.supervisor.news(), if is_timed { Some(TICK) } else { None })?;
        while let Some(received) = self.supervisor.take_signal() {
            self.answer(received);
        }
        for (script, status) in self.supervisor.reap() {
            self.note_end(script, super::status_of(status));
        }

        if self.output.is_broken() && !self.is_stopped {
            self.cut_short(libc::SIGTERM);
        }
        if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            self.signal_groups(libc::SIGKILL);
        }
        self.retire()
    }

    fn report_failures(&mut self) {
        for message in self.failure_messages.drain(..) {
            ui::tell(format!("{} {message}", ui::red("error:")));
        }
    }

    fn serve(&mut self) -> Result<()> {
        let mut fault = None;
        loop {
            if self.output.is_written() {
                self.report_failures();
                if let Err(error) = self.start_more() {
                    fault = Some(error);
                    self.cut_short(libc::SIGTERM);
                }
            }
            let is_draining = self.supervisor.is_draining();
            if self.running.is_empty()
                && !is_draining
                && (self.is_stopped || self.output.is_written())
            {
                break;
            }
            self.watch().map_err(cannot_watch)?;
        }

        self.output.close().map_err(cannot_watch)?;
        // With the scripts gone, one more signal can only mean not to wait for the reader.
        let signals = self.signals;
        while !self.output.is_written() && self.signals == signals {
            self.watch().map_err(cannot_watch)?;
        }
        self.report_failures();
        fault.map_or(Ok(()), Err)
    }
}

pub fn run(jobs: Vec<Job>, pace: Pace, sandbox: &Sandbox) -> Result<Vec<u8>> {
    let mut run = ParallelRun {
        schedule: Schedule::new(&jobs),
        jobs,
        pace,
        sandbox,
        supervisor: Supervisor::start()?,
        output: PrefixedOutput::default(),
        running: BTreeMap::new(),
        held_back: None,
        failures: Vec::new(),
        failure_messages: Vec::new(),
        is_stopped: false,
        signals: 0,
        deadline: None,
    };
    run.serve()?;
    run.output.finish()?;
    Ok(run.failures)
}
