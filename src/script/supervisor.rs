//! Stays beside running scripts: takes the signals that are meant for them, and reaps what ends.
//!
//! A script that runs alone stays in Ara's process group. The terminal, job control and whoever
//! kills the group then reach it as they would without Ara.

use std::collections::HashSet;
use std::io;
use std::os::fd::BorrowedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};

use super::processes::Processes;
use super::stopping::{self, Stopping};
use crate::error::{Error, Result, describe};
use crate::sys::children::{self, Pid};
use crate::sys::signals::{self, CaughtSignals, Received, STOPPING, Signal};
use crate::sys::streams::{self, Interest};

pub fn cannot_watch(error: io::Error) -> Error {
    Error::new(format!("cannot watch over scripts: {}", describe(&error)))
        .hint("allow more open files: ulimit -n 1024")
}

/// An idle process in Ara's group. A signal does not say whether the whole group got it, but this
/// one dies if so.
struct Witness {
    child: Child,
    ended: Option<ExitStatus>,
}

impl Witness {
    /// Without one, a signal to the group arrives twice.
    fn start() -> Option<Self> {
        let mut command = Command::new("/bin/cat");
        command
            .env_clear()
            .current_dir("/")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        children::leave_no_core(&mut command);
        Some(Self { child: command.spawn().ok()?, ended: None })
    }

    /// Ends it, and gives the signal that it had before that.
    fn dismiss(mut self) -> Option<Signal> {
        if self.ended.is_none() {
            children::signal(self.child.id(), libc::SIGCONT);
            self.ended = self.child.wait().ok();
        }
        self.ended?.signal()
    }
}

pub struct Supervisor {
    signals: CaughtSignals,
    adopts_orphans: bool,
    witness: Option<Witness>,
    scripts: HashSet<Pid>,
    stopping: Option<Stopping>,
    /// Known until a process ends or a signal comes.
    is_draining: Option<bool>,
    /// The first signal that asked Ara to end.
    stopped_by: Option<Signal>,
}

impl Supervisor {
    pub fn start() -> Result<Self> {
        Ok(Self {
            signals: CaughtSignals::start().map_err(cannot_watch)?,
            adopts_orphans: children::adopt_orphans(true),
            witness: None,
            scripts: HashSet::new(),
            stopping: None,
            is_draining: None,
            stopped_by: None,
        })
    }

    /// Readable when there is a signal to take or a process to reap.
    pub fn news(&self) -> BorrowedFd<'static> {
        self.signals.queue()
    }

    pub fn take_signal(&mut self) -> Option<Received> {
        self.signals.take()
    }

    /// Starts a script in a process group of its own.
    pub fn spawn_apart(&mut self, command: &mut Command) -> io::Result<Child> {
        let child = command.process_group(0).spawn()?;
        self.scripts.insert(child.id());
        Ok(child)
    }

    /// Collects all that have ended, and gives the scripts among them.
    pub fn reap(&mut self) -> Vec<(Pid, ExitStatus)> {
        let mut ended = Vec::new();
        while let Some((process, status)) = children::reap() {
            self.is_draining = None;
            if let Some(signal) = status.stopped_signal() {
                // A program that reads keys itself answers Ctrl-Z by suspending only itself.
                if signal == libc::SIGTSTP
                    && self.scripts.contains(&process)
                    && children::shares_group(process)
                {
                    signals::suspend();
                    children::signal(process, libc::SIGCONT);
                }
            } else if self.scripts.remove(&process) {
                ended.push((process, status));
            } else if let Some(witness) = &mut self.witness
                && witness.child.id() == process
            {
                witness.ended = Some(status);
            } else if let Some(stopping) = &mut self.stopping {
                stopping.record(process, status);
            }
        }
        ended
    }

    fn stopping(&mut self) -> &mut Stopping {
        self.is_draining = None;
        self.stopping.get_or_insert_with(|| Stopping::new(&self.scripts, self.adopts_orphans))
    }

    /// Brings the scripts a signal that only Ara has had.
    pub fn pass_on(&mut self, signal: Signal) {
        if STOPPING.contains(&signal) {
            let scripts = self.scripts.clone();
            self.stopping().send(signal, &scripts);
        } else if let Some(processes) = Processes::read() {
            let is_running = |id| {
                self.scripts.contains(&id)
                    || self.stopping.as_ref().is_some_and(|stopping| stopping.concerns(id))
            };
            stopping::notify(signal, is_running, &processes);
        } else {
            for script in &self.scripts {
                children::signal(*script, signal);
            }
        }
    }

    /// Whether a program that was told to end has not done so yet.
    pub fn is_draining(&mut self) -> bool {
        let Some(stopping) = &mut self.stopping else { return false };
        let witness = self.witness.as_ref().map(|witness| witness.child.id());
        *self.is_draining.get_or_insert_with(|| stopping.follow_up(witness))
    }

    /// The status that stands for the signal, if one has asked Ara to end. Call it between scripts.
    pub fn stop_status(&mut self) -> Option<u8> {
        while let Some(Received { signal, .. }) = self.signals.take() {
            if STOPPING.contains(&signal) {
                self.stopped_by.get_or_insert(signal);
            }
        }
        self.stopped_by.map(|signal| 128 + signal as u8)
    }

    /// Ends the witness, and gives the signal that it had before that.
    fn dismiss_witness(&mut self) -> Option<Signal> {
        self.witness.take()?.dismiss()
    }

    fn answer(&mut self, Received { signal, is_from_terminal }: Received) {
        let is_witnessed = self.dismiss_witness() == Some(signal);
        if !is_from_terminal && !is_witnessed {
            self.pass_on(signal);
        } else if STOPPING.contains(&signal) {
            self.stopping().note(signal);
        }
        // A script may take Ctrl-C for a key like any other.
        if !is_from_terminal && STOPPING.contains(&signal) {
            self.stopped_by.get_or_insert(signal);
        }
    }

    fn answer_signals(&mut self) {
        while let Some(received) = self.signals.take() {
            self.answer(received);
            // Without `/proc`, a witness could not be told from a program that is still draining.
            if Processes::are_listed() {
                self.witness = Witness::start();
            }
        }
    }

    fn spawn_in_group(&mut self, command: &mut Command) -> io::Result<Pid> {
        self.stopping = None;
        if self.witness.is_none() {
            self.witness = Witness::start();
        }
        self.signals.hand_down(command);

        // What has come by now cannot have reached the script, whoever it was sent to.
        let missed: Vec<Received> = std::iter::from_fn(|| self.signals.take()).collect();
        let child = match command.spawn() {
            // The script needs the last free process more than the witness does.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                self.dismiss_witness();
                command.spawn()?
            }
            spawned => spawned?,
        };
        self.scripts.insert(child.id());

        for received in missed {
            self.dismiss_witness();
            self.answer(Received { is_from_terminal: false, ..received });
        }
        Ok(child.id())
    }

    /// Runs a command with the terminal, until it has ended, and after a signal until its programs
    /// have too.
    pub fn run(&mut self, command: &mut Command) -> Result<ExitStatus> {
        let script =
            self.spawn_in_group(command).map_err(|error| super::cannot_start(command, &error))?;
        let mut ended = None;
        loop {
            streams::wait(&[Interest::Input(self.news())], None).map_err(cannot_watch)?;
            self.answer_signals();
            if let Some((_, status)) = self.reap().pop() {
                ended = Some(status);
                // A signal that has ended the script is in the queue by now.
                self.answer_signals();
                self.reap();
            }

            let is_draining = self.is_draining();
            let Some(status) = ended else { continue };
            let went_on = self.stopped_by.is_none() && status.signal().is_none();
            if went_on || !is_draining {
                self.reap();
                return Ok(match &self.stopping {
                    Some(stopping) => stopping.status_of(script, status),
                    None => status,
                });
            }
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.dismiss_witness();
        children::adopt_orphans(false);
    }
}
