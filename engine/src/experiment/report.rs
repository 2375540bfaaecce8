//! What an experiment found, and the files that it is kept in.

use std::io::Write;
use std::path::{Path, PathBuf, is_separator};

use strabo_formats::OutputFile;

use super::{ExperimentTable, html};
use crate::{Error, Result};

/// What an [`Experiment`](super::Experiment) measured.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExperimentReport {
    /// The kind of experiment, such as `join`.
    pub name: &'static str,
    /// What was compared, on which layers.
    pub title: String,
    /// How it was run, and what was skipped and why.
    pub notes: Vec<String>,
    /// Summaries of the runs, and the sizes of what was built for them.
    pub tables: Vec<ExperimentTable>,
    /// A row for each run. All of it repeats exactly but the column `ms`.
    pub runs: ExperimentTable,
}

impl ExperimentReport {
    pub(super) fn new(name: &'static str) -> Self {
        let runs = ExperimentTable::default().titled("runs", "All runs");
        Self { name, title: String::new(), notes: Vec::new(), tables: Vec::new(), runs }
    }

    /// A page with the plots and tables. It has no scripts, and refers to no other file.
    pub fn to_html(&self) -> String {
        html::page(self)
    }

    /// Writes the page to `STEM.html`, the runs to `STEM.csv`, and each table that does not follow
    /// from the runs to `STEM-NAME.csv`. Returns those paths.
    ///
    /// `path` is the stem, with or without either extension. If it is a folder or ends in a slash,
    /// the stem is the experiment's name in it. Missing folders are made.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let files = self.files(path.as_ref());
        for (path, table) in &files {
            let contents = table.map_or_else(|| Ok(self.to_html()), ExperimentTable::to_csv)?;
            let mut file = create(path)?;
            file.write_all(contents.as_bytes())?;
            file.commit()?;
        }
        Ok(files.into_iter().map(|(path, _)| path).collect())
    }

    /// The files that saving writes, each with its table unless it is the page.
    pub(crate) fn files(&self, path: &Path) -> Vec<(PathBuf, Option<&ExperimentTable>)> {
        let others = self.tables.iter().filter(|table| !table.is_summary);
        [(".html".into(), None), (".csv".into(), Some(&self.runs))]
            .into_iter()
            .chain(others.map(|table| (format!("-{}.csv", table.name), Some(table))))
            .map(|(ending, table)| (file_name(path, self.name, &ending), table))
            .collect()
    }

    /// Fails now if the report of the experiment `name` could not be saved later.
    #[cfg(feature = "cli")]
    pub(crate) fn check_saving(path: &Path, name: &str) -> Result<()> {
        create(&file_name(path, name, ".html")).map(drop)
    }
}

fn file_name(path: &Path, name: &str, ending: &str) -> PathBuf {
    let has_ending = |known| path.extension().is_some_and(|its| its.eq_ignore_ascii_case(known));
    let mut stem = if path.is_dir() || path.to_string_lossy().ends_with(is_separator) {
        path.join(name)
    } else if ["html", "csv"].into_iter().any(has_ending) {
        path.with_extension("")
    } else {
        path.into()
    };
    stem.as_mut_os_string().push(ending);
    stem
}

fn create(path: &Path) -> Result<OutputFile> {
    path.parent().into_iter().try_for_each(std::fs::create_dir_all).map_err(|error| {
        Error::from(error).context(format_args!("cannot make the folder of {}", path.display()))
    })?;
    OutputFile::create(path)
}
