//! The wall time, CPU time and peak memory of one command.

use std::fmt;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::support::{Project, Run};

pub const RUNS: usize = 3;
pub const AS_METER: &str = "--meter";

/// In milliseconds and MiB.
#[derive(Clone, Copy)]
pub struct Cost {
    pub wall: f64,
    pub cpu: f64,
    pub memory: f64,
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:.0} ms (cpu {:.0}, {:.0} MiB)", self.wall, self.cpu, self.memory)
    }
}

pub fn median(costs: impl Iterator<Item = Cost>) -> Cost {
    let mut costs: Vec<Cost> = costs.collect();
    costs.sort_by(|a, b| a.wall.total_cmp(&b.wall));
    costs[costs.len() / 2]
}

/// Measures through a fresh process, as a child's peak memory starts from its parent's, and this one holds a registry.
pub fn run(project: &Project, program: &str, arguments: &str) -> Cost {
    // SAFETY: `sync` takes no argument. It keeps one run's dirty pages out of the next one's time.
    unsafe { libc::sync() };
    let mut meter = project.program(std::env::current_exe().unwrap());
    let printed =
        Run::of(meter.args([AS_METER, program]).args(arguments.split(' '))).exits(0).stdout;
    let [wall, cpu, memory] = serde_json::from_str(&printed).unwrap();
    Cost { wall, cpu, memory }
}

pub fn meter(command: &[String]) {
    let start = Instant::now();
    let status =
        Command::new(&command[0]).args(&command[1..]).stdout(Stdio::null()).status().unwrap();
    let wall = start.elapsed().as_secs_f64() * 1000.0;
    assert!(status.success(), "{command:?} failed");
    // SAFETY: an all-zero `rusage` is valid, and `getrusage` fills it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    let millis = |time: libc::timeval| time.tv_sec as f64 * 1000.0 + time.tv_usec as f64 / 1000.0;
    println!(
        "{:?}",
        [wall, millis(usage.ru_utime) + millis(usage.ru_stime), usage.ru_maxrss as f64 / 1024.0]
    );
}
