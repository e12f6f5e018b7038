//! Brings a signal to the programs that scripts have started, and knows which of them are still
//! draining.
//!
//! A shell neither passes a signal on nor waits for its programs after one. So the shell is ended,
//! which makes its children Ara's own; they then get the signal, and Ara their status. What a
//! program that is no shell has started is left to that program for as long as it lives, so that a
//! server can wind down its own workers.

use std::collections::{HashMap, HashSet};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use super::processes::{Process, Processes};
use crate::sys::children::{self, Pid};
use crate::sys::signals::Signal;

fn has_word(text: &str, word: &str) -> bool {
    text.split(|c: char| !c.is_ascii_alphanumeric()).any(|found| found == word)
}

/// Passes on a signal that asks for no end, such as SIGUSR2. A shell gets it only if it has a use
/// for it.
pub fn notify(signal: Signal, is_running: impl Fn(Pid) -> bool, processes: &Processes) {
    let mut open: Vec<&Process> =
        processes.own_children().iter().filter(|child| is_running(child.id)).collect();
    while let Some(process) = open.pop() {
        if process.shell_text().is_some() && !process.catches(signal) {
            open.extend(processes.children_of(process));
        } else {
            children::signal(process.id, signal);
        }
    }
}

/// Whose child a process is.
#[derive(Clone, Copy, PartialEq)]
enum ChildOf {
    Ara,
    Shell,
}

pub struct Stopping {
    signal: Signal,
    /// Whether the whole process group has had the signal, so that it is not sent again.
    is_delivered: bool,
    adopts_orphans: bool,
    /// Children that were there before the signal and are no scripts.
    bystanders: HashSet<Pid>,
    /// The scripts, and what their shells have started.
    known: HashSet<Pid>,
    told: HashSet<Pid>,
    /// What each shell started last, and so would have taken its status from.
    successors: HashMap<Pid, Pid>,
    statuses: HashMap<Pid, ExitStatus>,
}

impl Stopping {
    pub fn new(scripts: &HashSet<Pid>, adopts_orphans: bool) -> Self {
        Self {
            signal: libc::SIGTERM,
            is_delivered: true,
            adopts_orphans,
            bystanders: HashSet::new(),
            known: scripts.clone(),
            told: HashSet::new(),
            successors: HashMap::new(),
            statuses: HashMap::new(),
        }
    }

    /// Takes note of a signal that all processes of the group have had.
    pub fn note(&mut self, signal: Signal) {
        self.signal = signal;
        self.is_delivered = true;
    }

    /// Sends a signal that only Ara has had.
    pub fn send(&mut self, signal: Signal, scripts: &HashSet<Pid>) {
        self.signal = signal;
        self.is_delivered = false;
        let Some(processes) = Processes::read() else {
            if !children::signal_container(signal) {
                for script in scripts {
                    children::signal(*script, signal);
                }
            }
            return;
        };

        self.known.extend(scripts);
        // Once the scripts are gone, the children are what they have left.
        if self.told.is_empty()
            && processes.own_children().iter().any(|child| scripts.contains(&child.id))
        {
            self.bystanders = processes.own_children().iter().map(|child| child.id).collect();
        }
        self.told.clear();
        self.tell_children(&processes, None);
    }

    pub fn concerns(&self, process: Pid) -> bool {
        self.known.contains(&process)
    }

    fn tell(&mut self, process: &Process, processes: &Processes, parent: ChildOf) {
        self.known.insert(process.id);
        self.told.insert(process.id);
        let started = processes.children_of(process);
        let last = started.iter().map(|child| child.id).max();
        let (Some(text), Some(last)) = (process.shell_text(), last) else {
            children::signal(process.id, self.signal);
            return;
        };
        self.successors.insert(process.id, last);
        self.known.extend(started.iter().map(|child| child.id));

        // The `tee` of `server | tee log` has to outlive the server, and then ends by itself.
        let pipes: HashSet<_> = started.iter().filter_map(|child| child.pipe_at(1)).collect();
        for child in started {
            if !child.catches(self.signal)
                && child.pipe_at(0).is_some_and(|pipe| pipes.contains(&pipe))
            {
                self.told.insert(child.id);
            }
        }

        let has_trap = has_word(&text, "trap")
            || process.catches(libc::SIGTERM)
            || process.ignores(libc::SIGTERM);
        // On SIGINT a shell would linger, and then give its own status or go on to its next
        // command.
        children::signal(process.id, if has_trap { self.signal } else { libc::SIGTERM });
        if !has_trap && parent == ChildOf::Ara && self.adopts_orphans {
            return;
        }

        // A trap runs only when the program in front has ended, unless the shell is in `wait`.
        let passes_it_on =
            process.catches(self.signal) && has_word(&text, "kill") && has_word(&text, "wait");
        for child in started {
            if passes_it_on && child.catches(self.signal) {
                self.told.insert(child.id);
            } else if !self.told.contains(&child.id) {
                self.tell(child, processes, ChildOf::Shell);
            }
        }
    }

    /// Signals the children that have not had it yet, and tells whether any is to be waited for.
    fn tell_children(&mut self, processes: &Processes, except: Option<Pid>) -> bool {
        let mut is_draining = false;
        for child in processes.own_children().iter().filter(|child| Some(child.id) != except) {
            let is_near = if self.is_delivered {
                children::shares_group(child.id)
            } else {
                children::shares_session(child.id)
            };
            let is_known = self.known.contains(&child.id);
            if !is_known && (!is_near || self.bystanders.contains(&child.id)) {
                continue;
            }
            if !self.is_delivered && !self.told.contains(&child.id) {
                self.tell(child, processes, ChildOf::Ara);
            }
            // A shell has what it starts in the background ignore SIGINT.
            is_draining |= !child.ignores(self.signal)
                || self.successors.values().any(|last| *last == child.id);
        }
        is_draining
    }

    /// Passes the signal on to the orphans that have come since, and tells whether any program is
    /// still at work.
    pub fn follow_up(&mut self, except: Option<Pid>) -> bool {
        match Processes::read() {
            Some(processes) => self.tell_children(&processes, except),
            None => std::process::id() == 1 && !self.is_delivered && children::any_left(),
        }
    }

    pub fn record(&mut self, process: Pid, status: ExitStatus) {
        if self.known.contains(&process) || self.told.is_empty() {
            self.statuses.insert(process, status);
        }
    }

    /// The status of a script. Where the signal has ended a shell, that of its program counts.
    pub fn status_of(&self, mut process: Pid, mut status: ExitStatus) -> ExitStatus {
        // With no `/proc`, the first process after the shell is taken for its program.
        let first_after = |shell: Pid| self.statuses.keys().filter(|id| **id > shell).min();
        let is_blind = !self.is_delivered && self.told.is_empty();
        while status.signal().is_some_and(|signal| signal == self.signal || signal == libc::SIGTERM)
        {
            let next = if is_blind { first_after(process) } else { self.successors.get(&process) };
            let Some((next, its_status)) = next.and_then(|next| self.statuses.get_key_value(next))
            else {
                break;
            };
            process = *next;
            status = *its_status;
        }
        status
    }
}
