//! `strabo multijoin`.

use std::path::PathBuf;

use strabo_query::names;

use crate::cli::output::RowFlags;
use crate::cli::session::Session;
use crate::cli::values::{one_of, predicate_help};
use crate::{Distance, Error, Layer, MultijoinMethod, Predicate, Result, Snapshot};

/// Join many layers at once, by conditions between pairs of them
#[derive(clap::Args)]
#[command(after_help = "\
NAME=LAYER gives a layer a name, so that it can be used twice. A layer of another file is
OTHER_DB::LAYER. Rows have the layers in the order in which they are first mentioned.

Examples:
  strabo multijoin city.strabo --on 'roads crosses parks' --on 'buildings near:50m roads' --count
  strabo multijoin city.strabo --on 'a=roads touches b=roads' --on 'b within parks' --where 'a:fid = 7'")]
pub struct Multijoin {
    /// The database file
    db: PathBuf,
    #[command(flatten)]
    graph: Graph,
    /// How to find the rows. All give the same rows
    #[arg(long, default_value = "auto", ignore_case = true,
          value_parser = one_of(MultijoinMethod::ALL.iter().map(|&method| (method.name(), method))))]
    method: MultijoinMethod,
    #[command(flatten)]
    rows: RowFlags,
}

#[derive(clap::Args)]
pub struct Graph {
    #[arg(long, required = true, value_name = "'A P B'", value_parser = edge,
          help = predicate_help("A condition between two layers. P is near:DIST, or one of"))]
    on: Vec<Edge>,
    /// A SQL condition on the features of one layer, by its name in --on
    #[arg(long = "where", value_name = "LAYER:EXPR")]
    filters: Vec<String>,
    /// Measure in the plane of the coordinates, even if they are degrees
    #[arg(long)]
    planar: bool,
}

#[derive(Clone)]
struct Edge {
    ends: [Mention; 2],
    test: Test,
}

/// `NAME`, or `NAME=LAYER`.
#[derive(Clone)]
struct Mention {
    /// As it was written.
    text: String,
    name: String,
    layer: Option<String>,
}

#[derive(Clone, Copy)]
enum Test {
    Holds(Predicate),
    Near(Distance),
}

impl Multijoin {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let home = session.read(&self.db)?.snapshot();
        let join = self.graph.join(session, &home)?.method(self.method);
        let rows = |fetch, cancel| join.clone().fetch(fetch).cancel_with(cancel).rows();
        self.rows.print(session, false, || join.count(), rows)
    }
}

impl Graph {
    pub fn is_empty(&self) -> bool {
        self.on.is_empty()
    }

    pub fn join(&self, session: &mut Session, home: &Snapshot) -> Result<crate::Multijoin> {
        let mut edges = self.on.clone();
        for mention in edges.iter_mut().flat_map(|edge| &mut edge.ends) {
            // A layer's own name may have a `=` in it.
            if mention.layer.is_some() && session.layer(home, &mention.text, None).is_ok() {
                (mention.name, mention.layer) = (mention.text.clone(), None);
            }
        }
        let mut layers = Vec::new();
        for Mention { name, layer, .. } in Self::mentions(&edges) {
            layers.push((name, session.layer(home, layer.as_ref().unwrap_or(name), None)?));
        }
        self.filters.iter().try_for_each(|filter| apply_filter(filter, &mut layers))?;
        let join = crate::Multijoin::new().planar(self.planar);
        let join = layers.iter().fold(join, |join, (name, layer)| join.layer(name, layer));
        Ok(edges.iter().fold(join, |join, Edge { ends: [left, right], test }| match *test {
            Test::Holds(predicate) => join.on(&left.name, predicate, &right.name),
            Test::Near(distance) => join.near(&left.name, distance, &right.name),
        }))
    }

    /// Each name in order of first mention, with the layer that any mention binds it to.
    /// A name that is bound to two layers is listed twice, which the join refuses.
    fn mentions(edges: &[Edge]) -> Vec<&Mention> {
        let mut found: Vec<&Mention> = Vec::new();
        for mention in edges.iter().flat_map(|edge| &edge.ends) {
            let known = found.iter_mut().find(|known| names::same(&known.name, &mention.name));
            match (known, &mention.layer) {
                (Some(_), None) => {}
                (Some(known), Some(_)) if known.layer.is_none() => *known = mention,
                (Some(known), Some(layer)) if known.layer.as_ref() == Some(layer) => {}
                _ => found.push(mention),
            }
        }
        found
    }
}

/// Both a name and a condition may have colons in them, so the longest name that fits is meant.
fn apply_filter(text: &str, layers: &mut [(&String, Layer)]) -> Result<()> {
    let known = || layers.iter().map(|(name, _)| name.as_str());
    let mut splits = text.rmatch_indices(':').map(|(at, _)| (text[..at].trim(), &text[at + 1..]));
    match splits.find_map(|(name, condition)| Some((names::position(known(), name)?, condition))) {
        Some((position, condition)) => layers[position].1 = layers[position].1.filter(condition)?,
        None => {
            return Err(match text.split_once(':') {
                Some((name, _)) => names::unknown("joined layer", name, known()).context("--where"),
                None => Error::invalid(format_args!(
                    "--where must name its layer, as in \"{}:{text}\"",
                    layers[0].0
                )),
            });
        }
    }
    Ok(())
}

/// Reads `A P B`. Names may have spaces in them, so P is the first inner word that is a test.
fn edge(text: &str) -> Result<Edge, String> {
    let text = text.trim();
    let mut problem = None;
    let spaces: Vec<_> = text.match_indices(char::is_whitespace).collect();
    for pair in spaces.windows(2) {
        let (start, end) = (pair[0].0, pair[1].0);
        let word = text[start..end].trim();
        let test = match word.split_once(':') {
            _ if word.is_empty() => continue,
            Some((near, distance)) if near.eq_ignore_ascii_case("near") => {
                Ok(Test::Near(distance.parse().map_err(|error: Error| error.to_string())?))
            }
            _ => word.parse().map(Test::Holds),
        };
        match test {
            Ok(test) => {
                return Ok(Edge { ends: [mention(&text[..start])?, mention(&text[end..])?], test });
            }
            Err(error) => _ = problem.get_or_insert(format!("{error}, or near:DIST")),
        }
    }
    Err(problem.unwrap_or(
        "write a layer, a predicate and a layer in quotes, as in 'roads crosses parks'".into(),
    ))
}

fn mention(text: &str) -> Result<Mention, String> {
    // The path of another file may have a `=` in it, and a name has no slash.
    match text.split_once('=').filter(|(name, _)| !name.contains(std::path::is_separator)) {
        None => Ok(Mention { text: text.trim().into(), name: text.trim().into(), layer: None }),
        Some((name, layer)) if name.trim().is_empty() || layer.trim().is_empty() => {
            Err("write NAME=LAYER, as in a=roads".into())
        }
        Some((name, layer)) => Ok(Mention {
            text: text.trim().into(),
            name: name.trim().into(),
            layer: Some(layer.trim().into()),
        }),
    }
}
