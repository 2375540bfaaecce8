//! `strabo index`.

use std::path::PathBuf;

use clap::Subcommand;
use serde_json::json;

use super::counted;
use super::import::progress_bar;
use crate::cli::output::{Form, ListFlags, print_json};
use crate::cli::session::Session;
use crate::cli::terminal::say;
use crate::cli::values;
use crate::{
    Column, ColumnType, Distance, DistanceIndexOptions, IndexInfo, OutputFormat, Result,
    Transaction, Value,
};

/// Create, list and drop stored indexes. Every edit keeps them true
#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  strabo index create city.strabo join roads parks
  strabo index list city.strabo")]
pub enum Index {
    /// Build an index, in place of any that does the same job
    #[command(after_help = "Example:\n  strabo index create city.strabo join roads parks")]
    Create {
        /// The database file
        db: PathBuf,
        #[command(subcommand)]
        kind: Kind,
    },
    /// List the indexes and networks
    #[command(after_help = "Example:\n  strabo index list city.strabo --format json")]
    List {
        /// The database file
        db: PathBuf,
        #[command(flatten)]
        list: ListFlags,
    },
    /// Remove an index or a network
    #[command(after_help = "Example:\n  strabo index drop city.strabo join_roads_parks")]
    Drop {
        /// The database file
        db: PathBuf,
        /// Its name, as `index list` shows it
        name: String,
    },
}

#[derive(Subcommand)]
pub enum Kind {
    /// JOININDEX: the intersecting pairs of two layers
    #[command(after_help = "Example:\n  strabo index create city.strabo join roads parks")]
    Join {
        /// One layer
        left: String,
        /// The other
        right: String,
    },
    /// The distance join index: pairs in order of distance, growing with `join --method dji`
    #[command(
        after_help = "Example:\n  strabo index create city.strabo distance homes parks --initial 500m"
    )]
    Distance {
        /// One layer
        left: String,
        /// The other
        right: String,
        /// M0, up to which pairs are stored at once [default: estimated from the layers]
        #[arg(long, value_name = "DIST", conflicts_with = "all")]
        initial: Option<Distance>,
        /// Store every pair: the basic index
        #[arg(long)]
        all: bool,
        /// Measure in the plane of the coordinates, even if they are degrees
        #[arg(long)]
        planar: bool,
        /// The most that it may store [default: 256MiB]
        #[arg(long, value_name = "SIZE", value_parser = values::size)]
        budget: Option<usize>,
    },
    /// The DT-index: a layer's boxes in Z-order, for `--method dt` in `join` and `select`
    #[command(after_help = "Example:\n  strabo index create city.strabo dt roads")]
    Dt {
        /// The layer
        layer: String,
    },
    /// A layer's features in the order of a column, for equality and ranges in `--where`
    #[command(after_help = "Example:\n  strabo index create city.strabo column roads name")]
    Column {
        /// The layer
        layer: String,
        /// The column
        column: String,
    },
}

impl Kind {
    fn create(&self, transaction: &mut Transaction) -> Result<IndexInfo> {
        match self {
            Self::Join { left, right } => transaction.create_join_index(left, right),
            Self::Dt { layer } => transaction.create_dt_index(layer),
            Self::Column { layer, column } => transaction.create_column_index(layer, column),
            Self::Distance { left, right, initial, all, planar, budget } => {
                let options = DistanceIndexOptions::new().all_pairs(*all).planar(*planar);
                let options = initial.iter().copied().fold(options, DistanceIndexOptions::initial);
                let options =
                    budget.iter().fold(options, |options, &bytes| options.budget(bytes as u64));
                transaction.create_distance_index(left, right, &options)
            }
        }
    }
}

impl Index {
    pub fn run(self, session: &mut Session) -> Result<()> {
        match self {
            Self::Create { db, kind } => {
                let bar = progress_bar();
                let index = session.edit(&db, |transaction| kind.create(transaction));
                bar.finish_and_clear();
                let index = index?;
                say(format_args!("created {}", summary(&index)));
                session.set_outcome("index create", index.entries);
            }
            Self::List { db, list } => {
                let indexes = session.read(&db)?.snapshot().indexes();
                print_list(&indexes, &list)?;
                session.set_outcome("index list", indexes.len() as u64);
            }
            Self::Drop { db, name } => {
                session.edit(&db, |transaction| transaction.drop_index(&name))?;
                say(format_args!("dropped index {name}"));
                session.set_outcome("index drop", 0);
            }
        }
        Ok(())
    }
}

fn print_list(indexes: &[IndexInfo], list: &ListFlags) -> Result<()> {
    use ColumnType::{Int, Text};
    if list.format == Some(Form::Data(OutputFormat::Json)) {
        return print_json(&indexes.iter().map(to_json).collect());
    }
    let columns = [
        ("name", Text),
        ("kind", Text),
        ("layers", Text),
        ("entries", Int),
        ("pages", Int),
        ("details", Text),
    ];
    let row = |index: &IndexInfo| {
        let names =
            [index.name.clone(), index.kind.to_string(), index.layers.join(" ")].map(Value::Text);
        Ok([
            &names[..],
            &[index.entries, index.pages].map(|count| Value::Int(count as i64)),
            &[index.details.as_str().into()],
        ]
        .concat())
    };
    list.print(columns.map(|(name, kind)| Column::new(name, kind)).into(), indexes.iter().map(row))
        .map(drop)
}

pub(super) fn summary(index: &IndexInfo) -> String {
    let details =
        if index.details.is_empty() { String::new() } else { format!(" ({})", index.details) };
    format!(
        "index {}: {} entries on {}{details}",
        index.name,
        index.entries,
        counted(index.pages, "page")
    )
}

pub(super) fn to_json(index: &IndexInfo) -> serde_json::Value {
    let partitions = index
        .partitions
        .iter()
        .map(|part| json!({"reach": part.reach, "pairs": part.pairs, "pages": part.pages}));
    json!({
        "name": index.name,
        "kind": index.kind.to_string(),
        "layers": index.layers,
        "entries": index.entries,
        "pages": index.pages,
        "m0": index.m0,
        "partitions": partitions.collect::<Vec<_>>(),
        "network": index.network.map(|network| json!({
            "nodes": network.nodes,
            "links": network.links,
            "one_way_links": network.one_way_links,
            "components": network.components,
            "largest_component": network.largest_component,
            "stale": network.is_stale,
        })),
        "details": index.details,
    })
}
