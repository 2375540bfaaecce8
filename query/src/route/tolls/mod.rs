//! What the rules make of a link, or of a part of one: the factor of its cost.

mod fence;
mod guard;
mod tester;

use foldhash::HashMap;
use strabo_storage::{Meter, Result};

use self::fence::Fence;
pub(super) use self::guard::{Guard, Joined};
use self::tester::{Tester, accepted};
use super::line::{Line, Piece, Point};
use super::network::{Link, Network, TableReader};
use super::rules::Travel;
use super::{PROBE, antimeridian};
use crate::exec::Context;
use crate::layer::Input;

/// The factor of what may not be used.
const BARRED: f64 = f64::INFINITY;

/// All the rules of a search. It pins nothing between calls.
pub(super) struct Tolls<'a> {
    pub guards: Vec<Guard>,
    pub fence: Option<Fence<'a>>,
    spared: Option<&'a Input>,
    tester: Tester<'a>,
    /// The factors of the links that took a closer look, by fid and first station.
    verdicts: Option<HashMap<(u32, u64), f64>>,
    links_asked: u64,
}

impl<'a> Tolls<'a> {
    pub fn new(travel: &'a Travel, network: &Network, meter: &'a Meter) -> Self {
        let pages = network.table.pages;
        Self {
            guards: travel.rules.iter().map(|rule| Guard::new(rule, pages)).collect(),
            fence: (!travel.inside.is_empty()).then(|| Fence::new(&travel.inside, pages)),
            spared: travel.spared.as_ref(),
            tester: Tester::new(&travel.roads, network.recipe.metric, meter),
            verdicts: None,
            links_asked: 0,
        }
    }

    /// For a search that meets each link from both ends: it is then tested only once.
    pub fn remembering(self) -> Self {
        Self { verdicts: Some(HashMap::default()), ..self }
    }

    /// Whether any area can bar a link.
    pub fn has_bars(&self) -> bool {
        self.fence.is_some() || self.guards.iter().any(|guard| guard.rule.factor == BARRED)
    }

    pub fn line(&mut self, fid: u32) -> Result<&Line> {
        self.tester.line(fid)
    }

    /// The factor of the link in `slot`: infinity if it is barred.
    #[inline(always)]
    pub fn of_link(&mut self, link: &Link, slot: u32, table: &mut TableReader) -> Result<f64> {
        self.links_asked += 1;
        let roads = self.tester.roads;
        if roads.filter().is_some() && !self.passes(roads, link.fid)? {
            return Ok(BARRED);
        } else if self.guards.is_empty() && self.fence.is_none() {
            return Ok(1.0);
        }
        let page = table.page_of(slot) as usize;
        let is_clear = self.guards.iter().all(|guard| guard.clears(link.fid, page))
            && self.fence.as_ref().is_none_or(|fence| fence.holds_page[page] == Some(true))
            && !antimeridian::may_be_crossed_in(&link.rect, self.tester.metric);
        if is_clear { Ok(1.0) } else { self.recall_or_judge(slot, table) }
    }

    /// The factor of what lies between two stations of a feature.
    pub fn of_piece(&mut self, fid: u32, stations: [f64; 2]) -> Result<f64> {
        if self.guards.is_empty() && self.fence.is_none() {
            return Ok(1.0);
        }
        let piece = self.tester.line(fid)?.piece(stations)?;
        let (met, is_outside) = self.met_by(&piece)?;
        let met: Vec<usize> = met.into_iter().map(|(rule, _)| rule).collect();
        self.charge(fid, &met, is_outside)
    }

    /// What bars a point, if anything does, in words that follow "it is".
    pub fn bar_at(&mut self, point: Point) -> Result<Option<String>> {
        if !self.has_bars() {
            return Ok(None);
        }
        let (met, is_outside) = self.met_by(&Piece::point(point))?;
        let mut rules = met.into_iter().map(|(rule, fid)| (&self.guards[rule].rule, fid));
        let inside = rules.find(|(rule, _)| rule.factor == BARRED).map(|(rule, fid)| {
            format!("inside a forbidden area: feature {fid} of {}", rule.areas.name)
        });
        let fence = self.fence.as_ref().filter(|_| is_outside);
        Ok(inside.or(fence.map(|fence| format!("outside the areas of {}", fence.names()))))
    }

    /// Whether a feature is exempt from all rules on areas.
    pub fn spares(&self, fid: u32) -> Result<bool> {
        self.spared.map_or(Ok(false), |spared| self.passes(spared, fid))
    }

    /// Adds its counts to the query's cost.
    pub fn book(&self, context: &Context) {
        context.tally_tests(self.links_asked, self.tester.refined);
        let hits = self.guards.iter().map(|guard| guard.hits);
        context.tally("links that met an area", hits.sum());
        self.fence.iter().for_each(|fence| context.tally("links that left the areas", fence.hits));
    }

    fn recall_or_judge(&mut self, slot: u32, table: &mut TableReader) -> Result<f64> {
        let link = table.link(slot)?;
        let key = (link.fid, link.span()[0].to_bits());
        if let Some(&known) = self.verdicts.as_ref().and_then(|verdicts| verdicts.get(&key)) {
            return Ok(known);
        }
        // Neither its box nor a join knows where a link over the antimeridian really runs.
        let factor = if antimeridian::may_be_crossed_in(&link.rect, self.tester.metric) {
            self.of_piece(link.fid, link.stations)?
        } else {
            let meter = self.tester.meter;
            meter.during(PROBE, || self.judge(&link, slot, table))?
        };
        self.verdicts.iter_mut().for_each(|verdicts| _ = verdicts.insert(key, factor));
        Ok(factor)
    }

    fn judge(&mut self, link: &Link, slot: u32, table: &mut TableReader) -> Result<f64> {
        let (page, tester) = (table.page_of(slot) as usize, &mut self.tester);
        tester.record.clear();
        let mut met = Vec::new();
        for (rule, guard) in self.guards.iter_mut().enumerate() {
            if !guard.clears(link.fid, page) && guard.is_met_by(link, slot, tester, table)? {
                met.push(rule);
                if guard.rule.factor == BARRED {
                    return self.charge(link.fid, &met, false);
                }
            }
        }
        let mut is_outside = false;
        if let Some(fence) = &mut self.fence {
            if fence.holds_page[page].is_none() {
                fence.holds_page[page] =
                    Some(fence.holds_box(&table.page_rect(slot)?, tester.meter)?);
            }
            if fence.holds_page[page] == Some(false)
                && !fence.holds_box(&link.rect, tester.meter)?
            {
                tester.load_link(link)?;
                is_outside = !fence.covers(&link.rect, tester)?;
            }
        }
        self.charge(link.fid, &met, is_outside)
    }

    /// The factor of a part of a feature that meets those rules, and may leave the fence.
    fn charge(&mut self, fid: u32, met: &[usize], is_outside: bool) -> Result<f64> {
        if (met.is_empty() && !is_outside) || self.spares(fid)? {
            return Ok(1.0);
        }
        let mut factor = 1.0;
        for &rule in met {
            self.guards[rule].hits += 1;
            factor *= self.guards[rule].rule.factor;
        }
        if let Some(fence) = self.fence.as_mut().filter(|_| is_outside) {
            fence.hits += 1;
            factor = BARRED;
        }
        Ok(factor)
    }

    /// Each rule that a piece meets, with the fid of such an area; and whether it leaves the fence.
    fn met_by(&mut self, piece: &Piece) -> Result<(Vec<(usize, u32)>, bool)> {
        let tester = &mut self.tester;
        let (meter, rect) = (tester.meter, tester.load(piece)?);
        meter.during(PROBE, || {
            let mut met = Vec::new();
            for (rule, guard) in self.guards.iter().enumerate() {
                let area = guard
                    .first_area(meter, &rect, |area| tester.meets(None, &guard.rule.areas, area))?;
                met.extend(area.map(|fid| (rule, fid)));
            }
            let is_inside =
                self.fence.as_mut().map_or(Ok(true), |fence| fence.covers(&rect, tester))?;
            Ok((met, !is_inside))
        })
    }

    fn passes(&self, lines: &Input, fid: u32) -> Result<bool> {
        let meter = self.tester.meter;
        meter.during(PROBE, || Ok(accepted(lines, meter, fid)?.is_some()))
    }
}
