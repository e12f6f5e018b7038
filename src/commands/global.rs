use std::path::PathBuf;

use super::context::Context;
use crate::error::Result;

pub fn bin_folder(context: &Context) -> Result<PathBuf> {
    context.settings.global_bin()
}
