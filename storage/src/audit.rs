//! The books of an integrity check: which pages exist, who has claimed each, and what is wrong.
//!
//! A structure claims a page before it reads it, and a page can be claimed once. So a check takes
//! linear time whatever the pointers say, and a page that nobody claims has leaked.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::page::PhysicalPage;
use crate::{Error, ErrorKind, Meter, PageId, Result, Snapshot, Tag};

/// One thing that is wrong in a database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The damaged page, counted from 0 at the start of the file, where one is to blame.
    pub page: Option<u32>,
    /// The part of the database, such as `layer roads: R*-tree`.
    pub structure: String,
    /// What is wrong.
    pub message: String,
}

/// The outcome of an [`Audit`].
#[derive(Debug, Default)]
pub struct Findings {
    /// The first problems found.
    pub problems: Vec<Problem>,
    /// How many there are in all.
    pub problem_count: u64,
    /// Physical pages that hold nothing.
    pub free_pages: u64,
}

struct Listed {
    physical: PhysicalPage,
    /// `None` if the page cannot be read.
    tag: Option<Tag>,
    is_claimed: bool,
}

/// An integrity check in progress. Damage is noted and the check goes on; other errors end it.
pub struct Audit {
    pub(crate) findings: Findings,
    max_listed: usize,
    pages: BTreeMap<PageId, Listed>,
    by_tag: HashMap<Tag, Vec<PageId>>,
    unreadable: Vec<Error>,
    blamed: HashSet<u32>,
}

impl Audit {
    /// Checks the headers, the page table and every page's checksum.
    pub fn begin(snapshot: &Snapshot, meter: &Meter, max_listed: usize) -> Result<Self> {
        let mut audit = Self {
            findings: Findings::default(),
            max_listed,
            pages: BTreeMap::new(),
            by_tag: HashMap::new(),
            unreadable: Vec::new(),
            blamed: HashSet::new(),
        };
        snapshot.inspect(&mut audit, meter)?;
        Ok(audit)
    }

    /// An unreadable page is reported last, unless its structure has reported it by then.
    pub(crate) fn list(
        &mut self,
        id: PageId,
        physical: PhysicalPage,
        tag: Result<Tag>,
    ) -> Result<()> {
        self.pages
            .insert(id, Listed { physical, tag: tag.as_ref().ok().copied(), is_claimed: false });
        match tag {
            Err(error) if error.kind() != ErrorKind::Corrupt => return Err(error),
            Err(damage) => self.unreadable.push(damage),
            Ok(tag) => self.by_tag.entry(tag).or_default().push(id),
        }
        Ok(())
    }

    /// Notes damage to `structure`, once for a page. Any other error is handed back.
    pub fn report(&mut self, structure: &str, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::Corrupt {
            return Err(error);
        }
        if error.page().is_some_and(|page| !self.blamed.insert(page)) {
            return Ok(());
        }
        self.findings.problem_count += 1;
        if self.findings.problems.len() < self.max_listed {
            let problem = Problem {
                page: error.page(),
                structure: structure.into(),
                message: error.to_string(),
            };
            self.findings.problems.push(problem);
        }
        Ok(())
    }

    /// The value of `result`, or `None` after reporting its damage.
    pub fn pass<T>(&mut self, structure: &str, result: Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|error| self.report(structure, error).map(|()| None))
    }

    /// Reports `problem` unless `holds`.
    pub fn require(
        &mut self,
        structure: &str,
        holds: bool,
        problem: impl FnOnce() -> String,
    ) -> Result<()> {
        if holds { Ok(()) } else { self.report(structure, Error::corrupt(problem())) }
    }

    /// Books page `id` to `structure`. Returns false, with a report, if it is taken or missing.
    pub fn claim(&mut self, structure: &str, id: PageId) -> Result<bool> {
        let problem = match self.pages.get_mut(&id) {
            Some(page) if !page.is_claimed => {
                page.is_claimed = true;
                return Ok(true);
            }
            Some(page) => page.physical.damaged("it is used twice"),
            None => {
                Error::corrupt(format_args!("logical page {id} is referred to, but does not exist"))
            }
        };
        self.report(structure, problem).map(|()| false)
    }

    /// The readable pages that carry `tag`, in order. They are handed out once.
    pub fn pages_tagged(&mut self, tag: Tag) -> Vec<PageId> {
        self.by_tag.remove(&tag).unwrap_or_default()
    }

    /// Whether any of these logical pages exists.
    pub(crate) fn has_any(&self, ids: std::ops::Range<PageId>) -> bool {
        self.pages.range(ids).next().is_some()
    }

    /// Whether every page has passed its checksum. If not, counts of pages say nothing new.
    pub(crate) fn has_all_pages(&self) -> bool {
        self.unreadable.is_empty()
    }

    /// How many problems there are so far, unreadable pages aside that nobody has met yet.
    pub fn problem_count(&self) -> u64 {
        self.findings.problem_count
    }

    /// Reports the pages that nobody has claimed.
    pub fn finish(mut self) -> Result<Findings> {
        for damage in std::mem::take(&mut self.unreadable) {
            self.report("pages", damage)?;
        }
        let mut lost =
            std::mem::take(&mut self.pages).into_values().filter(|page| !page.is_claimed);
        if self.findings.problem_count == 0 {
            lost.try_for_each(|page| {
                self.report("pages", page.physical.damaged("nothing refers to it"))
            })?;
        } else {
            // They follow from the damage, and one line for each would bury it.
            let count = lost.filter(|page| page.tag.is_some()).count();
            self.require("pages", count == 0, || {
                format!("{count} readable pages cannot be reached")
            })?;
        }
        Ok(self.findings)
    }
}
