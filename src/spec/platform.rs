//! Machines, and the `os`, `cpu` and `libc` limits that packages put on them.

use std::fmt;
use std::sync::OnceLock;

use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub struct Platform {
    pub os: String,
    pub cpu: String,
    /// `None` fits packages for any C library.
    pub libc: Option<String>,
}

const SYSTEMS: [&str; 10] = [
    "aix",
    "android",
    "darwin",
    "freebsd",
    "linux",
    "netbsd",
    "openbsd",
    "openharmony",
    "sunos",
    "win32",
];
const PROCESSORS: [&str; 13] = [
    "arm", "arm64", "ia32", "loong64", "mips", "mips64el", "mipsel", "ppc", "ppc64", "riscv64",
    "s390x", "wasm32", "x64",
];

impl Platform {
    /// Reads `OS-CPU[-LIBC]`. A misspelt one is refused, as it would quietly match no package.
    pub fn parse(text: &str) -> Result<Self> {
        let invalid = |part: &str, known: &[&str]| {
            Error::usage(format!("`{text}` is not a platform")).hint(format!(
                "write OS-CPU[-LIBC], such as linux-x64-musl; {part} is one of {}",
                known.join(", ")
            ))
        };
        let mut parts = text.trim().splitn(3, '-');
        let os = parts
            .next()
            .filter(|os| SYSTEMS.contains(os))
            .ok_or_else(|| invalid("OS", &SYSTEMS))?;
        let cpu = parts
            .next()
            .filter(|cpu| PROCESSORS.contains(cpu))
            .ok_or_else(|| invalid("CPU", &PROCESSORS))?;
        let libc = match parts.next() {
            Some("gnu" | "glibc") => Some("glibc".to_owned()),
            None => None,
            Some("musl") => Some("musl".to_owned()),
            Some(_) => return Err(invalid("LIBC", &["glibc", "musl"])),
        };
        Ok(Self { os: os.to_owned(), cpu: cpu.to_owned(), libc })
    }

    /// This machine, in Node's words.
    pub fn current() -> &'static Self {
        static CURRENT: OnceLock<Platform> = OnceLock::new();
        CURRENT.get_or_init(|| {
            let os = std::env::consts::OS.replace("macos", "darwin");
            let cpu = match std::env::consts::ARCH {
                "x86_64" => "x64",
                "x86" => "ia32",
                "aarch64" => "arm64",
                "powerpc64" => "ppc64",
                "loongarch64" => "loong64",
                same => same,
            };
            let libc =
                if os == "linux" { Some(crate::sys::libc_family().to_owned()) } else { None };
            Self { os, cpu: cpu.to_owned(), libc }
        })
    }
}

impl fmt::Display for Platform {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.os, self.cpu)?;
        if let Some(libc) = &self.libc {
            write!(f, "-{libc}")?;
        }
        Ok(())
    }
}

/// Each list names what is allowed or, with `!`, what is not. An empty list allows all.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct PlatformLimits {
    pub os: Vec<String>,
    pub cpu: Vec<String>,
    pub libc: Vec<String>,
}

impl PlatformLimits {
    pub fn lists(&self) -> [(&'static str, &Vec<String>); 3] {
        [("os", &self.os), ("cpu", &self.cpu), ("libc", &self.libc)]
    }

    pub fn is_limited(&self) -> bool {
        self.lists().iter().any(|(_, list)| list.iter().any(|item| item != "any"))
    }

    pub fn allow(&self, platform: &Platform) -> bool {
        let libc_fits = platform.libc.as_ref().is_none_or(|libc| list_allows(&self.libc, libc));
        list_allows(&self.os, &platform.os) && list_allows(&self.cpu, &platform.cpu) && libc_fits
    }

    /// Whether these look like the limits of a native build that may also have a `libc` limit.
    pub fn may_depend_on_libc(&self) -> bool {
        self.is_limited() && self.libc.is_empty() && list_allows(&self.os, "linux")
    }
}

impl fmt::Display for PlatformLimits {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let given = self.lists().into_iter().filter(|(_, list)| !list.is_empty());
        let parts: Vec<String> =
            given.map(|(key, list)| format!("{key} {}", list.join(" or "))).collect();
        f.write_str(&parts.join(", "))
    }
}

fn list_allows(list: &[String], value: &str) -> bool {
    let denied = list.iter().any(|item| item.strip_prefix('!') == Some(value));
    !denied
        && (list.iter().any(|item| item == value || item == "any")
            || list.iter().all(|item| item.starts_with('!')))
}
