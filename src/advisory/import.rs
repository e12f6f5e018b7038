//! From OSV's records, in a zip archive or a folder, to the index.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::index::{IndexSummary, IndexWriter};
use super::{osv, zip};
use crate::error::{Error, IoContext, Result};
use crate::format::{text, time};
use crate::limits;
use crate::ui::Counter;

type VisitRecord<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Dot-files are those of editors and of macOS.
fn is_record(path: &str) -> bool {
    path.ends_with(".json") && !path.rsplit('/').next().is_some_and(|name| name.starts_with('.'))
}

fn visit_file(path: &Path, visit: VisitRecord) -> Result<()> {
    let bytes = text::read_bytes(path, limits::ADVISORY_BYTES)?.unwrap_or_default();
    visit(&bytes).map_err(|error| error.about(path.display()))
}

fn visit_folder(top: &Path, counter: &Counter, visit: VisitRecord) -> Result<()> {
    let mut open = vec![top.to_owned()];
    while let Some(dir) = open.pop() {
        let mut records = Vec::new();
        for entry in crate::files::list(&dir)? {
            if entry.kind.is_dir() {
                if !entry.starts_with(".") {
                    open.push(entry.path());
                }
            } else if is_record(&entry.name.to_string_lossy()) {
                records.push(entry.name);
            }
        }
        counter.expect(records.len());
        for name in records {
            visit_file(&dir.join(name), visit)?;
            counter.tick();
        }
    }
    Ok(())
}

/// Replaces the index. After any fault the old one is as it was.
pub fn import(path: &Path, counter: &Counter) -> Result<IndexSummary> {
    let file = File::open(path).doing("read", path)?;
    let meta = file.metadata().doing("read", path)?;
    let mut writer = IndexWriter::new()?;
    let mut summary = IndexSummary { imported: time::now(), ..IndexSummary::default() };
    let mut has_any_for_npm = false;
    let mut add = |bytes: &[u8]| {
        let record = osv::read(bytes)?;
        has_any_for_npm |= record.is_for_npm;
        summary.modified = summary.modified.max(record.modified);
        summary.records += u64::from(!record.advisories.is_empty());
        for advisory in &record.advisories {
            writer.add(advisory)?;
        }
        Ok(())
    };
    let read = if meta.is_dir() {
        visit_folder(path, counter, &mut add)
    } else if is_record(&path.to_string_lossy()) {
        visit_file(path, &mut add)
    } else {
        zip::for_each_file(
            &|buffer, at| file.read_exact_at(buffer, at),
            meta.len(),
            counter,
            is_record,
            &mut add,
        )
    };
    let hint = "give a whole copy of OSV's all.zip for npm, or a folder of its records; \
                the old index is as it was";
    read.map_err(|error| error.or_hint(hint))?;
    if !has_any_for_npm {
        let problem = format!("{} has no OSV record about an npm package", path.display());
        return Err(Error::new(problem).hint(hint));
    }
    writer.finish(summary)?;
    Ok(summary)
}
