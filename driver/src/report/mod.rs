//! Reports for people: the table and the page on one module, and the page on a whole build.

mod build;
mod build_page;
mod chart;
mod comparison;
mod figures;
mod page;
mod stats;
mod turned_away;

use std::path::{Path, PathBuf};

pub use build::Build;
pub use build_page::render as build_page;
#[doc(hidden)]
pub use comparison::Comparison;
pub use page::render as module_page;
pub use stats::table;

/// A report's file, whose extension gives its form.
#[derive(Clone)]
pub enum ReportFile {
    /// For programs.
    Json(PathBuf),
    /// For people.
    Html(PathBuf),
}

impl ReportFile {
    /// Fails unless the extension names a form.
    pub fn new(path: PathBuf) -> Result<Self, &'static str> {
        match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("json") => Ok(ReportFile::Json(path)),
            Some("html" | "htm") => Ok(ReportFile::Html(path)),
            _ => Err("the name must end in .json or .html"),
        }
    }

    /// Where it goes.
    pub fn path(&self) -> &Path {
        let (ReportFile::Json(path) | ReportFile::Html(path)) = self;
        path
    }
}
