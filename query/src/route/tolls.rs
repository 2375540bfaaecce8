//! What the rules make of a link: the question that the four strategies answer differently.

use strabo_storage::rtree::{BoxRange, RTree, Rect};
use strabo_storage::{Meter, Record, Result, Snapshot};

use super::PROBE;
use super::line::{Line, Piece};
use super::network::{Link, TableReader};
use crate::exec::{Context, REFINE};
use crate::fid_table::FidTable;
use crate::index::JoinIndex;
use crate::join::JoinSide;
use crate::kernel::{self, BoxLocation, Predicate, StoredShape};
use crate::layer::{Handle, Input};
use crate::probe::{bounds_of, rect_around};

/// What a reader of an area's geometry may pin.
const AREA_PINS: usize = 4;

/// The cost of a link that meets any of some areas is multiplied by a factor.
#[derive(Clone)]
pub struct Rule {
    /// The layer, filtered to those areas.
    pub areas: Input,
    /// 1 or more. Infinity bars the link.
    pub factor: f64,
}

/// What was joined before the search.
pub(super) enum Joined {
    Nothing,
    /// All pairs of a line and an area, the file that has them, and the side that the lines are on.
    Pairs(JoinIndex, Snapshot, JoinSide),
    /// The lines that meet one of the rule's areas.
    Lines(FidTable<1>),
}

/// A rule, and what its strategy has prepared. With nothing prepared, that is SSNF.
pub(super) struct Guard {
    pub rule: Rule,
    /// The rule's areas alone, in a temporary file.
    pub selected: Option<(RTree, Snapshot)>,
    pub joined: Joined,
    /// For each LINK page: whether its box meets that of any of the rule's areas, once known.
    is_near: Vec<Option<bool>>,
    /// How often a link was found to meet an area.
    pub hits: u64,
}

impl Guard {
    /// Visits the rule's areas whose boxes meet `rect`, until `visit` returns true.
    fn any_area(
        &self,
        meter: &Meter,
        rect: &Rect,
        mut visit: impl FnMut(Handle) -> Result<bool>,
    ) -> Result<bool> {
        let (areas, mut is_found) = (&self.rule.areas, false);
        let pages = areas.pages(meter);
        let (mut rows, range) = (areas.layer.rows(&pages), BoxRange::meeting(rect));
        let (tree, file) = match &self.selected {
            Some((tree, file)) => (tree, file),
            None => (&areas.layer.tree, &areas.snapshot),
        };
        tree.search(&file.reader(meter), &range, |entry| {
            let area = entry.payload.into();
            is_found =
                (self.selected.is_some() || areas.accepts(&area, &mut rows)?) && visit(area)?;
            Ok(!is_found)
        })?;
        Ok(is_found)
    }
}

/// Exact tests of one link after another.
struct Tester<'a> {
    roads: &'a Input,
    meter: &'a Meter,
    /// The line that was read last, which the next link may well be a stretch of.
    line: (u32, Line),
    /// The stored form of what is being tested, or nothing until that is needed.
    record: Vec<u8>,
    refined: u64,
}

impl Tester<'_> {
    fn link_meets(&mut self, link: &Link, areas: &Input, area: Handle) -> Result<bool> {
        self.meets(areas, area, |this, shape| {
            // A large area often tells from the link's box, which spares reading the link.
            if shape.is_large() {
                match shape.locate_box(&bounds_of(&link.rect))? {
                    BoxLocation::Inside => return Ok(Some(true)),
                    BoxLocation::Outside => return Ok(Some(false)),
                    _ => {}
                }
            }
            if this.line.0 != link.fid {
                this.line = (link.fid, Line::read(this.roads, this.meter, Handle::bare(link.fid))?);
            }
            let piece = this.line.1.piece(link.vertices.map(f64::from))?;
            kernel::encode(&piece.to_geometry(), &mut this.record).map(|_| None)
        })
    }

    /// If there is no record yet, `load` makes it or else gives the answer.
    fn meets(
        &mut self,
        areas: &Input,
        area: Handle,
        load: impl FnOnce(&mut Self, &StoredShape) -> Result<Option<bool>>,
    ) -> Result<bool> {
        self.refined += 1;
        let (meter, pages) = (self.meter, areas.pages(self.meter));
        meter.during(REFINE, || {
            let mut shapes = areas.layer.shapes(&pages, AREA_PINS);
            let shape = shapes.shape(&area)?;
            if self.record.is_empty()
                && let Some(answer) = load(self, &shape)?
            {
                return Ok(answer);
            }
            Predicate::Intersects.holds(&StoredShape::open(Record::Whole(&self.record))?, &shape)
        })
    }
}

/// All the rules of a route. It pins nothing between calls.
pub(super) struct Tolls<'a> {
    pub guards: Vec<Guard>,
    tester: Tester<'a>,
    partners: Vec<u32>,
    links_asked: u64,
}

impl<'a> Tolls<'a> {
    /// For a network of `roads`, whose filter bars links too, with that many LINK pages.
    pub fn new(roads: &'a Input, rules: &[Rule], pages: u32, meter: &'a Meter) -> Self {
        let guard = |rule: &Rule| Guard {
            rule: Rule { areas: rule.areas.remembering(), factor: rule.factor },
            selected: None,
            joined: Joined::Nothing,
            is_near: vec![None; pages as usize],
            hits: 0,
        };
        let tester =
            Tester { roads, meter, line: (0, Line::default()), record: Vec::new(), refined: 0 };
        Self {
            guards: rules.iter().map(guard).collect(),
            tester,
            partners: Vec::new(),
            links_asked: 0,
        }
    }

    /// The factor of the link in `slot`: infinity if it is barred.
    #[inline]
    pub fn of_link(&mut self, link: &Link, slot: u32, table: &mut TableReader) -> Result<f64> {
        self.links_asked += 1;
        if self.tester.roads.filter().is_some() && !self.passes_filter(link.fid)? {
            return Ok(f64::INFINITY);
        }
        self.tester.record.clear();
        let (page, meter, mut factor) = (table.page_of(slot) as usize, self.tester.meter, 1.0);
        for guard in &mut self.guards {
            let is_clear = match &guard.joined {
                Joined::Nothing => guard.is_near[page] == Some(false),
                Joined::Lines(lines) => lines.get(link.fid) == 0,
                Joined::Pairs(..) => false,
            };
            if is_clear {
                continue;
            }
            let (tester, partners) = (&mut self.tester, &mut self.partners);
            if meter.during(PROBE, || ask(guard, tester, partners, (link, slot), table))? {
                guard.hits += 1;
                factor *= guard.rule.factor;
                if factor.is_infinite() {
                    break;
                }
            }
        }
        Ok(factor)
    }

    /// The factor of a part of a link.
    pub fn of_piece(&mut self, piece: &Piece) -> Result<f64> {
        let met = self.met_by(piece)?;
        met.iter().for_each(|&(rule, _)| self.guards[rule].hits += 1);
        Ok(met.iter().map(|&(rule, _)| self.guards[rule].rule.factor).product())
    }

    /// Each rule that a piece meets, with the fid of an area that it meets.
    pub fn met_by(&mut self, piece: &Piece) -> Result<Vec<(usize, u32)>> {
        let (tester, rect, mut met) = (&mut self.tester, rect_around(&piece.bounds()), Vec::new());
        tester.record.clear();
        kernel::encode(&piece.to_geometry(), &mut tester.record)?;
        let meter = tester.meter;
        for (rule, guard) in self.guards.iter().enumerate() {
            meter.during(PROBE, || {
                guard.any_area(meter, &rect, |area| {
                    let meets = tester.meets(&guard.rule.areas, area, |_, _| Ok(None))?;
                    met.extend(meets.then_some((rule, area.fid)));
                    Ok(meets)
                })
            })?;
        }
        Ok(met)
    }

    fn passes_filter(&self, fid: u32) -> Result<bool> {
        let Tester { roads, meter, .. } = self.tester;
        meter.during(PROBE, || Ok(accepted(roads, meter, fid)?.is_some()))
    }

    /// Adds its counts to the query's cost.
    pub fn book(&self, context: &Context) {
        context.tally_tests(self.links_asked, self.tester.refined);
        context.tally("links that met an area", self.guards.iter().map(|guard| guard.hits).sum());
    }
}

/// The feature, if it passes the filter of `input`.
fn accepted(input: &Input, meter: &Meter, fid: u32) -> Result<Option<Handle>> {
    let pages = input.pages(meter);
    let handle = input.layer.handles(&pages).resolve(Handle::bare(fid))?;
    Ok(input.accepts(&handle, &mut input.layer.rows(&pages))?.then_some(handle))
}

/// Whether a link meets one of a rule's areas. A join knows only of whole features, so a link that
/// is a stretch of one is then tested by itself.
fn ask(
    guard: &mut Guard,
    tester: &mut Tester,
    partners: &mut Vec<u32>,
    (link, slot): (&Link, u32),
    table: &mut TableReader,
) -> Result<bool> {
    let (meter, areas) = (tester.meter, &guard.rule.areas);
    match &guard.joined {
        Joined::Pairs(index, file, side) => {
            partners.clear();
            index.partners(&file.reader(meter), *side, link.fid, partners)?;
            for &fid in partners.iter() {
                if link.is_whole && areas.filter().is_none() {
                    return Ok(true);
                } else if areas.is_known_to_fail(fid) {
                    continue;
                } else if let Some(area) = accepted(areas, meter, fid)?
                    && (link.is_whole || tester.link_meets(link, areas, area)?)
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
            if guard.is_near[page].is_none() {
                guard.is_near[page] =
                    Some(guard.any_area(meter, &table.page_rect(slot)?, |_| Ok(true))?);
            }
            if guard.is_near[page] == Some(false) {
                return Ok(false);
            }
        }
    }
    guard.any_area(meter, &link.rect, |area| tester.link_meets(link, areas, area))
}
