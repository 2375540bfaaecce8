//! What a network takes from each feature.

use std::fmt;

use strabo_storage::{Error, Pages, Result};

use crate::kernel::Metric;
use crate::layer::{Handle, Input, RowReader, ShapeReader};
use crate::route::line::Line;
use crate::value::Value;

/// No sum of costs overflows, nor does a squared distance.
const MAX_COST: f64 = 1e150;

/// How a network is made from its layer.
#[derive(Clone, Debug)]
pub struct Recipe {
    /// The columns with the ids of each line's first and last node. Else lines join at vertices.
    pub nodes: Option<[String; 2]>,
    /// The column with each line's cost. Else that is its length.
    pub cost: Option<String>,
    /// The column that says which way a line may be used.
    pub oneway: Option<String>,
    /// How near a line's end must be to a vertex of another to join it, in the unit of `metric`.
    pub tolerance: f64,
    /// How lengths are measured.
    pub metric: Metric,
    /// Planar measure was asked for.
    pub is_planar: bool,
}

impl Recipe {
    /// The command that follows it.
    pub(super) fn command(&self, layer: &str) -> String {
        let [source, target] = [0, 1].map(|end| self.nodes.as_ref().map(|nodes| &nodes[end]));
        let tolerance = (self.tolerance > 0.0).then(|| self.tolerance_with_unit());
        let flags = [
            ("source", source),
            ("target", target),
            ("cost", self.cost.as_ref()),
            ("oneway", self.oneway.as_ref()),
            ("tolerance", tolerance.as_ref()),
        ];
        let flags =
            flags.iter().filter_map(|&(flag, value)| Some(format!(" --{flag} {}", quoted(value?))));
        let planar = if self.is_planar { " --planar" } else { "" };
        format!("strabo network DB {}{}{planar}", quoted(layer), flags.collect::<String>())
    }

    fn tolerance_with_unit(&self) -> String {
        format!("{}{}", self.tolerance, if self.metric == Metric::Planar { "" } else { "m" })
    }
}

/// As one word of a shell.
fn quoted(word: &str) -> String {
    if word.chars().all(|letter| letter.is_alphanumeric() || "_-.".contains(letter)) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.nodes {
            Some([source, target]) => write!(f, "nodes from {source} and {target}")?,
            None if self.tolerance > 0.0 => {
                write!(f, "nodes at vertices within {}", self.tolerance_with_unit())?
            }
            None => f.write_str("nodes at shared vertices")?,
        }
        match (&self.cost, self.metric) {
            (Some(column), _) => write!(f, ", cost from {column}")?,
            (None, Metric::Planar) => f.write_str(", cost is length")?,
            (None, _) => f.write_str(", cost is length in metres")?,
        }
        match &self.oneway {
            Some(column) => write!(f, ", directions from {column}"),
            None => f.write_str(", two-way"),
        }
    }
}

/// A feature with a line, as a network sees it.
#[derive(PartialEq)]
pub(super) struct Road {
    pub line: Line,
    pub length: f64,
    pub cost: f64,
    /// Whether it may be used forwards, and backwards. `None` if its value is not understood.
    pub ways: Option<[bool; 2]>,
    /// The keys of the ids of its two nodes, if those come from columns.
    pub nodes: Option<[u128; 2]>,
}

pub(super) struct RoadReader<'a> {
    roads: &'a Input,
    metric: Metric,
    nodes: Option<[usize; 2]>,
    cost: Option<usize>,
    oneway: Option<usize>,
    rows: RowReader<'a>,
    shapes: ShapeReader<'a>,
}

impl<'a> RoadReader<'a> {
    pub fn new(recipe: &Recipe, roads: &'a Input, pages: &'a dyn Pages) -> Result<Self> {
        let column = |name: &String| {
            let found = roads.layer.schema.column(name);
            found.map_err(|error| error.context(format_args!("layer {}", roads.name)))
        };
        let nodes = match &recipe.nodes {
            Some([source, target]) => Some([column(source)?, column(target)?]),
            None => None,
        };
        Ok(Self {
            roads,
            metric: recipe.metric,
            nodes,
            cost: recipe.cost.as_ref().map(column).transpose()?,
            oneway: recipe.oneway.as_ref().map(column).transpose()?,
            rows: roads.layer.rows(pages),
            shapes: roads.layer.shapes(pages, 2),
        })
    }

    /// `None` for a feature without a line.
    pub fn read(&mut self, handle: &Handle) -> Result<Option<Road>> {
        let line = Line::of(self.shapes.geometry(handle)?);
        if line.vertices.is_empty() {
            return Ok(None);
        }
        let length = line.length(self.metric);
        if !(0.0..MAX_COST).contains(&length) {
            let (fid, layer) = (handle.fid, &self.roads.name);
            return Err(Error::invalid(format_args!(
                "feature {fid} of {layer} is too long to measure: mend or delete it"
            )));
        }
        let cost = match self.cost {
            Some(column) => {
                self.parse(handle, column, "a cost is a number of 0 or more", |value| {
                    value.as_f64().filter(|cost| (0.0..MAX_COST).contains(cost)).map(f64::abs)
                })?
            }
            None => length,
        };
        let ways = match self.oneway {
            Some(column) => ways(&self.rows.value(handle, column)?),
            None => Some([true; 2]),
        };
        let columns = self.nodes;
        let mut node = |column| self.parse(handle, column, "each end needs a node id", node_key);
        let nodes = match columns {
            Some([source, target]) => Some([node(source)?, node(target)?]),
            None => None,
        };
        Ok(Some(Road { line, length, cost, ways, nodes }))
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
            Error::invalid(format_args!(
                "feature {} of {} has {shown} in {}, and {rule}: mend or delete it",
                handle.fid, self.roads.name, self.roads.layer.schema.columns[column].name
            ))
        })
    }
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
