//! Landlock for files and seccomp for the rest. Neither needs privileges.

use std::fs::OpenOptions;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use libc::{c_long, sock_filter};

use super::PathAccess;
use crate::sys::check;

const EXECUTE: u64 = 1;
const WRITE_FILE: u64 = 1 << 1;
const READ_FILE: u64 = 1 << 2;
const READ_DIR: u64 = 1 << 3;
const MAKE_DEVICES: u64 = (1 << 6) | (1 << 11);
const TRUNCATE: u64 = 1 << 14;
const IOCTL_DEVICE: u64 = 1 << 15;
const FILE_RIGHTS: u64 = EXECUTE | WRITE_FILE | READ_FILE | TRUNCATE | IOCTL_DEVICE;

/// `CAP_CHOWN`, `CAP_DAC_OVERRIDE` and `CAP_FOWNER`: what root needs to build in a folder of
/// another user's.
const KEPT_CAPABILITIES: u32 = 0b1011;

/// Seccomp's name for this processor, where the filter knows its calling convention.
const ARCHITECTURE: Option<u32> = if cfg!(target_arch = "x86_64") {
    Some(0xc000_003e)
} else if cfg!(target_arch = "aarch64") {
    Some(0xc000_00b7)
} else {
    None
};

/// Calls that reach other processes, the kernel's keys and mounts, or files and sockets by another
/// road.
const FORBIDDEN: [c_long; 20] = [
    libc::SYS_ptrace,
    libc::SYS_process_vm_readv,
    libc::SYS_process_vm_writev,
    libc::SYS_pidfd_getfd,
    libc::SYS_keyctl,
    libc::SYS_add_key,
    libc::SYS_request_key,
    libc::SYS_bpf,
    libc::SYS_perf_event_open,
    libc::SYS_userfaultfd,
    libc::SYS_open_by_handle_at,
    libc::SYS_mount,
    libc::SYS_pivot_root,
    libc::SYS_setns,
    libc::SYS_unshare,
    libc::SYS_shmat,
    libc::SYS_msgsnd,
    libc::SYS_msgrcv,
    libc::SYS_fanotify_init,
    libc::SYS_syslog,
];

#[repr(C)]
struct RulesetAttributes {
    files: u64,
    network: u64,
    scoped: u64,
}

#[repr(C, packed)]
struct PathBeneath {
    rights: u64,
    parent: i32,
}

fn landlock_version() -> io::Result<c_long> {
    // SAFETY: with this flag the call reads no memory.
    check(unsafe { libc::syscall(libc::SYS_landlock_create_ruleset, 0_usize, 0_usize, 1_u32) })
}

fn has_seccomp() -> bool {
    // SAFETY: a null filter installs nothing; a kernel that has filters answers EFAULT.
    let probe = check(unsafe {
        libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER as usize, 0_usize)
    });
    probe.is_err_and(|error| error.raw_os_error() == Some(libc::EFAULT))
}

fn ruleset(version: c_long, grants: &[(PathBuf, PathAccess)]) -> io::Result<OwnedFd> {
    let known_rights = match version {
        1 => 13,
        2 => 14,
        3 | 4 => 15,
        _ => 16,
    };
    let handled = (1 << known_rights) - 1;
    // From version 6 on, signals and abstract sockets can be kept inside the sandbox.
    let attributes = RulesetAttributes {
        files: handled,
        network: 0,
        scoped: if version >= 6 { 0b11 } else { 0 },
    };
    // SAFETY: the kernel reads that many bytes, and accepts fields that it does not know if they
    // are zero.
    let fd = check(unsafe {
        libc::syscall(
            libc::SYS_landlock_create_ruleset,
            &attributes,
            size_of_val(&attributes),
            0_u32,
        )
    })?;
    // SAFETY: the descriptor is new, so nothing else owns it.
    let ruleset = unsafe { OwnedFd::from_raw_fd(fd as i32) };

    for (path, grant) in grants {
        // What this machine lacks needs no rule.
        let Ok(file) = OpenOptions::new().read(true).custom_flags(libc::O_PATH).open(path) else {
            continue;
        };
        let rights = match grant {
            PathAccess::Read => EXECUTE | READ_FILE | READ_DIR,
            PathAccess::Device => FILE_RIGHTS & !EXECUTE,
            PathAccess::Write => !MAKE_DEVICES,
        };
        let possible = if file.metadata()?.is_dir() { handled } else { handled & FILE_RIGHTS };
        let rule = PathBeneath { rights: rights & possible, parent: file.as_raw_fd() };
        // SAFETY: both descriptors are open, and `rule` has the layout of rule type 1.
        check(unsafe {
            libc::syscall(libc::SYS_landlock_add_rule, ruleset.as_raw_fd(), 1_u32, &rule, 0_u32)
        })?;
    }
    Ok(ruleset)
}

/// A seccomp program, built from cases that each end in an answer.
struct Filter(Vec<sock_filter>);

const ALLOW: u32 = libc::SECCOMP_RET_ALLOW;
const DENY: u32 = refuse(libc::EACCES);
/// Makes a call look like one that this kernel lacks.
const UNKNOWN: u32 = refuse(libc::ENOSYS);

/// The values of an argument that decide about a call.
#[derive(Clone, Copy)]
enum ArgumentRule<'a> {
    AllowOnly(&'a [u32]),
    Deny(&'a [u32]),
}

const fn refuse(errno: i32) -> u32 {
    libc::SECCOMP_RET_ERRNO | errno as u32
}

impl Filter {
    fn push(&mut self, code: u32, k: u32, jt: u8, jf: u8) {
        self.0.push(sock_filter { code: code as u16, jt, jf, k });
    }

    fn load(&mut self, offset: u32) {
        self.push(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0, 0);
    }

    fn answer(&mut self, action: u32) {
        self.push(libc::BPF_RET | libc::BPF_K, action, 0, 0);
    }

    fn answer_if(&mut self, comparison: u32, value: u32, action: u32) {
        self.push(libc::BPF_JMP | comparison | libc::BPF_K, value, 0, 1);
        self.answer(action);
    }

    /// Answers `call` by the masked low half of one of its arguments.
    fn by_argument(&mut self, call: c_long, argument: u32, mask: u32, rule: ArgumentRule) {
        let (ArgumentRule::AllowOnly(values) | ArgumentRule::Deny(values)) = rule;
        let (if_listed, otherwise) = match rule {
            ArgumentRule::AllowOnly(_) => (ALLOW, DENY),
            ArgumentRule::Deny(_) => (DENY, ALLOW),
        };

        let length = 2 * values.len() as u8 + 3;
        self.push(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, call as u32, 0, length);
        self.load(16 + 8 * argument);
        self.push(libc::BPF_ALU | libc::BPF_AND | libc::BPF_K, mask, 0, 0);
        for value in values {
            self.answer_if(libc::BPF_JEQ, *value, if_listed);
        }
        self.answer(otherwise);
    }

    fn new(architecture: u32, landlock_version: c_long, has_network: bool) -> Self {
        let mut filter = Self(Vec::new());
        // Another calling convention numbers its calls differently.
        filter.load(4);
        filter.push(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, architecture, 1, 0);
        filter.answer(libc::SECCOMP_RET_KILL_PROCESS);
        filter.load(0);
        filter.answer_if(libc::BPF_JGE, 0x4000_0000, UNKNOWN);

        for call in FORBIDDEN {
            filter.answer_if(libc::BPF_JEQ, call as u32, refuse(libc::EPERM));
        }
        // A ring opens sockets with no system call. Programs do without one where the kernel seems
        // to lack them.
        filter.answer_if(libc::BPF_JEQ, libc::SYS_io_uring_setup as u32, UNKNOWN);

        // Never Unix sockets, behind which agents and daemons listen. Netlink lists the interfaces.
        let families: &[u32] = if has_network {
            &[libc::AF_NETLINK as u32, libc::AF_INET as u32, libc::AF_INET6 as u32]
        } else {
            &[libc::AF_NETLINK as u32]
        };
        filter.by_argument(libc::SYS_socket, 0, !0, ArgumentRule::AllowOnly(families));
        // One of a pair of datagram sockets could send to any address.
        let connected = [libc::SOCK_STREAM as u32, libc::SOCK_SEQPACKET as u32];
        filter.by_argument(libc::SYS_socketpair, 1, 0xf, ArgumentRule::AllowOnly(&connected));
        // These type into the user's terminal.
        let typing = [libc::TIOCSTI as u32, libc::TIOCLINUX as u32];
        filter.by_argument(libc::SYS_ioctl, 1, !0, ArgumentRule::Deny(&typing));

        if landlock_version < 3 {
            // Landlock does not see truncation yet, which needs no right to write.
            let mask = (libc::O_TRUNC | libc::O_ACCMODE) as u32;
            let truncating = [libc::O_TRUNC as u32, mask];
            filter.answer_if(libc::BPF_JEQ, libc::SYS_truncate as u32, DENY);
            filter.answer_if(libc::BPF_JEQ, libc::SYS_openat2 as u32, UNKNOWN);
            filter.by_argument(libc::SYS_openat, 2, mask, ArgumentRule::Deny(&truncating));
            #[cfg(target_arch = "x86_64")]
            filter.by_argument(libc::SYS_open, 1, mask, ArgumentRule::Deny(&truncating));
        }
        filter.answer(ALLOW);
        filter
    }
}

/// Confines this process and all that it starts. It runs between `fork` and `exec`, so it allocates
/// nothing.
fn enter(ruleset: &OwnedFd, filter: &Filter) -> io::Result<()> {
    let program =
        libc::sock_fprog { len: filter.0.len() as u16, filter: filter.0.as_ptr().cast_mut() };
    let mut header = [0x2008_0522_u32, 0];
    let mut sets = [0_u32; 6];
    // SAFETY: `header` and `sets` have the layout of version 3 of the capability calls, and
    // `program` outlives its call.
    unsafe {
        check(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_usize, 0_usize, 0_usize, 0_usize))?;
        check(libc::syscall(libc::SYS_capget, &mut header, &mut sets))?;
        let kept = sets[1] & KEPT_CAPABILITIES;
        check(libc::syscall(libc::SYS_capset, &mut header, &[kept, kept, 0, 0, 0, 0]))?;
        // Files that the caller left open must not be inherited. Every kernel with Landlock has
        // this call.
        libc::syscall(libc::SYS_close_range, 3_u32, u32::MAX, libc::CLOSE_RANGE_CLOEXEC);
        check(libc::syscall(libc::SYS_landlock_restrict_self, ruleset.as_raw_fd(), 0_u32))?;
        check(libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER as usize, &program))?;
    }
    Ok(())
}

/// Makes `command` start confined, or says what this machine lacks for that.
pub fn confine(
    command: &mut Command,
    grants: &[(PathBuf, PathAccess)],
    has_network: bool,
) -> Result<(), String> {
    let architecture = ARCHITECTURE.ok_or("Ara has no seccomp filter for this processor")?;
    let version = landlock_version().map_err(|_| "the kernel offers no Landlock")?;
    if !has_seccomp() {
        return Err("the kernel offers no seccomp filters".into());
    }

    let ruleset =
        ruleset(version, grants).map_err(|error| format!("Landlock refused its rules: {error}"))?;
    let filter = Filter::new(architecture, version, has_network);
    // SAFETY: `enter` only makes system calls.
    unsafe { command.pre_exec(move || enter(&ruleset, &filter)) };
    Ok(())
}
