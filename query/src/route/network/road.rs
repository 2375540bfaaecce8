//! What a network takes from each feature.

use strabo_storage::rtree::BoxRange;
use strabo_storage::{Error, Pages, Result};

use super::Recipe;
use super::reversed::Reversed;
use crate::exec::Context;
use crate::kernel::Metric;
use crate::layer::{Handle, Input, RowReader, ShapeReader};
use crate::route::line::Line;
use crate::route::profile::{Mode, Restriction, Tags};
use crate::value::Value;

/// No sum of costs overflows, nor does a squared distance.
const MAX_COST: f64 = 1e150;
/// The columns of `routable` that a profile reads besides the tags.
pub const STREET_COLUMNS: [&str; 5] =
    ["osm_id", "source_tags", "target_tags", "restrictions", "seconds"];

/// A feature with a line, as a network sees it.
#[derive(PartialEq)]
pub(super) struct Road {
    pub line: Line,
    pub length: f64,
    /// Its cost along its line and against it, where that direction may be used.
    pub costs: [Option<f64>; 2],
    /// Its one-way value is not understood.
    pub is_misspelt: bool,
    /// The keys of the nodes at its first and last vertex, if those come from columns.
    pub nodes: Option<[u128; 2]>,
    /// With a profile, the id of its way, by which restrictions name it.
    pub way: Option<i64>,
    pub restrictions: Vec<Restriction>,
}

pub(super) struct RoadReader<'a> {
    roads: &'a Input,
    pages: &'a dyn Pages,
    metric: Metric,
    nodes: Option<[usize; 2]>,
    cost: Option<usize>,
    reverse_cost: Option<usize>,
    oneway: Option<usize>,
    /// The profile, and where [`STREET_COLUMNS`] are.
    streets: Option<(Mode, [usize; 5])>,
    reversed: Option<&'a Reversed>,
    rows: RowReader<'a>,
    shapes: ShapeReader<'a>,
}

impl<'a> RoadReader<'a> {
    pub fn new(recipe: &Recipe, roads: &'a Input, pages: &'a dyn Pages) -> Result<Self> {
        let column = |name: &str| {
            let found = roads.layer.schema.column(name);
            found.map_err(|error| error.context(format_args!("layer {}", roads.name)))
        };
        let nodes = match &recipe.nodes {
            Some([source, target]) => Some([column(source)?, column(target)?]),
            None => None,
        };
        let streets = match &recipe.additions.profile {
            Some(profile) => {
                let [a, b, c, d, e] = STREET_COLUMNS.map(column);
                Some((Mode::parse(profile.json())?, [a?, b?, c?, d?, e?]))
            }
            None => None,
        };
        Ok(Self {
            roads,
            pages,
            metric: recipe.metric,
            nodes,
            cost: recipe.cost.as_deref().map(column).transpose()?,
            reverse_cost: recipe.additions.reverse_cost.as_deref().map(column).transpose()?,
            oneway: recipe.oneway.as_deref().map(column).transpose()?,
            streets,
            reversed: None,
            rows: roads.layer.rows(pages),
            shapes: roads.layer.shapes(pages, 2),
        })
    }

    /// Reads these lines as running from their target to their source.
    pub fn with_reversed(self, reversed: Option<&'a Reversed>) -> Self {
        Self { reversed, ..self }
    }

    /// The seconds that the profile adds for passing a node of three links or more.
    pub fn junction_delay(&self) -> f64 {
        self.streets.as_ref().map_or(0.0, |(mode, _)| mode.junction_delay)
    }

    /// The id that OpenStreetMap gives a feature's way.
    pub fn way_id(&mut self, fid: u32) -> Result<Option<i64>> {
        let Some((_, [osm_id, ..])) = self.streets else { return Ok(None) };
        let handle = self.roads.layer.handles(self.pages).resolve(Handle::bare(fid))?;
        Ok(way_id(&self.rows.value(&handle, osm_id)?))
    }

    /// `None` also for a fid that the layer lacks.
    pub fn read_by_fid(&mut self, fid: u32) -> Result<Option<Road>> {
        let handle = self.roads.layer.handles(self.pages).get(fid)?;
        handle.map_or(Ok(None), |handle| self.read(&handle))
    }

    /// `None` for a feature without a line.
    pub fn read(&mut self, handle: &Handle) -> Result<Option<Road>> {
        let line = Line::of(self.shapes.geometry(handle)?, self.metric);
        if line.vertices.is_empty() {
            return Ok(None);
        }
        let length = line.length();
        if !(0.0..MAX_COST).contains(&length) {
            return Err(self.refusal(handle, "is too long to measure"));
        }
        let mut costs = self.costs(handle, length)?;
        let ways = match self.oneway {
            Some(column) => ways(&self.rows.value(handle, column)?),
            None => Some([true; 2]),
        };
        costs = [0, 1].map(|side| costs[side].filter(|_| ways.is_none_or(|ways| ways[side])));
        let columns = self.nodes;
        let mut node = |column| self.parse(handle, column, "each end needs a node id", node_key);
        let nodes = match columns {
            Some([source, target]) => Some([node(source)?, node(target)?]),
            None => None,
        };
        let mut road = Road {
            line,
            length,
            costs,
            is_misspelt: ways.is_none(),
            nodes,
            way: None,
            restrictions: Vec::new(),
        };
        if let Some((mode, columns)) = &self.streets {
            let values = self.rows.feature(handle, None)?.values;
            Tags::of_row(&self.roads.layer.schema.columns, &values)
                .and_then(|tags| road.judge(mode, handle.fid, &tags, columns.map(|at| &values[at])))
                .ok_or_else(|| {
                    self.refusal(
                        handle,
                        "has tags or restrictions in another form than was imported",
                    )
                })?;
        }
        if self.reversed.is_some_and(|reversed| reversed.has(handle.fid)) {
            road.costs.reverse();
            road.nodes.iter_mut().for_each(|nodes| nodes.reverse());
        }
        Ok(Some(road))
    }

    fn costs(&mut self, handle: &Handle, length: f64) -> Result<[Option<f64>; 2]> {
        let number = |value: &Value| value.as_f64().filter(|&cost| cost < MAX_COST);
        let unless_negative = |cost: f64| (cost >= 0.0).then_some(cost.abs());
        let Some(reverse) = self.reverse_cost else {
            let Some(column) = self.cost else { return Ok([Some(length); 2]) };
            let rule = "a cost is a number of 0 or more, unless `reverse_cost()` lets a negative one bar its direction";
            return Ok([Some(
                self.parse(handle, column, rule, |value| unless_negative(number(value)?))?,
            ); 2]);
        };
        let rule = "a cost is a number, which is negative where it bars its direction";
        let forward =
            self.cost.map_or(Ok(length), |column| self.parse(handle, column, rule, number))?;
        Ok([forward, self.parse(handle, reverse, rule, number)?].map(unless_negative))
    }

    fn parse<T>(
        &mut self,
        handle: &Handle,
        column: usize,
        rule: &str,
        parse: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<T> {
        let value = self.rows.value(handle, column)?;
        parse(&value).ok_or_else(|| {
            let shown = match &value {
                Value::Null => "null".into(),
                Value::Text(text) => format!("the text {text:?}"),
                value => value.to_string(),
            };
            let column = &self.roads.layer.schema.columns[column].name;
            self.refusal(handle, &format!("has {shown} in {column}, and {rule}"))
        })
    }

    fn refusal(&self, handle: &Handle, fault: &str) -> Error {
        let (fid, layer) = (handle.fid, &self.roads.name);
        Error::invalid(format_args!("feature {fid} of {layer} {fault}: mend or delete it"))
    }
}

impl Road {
    /// Takes its costs and restrictions from a profile. `None` if a value is malformed.
    fn judge(&mut self, mode: &Mode, fid: u32, way: &Tags, values: [&Value; 5]) -> Option<()> {
        let [osm_id, source_tags, target_tags, restrictions, timetabled] = values;
        let mut delay = 0.0;
        for (side, tags) in [source_tags, target_tags].into_iter().enumerate() {
            let tags = Tags::of_value(tags)?;
            if mode.is_barred_by(&tags) {
                // A barrier is a dead end on each side. No id has a key like this.
                self.nodes.as_mut()?[side] = 1 << 126 | u128::from(fid) << 1 | side as u128;
            } else {
                delay += mode.delay(&tags) / 2.0;
            }
        }
        let seconds_at = |speed: f64| 3.6 * self.length / speed;
        let timetabled = timetabled.as_f64().filter(|seconds| (0.0..MAX_COST).contains(seconds));
        let timetabled = timetabled.map(|seconds| seconds.max(seconds_at(mode.top_speed)));
        self.costs =
            mode.speeds(way).map(|speed| Some(timetabled.unwrap_or(seconds_at(speed?)) + delay));
        self.way = way_id(osm_id);
        self.restrictions = mode.restrictions(restrictions)?;
        Some(())
    }
}

fn way_id(value: &Value) -> Option<i64> {
    value.as_f64().map(|id| id as i64)
}

/// Visits the features that have a box, in the order of their pages.
pub(super) fn for_each_feature(
    roads: &Input,
    context: &Context,
    mut visit: impl FnMut(Handle) -> Result<()>,
) -> Result<()> {
    roads.layer.tree.search(&roads.pages(context.meter()), &BoxRange::ALL, |entry| {
        context.check_cancelled()?;
        visit(entry.payload.into()).map(|()| true)
    })
}

/// Reads OpenStreetMap's spellings.
fn ways(value: &Value) -> Option<[bool; 2]> {
    match id_text(value).unwrap_or_default().trim().to_ascii_lowercase().as_str() {
        "yes" | "true" | "1" => Some([true, false]),
        "-1" | "reverse" => Some([false, true]),
        "" | "no" | "false" | "0" | "alternating" | "reversible" => Some([true; 2]),
        _ => None,
    }
}

/// A value as text, in which 7, 7.0 and "7" are the same.
fn id_text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::Float(number) => Some((number + 0.0).to_string()),
        value => Some(value.to_string()),
    }
}

/// What a node id is sorted and found by: an integer itself, anything else a hash with the top bit set.
pub(super) fn node_key(id: &Value) -> Option<u128> {
    let of_integer = |integer: i64| u128::from(integer as u64);
    if let Value::Int(integer) = id {
        return Some(of_integer(*integer));
    }
    let text = id_text(id).filter(|text| !text.is_empty())?;
    Some(match text.parse::<i64>() {
        Ok(integer) if integer.to_string() == text => of_integer(integer),
        _ => siphasher::sip128::SipHasher24::new().hash(text.as_bytes()).as_u128() | 1 << 127,
    })
}
