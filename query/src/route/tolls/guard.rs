//! Whether a link meets one of a rule's areas: the question that the four strategies answer
//! differently.

use strabo_storage::rtree::{BoxRange, RTree, Rect};
use strabo_storage::{Meter, Result, Snapshot};

use super::tester::{Tester, accepted};
use crate::fid_table::FidTable;
use crate::index::JoinIndex;
use crate::join::JoinSide;
use crate::layer::Handle;
use crate::route::Rule;
use crate::route::network::{Link, TableReader};

/// What was joined before the search.
pub(in crate::route) enum Joined {
    Nothing,
    /// All pairs of a line and an area, the file that has them, and the side that the lines are on.
    Pairs(JoinIndex, Snapshot, JoinSide),
    /// The lines that meet one of the rule's areas.
    Lines(FidTable<1>),
}

/// A rule, and what its strategy has prepared. With nothing prepared, that is SSNF.
pub(in crate::route) struct Guard {
    pub rule: Rule,
    /// The rule's areas alone, in a temporary file.
    pub selected: Option<(RTree, Snapshot)>,
    pub joined: Joined,
    /// How often a link was found to meet an area.
    pub hits: u64,
    /// For each LINK page: whether its box meets that of any of the rule's areas, once known.
    is_near: Vec<Option<bool>>,
    partners: Vec<u32>,
}

impl Guard {
    pub(super) fn new(rule: &Rule, pages: u32) -> Self {
        Self {
            rule: rule.clone(),
            selected: None,
            joined: Joined::Nothing,
            hits: 0,
            is_near: vec![None; pages as usize],
            partners: Vec::new(),
        }
    }

    /// Whether a link of that feature, on that LINK page, is already known to meet no area.
    #[inline]
    pub(super) fn clears(&self, fid: u32, page: usize) -> bool {
        match &self.joined {
            Joined::Nothing => self.is_near[page] == Some(false),
            Joined::Lines(lines) => lines.get(fid) == 0,
            Joined::Pairs(..) => false,
        }
    }

    /// Whether the link in `slot` meets an area. A join knows only of whole features, so a link
    /// that is a stretch of one is then tested by itself.
    pub(super) fn is_met_by(
        &mut self,
        link: &Link,
        slot: u32,
        tester: &mut Tester,
        table: &mut TableReader,
    ) -> Result<bool> {
        let (meter, areas) = (tester.meter, &self.rule.areas);
        match &self.joined {
            Joined::Pairs(index, file, side) => {
                self.partners.clear();
                index.partners(&file.reader(meter), *side, link.fid, &mut self.partners)?;
                for &fid in &self.partners {
                    if link.is_whole && areas.filter().is_none() {
                        return Ok(true);
                    } else if areas.is_known_to_fail(fid) {
                        continue;
                    } else if let Some(area) = accepted(areas, meter, fid)?
                        && (link.is_whole || tester.meets(Some(link), areas, area)?)
                    {
                        return Ok(true);
                    }
                }
                return Ok(false);
            }
            Joined::Lines(_) if link.is_whole => return Ok(true),
            Joined::Lines(_) => {}
            // One probe with the box of a page often clears all the links on it.
            Joined::Nothing => {
                let page = table.page_of(slot) as usize;
                if self.is_near[page].is_none() {
                    let near = self.first_area(meter, &table.page_rect(slot)?, |_| Ok(true))?;
                    self.is_near[page] = Some(near.is_some());
                }
                if self.is_near[page] == Some(false) {
                    return Ok(false);
                }
            }
        }
        let met =
            self.first_area(meter, &link.rect, |area| tester.meets(Some(link), areas, area))?;
        Ok(met.is_some())
    }

    /// The fid of the first of the rule's areas whose box meets `rect`, and that passes `test`.
    pub(super) fn first_area(
        &self,
        meter: &Meter,
        rect: &Rect,
        mut test: impl FnMut(Handle) -> Result<bool>,
    ) -> Result<Option<u32>> {
        let areas = &self.rule.areas;
        let pages = areas.pages(meter);
        let mut rows = areas.layer.rows(&pages);
        let (tree, file) = match &self.selected {
            Some((tree, file)) => (tree, file),
            None => (&areas.layer.tree, &areas.snapshot),
        };
        let mut found = None;
        tree.search(&file.reader(meter), &BoxRange::meeting(rect), |entry| {
            let area = Handle::from(entry.payload);
            if (self.selected.is_some() || areas.accepts(&area, &mut rows)?) && test(area)? {
                found = Some(area.fid);
            }
            Ok(found.is_none())
        })?;
        Ok(found)
    }
}
