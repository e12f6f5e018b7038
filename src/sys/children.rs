//! Other processes by their ids: signalling them, and collecting those that have ended.

use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Output, Stdio};

use super::linux::OF_THIS_THREAD;
pub use super::linux::adopt_orphans;
use super::signals::Signal;

pub type Pid = u32;

fn kill(target: libc::pid_t, signal: Signal) -> bool {
    // SAFETY: `kill` takes no pointer.
    unsafe { libc::kill(target, signal) == 0 }
}

/// False if the process is gone, or is another user's.
pub fn signal(process: Pid, signal: Signal) -> bool {
    kill(process as libc::pid_t, signal)
}

/// Signals a child that leads a process group, and all that it has started.
pub fn signal_group(leader: Pid, signal: Signal) {
    kill(-(leader as libc::pid_t), signal);
}

/// In process 1, signals the others of its container, and tells whether there are any. Elsewhere it
/// does nothing.
pub fn signal_container(signal: Signal) -> bool {
    std::process::id() == 1 && kill(-1, signal)
}

pub fn shares_group(process: Pid) -> bool {
    // SAFETY: `getpgid` takes no pointer.
    unsafe { libc::getpgid(process as libc::pid_t) == libc::getpgid(0) }
}

/// False for a daemon, which has made a session of its own.
pub fn shares_session(process: Pid) -> bool {
    // SAFETY: `getsid` takes no pointer.
    unsafe { libc::getsid(process as libc::pid_t) == libc::getsid(0) }
}

/// A child of this thread's, or an orphan, that has ended or been suspended. Never waits.
pub fn reap() -> Option<(Pid, ExitStatus)> {
    let mut status = 0;
    // SAFETY: the pointer is to a live integer.
    let process =
        unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG | libc::WUNTRACED | OF_THIS_THREAD) };
    if process <= 0 {
        return None;
    }
    Some((process as Pid, ExitStatus::from_raw(status)))
}

pub fn any_left() -> bool {
    // SAFETY: an all-zero `siginfo_t` is valid, and the call gets a pointer to a live one.
    unsafe {
        libc::waitid(
            libc::P_ALL,
            0,
            &mut std::mem::zeroed(),
            libc::WEXITED | libc::WNOHANG | libc::WNOWAIT,
        ) == 0
    }
}

pub fn leave_no_core(command: &mut Command) {
    // SAFETY: between `fork` and `exec` this only makes a system call, with a pointer to a live
    // `rlimit`.
    unsafe {
        command.pre_exec(|| {
            let no_core = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
            super::check(libc::setrlimit(libc::RLIMIT_CORE, &no_core))?;
            Ok(())
        })
    };
}

/// Runs `command` with no input and returns what it printed. `Command::output` would panic if a
/// pipe cannot be read.
pub fn output_of(command: &mut Command) -> io::Result<Output> {
    wait_for_output(
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?,
    )
}

/// Reads those of the child's streams that are pipes to their end, and collects it.
pub fn wait_for_output(mut child: Child) -> io::Result<Output> {
    fn read_all(pipe: Option<impl Read>) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if let Some(mut pipe) = pipe {
            pipe.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }
    let stderr = child.stderr.take();
    let stderr = std::thread::Builder::new().spawn(|| read_all(stderr));
    let stdout = read_all(child.stdout.take());
    let status = child.wait()?;
    let stderr =
        stderr?.join().map_err(|_| io::Error::other("the reader of a pipe has stopped"))?;
    Ok(Output { status, stdout: stdout?, stderr: stderr? })
}
