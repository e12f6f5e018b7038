//! The warnings of an install: printed as the stages hand them in, and kept for the report.

use crate::ui;

#[derive(Default)]
pub struct Notices {
    /// What holds for as long as the tree does. An install with nothing to do repeats it.
    pub lasting: Vec<String>,
    once: Vec<String>,
}

impl Notices {
    pub fn say_always(&mut self, warnings: &[String]) {
        print(warnings);
        self.lasting.extend_from_slice(warnings);
    }

    pub fn say_once(&mut self, warnings: &[String]) {
        print(warnings);
        self.once.extend_from_slice(warnings);
    }

    pub fn into_warnings(mut self) -> Vec<String> {
        self.once.retain(|warning| !self.lasting.contains(warning));
        [self.lasting, self.once].concat()
    }
}

/// The further lines of a warning are indented.
fn print(warnings: &[String]) {
    for warning in warnings {
        let mut lines = warning.lines();
        ui::warn(lines.next().unwrap_or_default());
        for line in lines {
            ui::status(format!("  {line}"));
        }
    }
}
