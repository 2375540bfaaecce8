//! `strabo info` and `completions`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::CommandFactory;
use serde_json::json;

use super::{counted, index};
use crate::cli::Cli;
use crate::cli::output::{ReportFlags, print_json, print_lines};
use crate::cli::session::Session;
use crate::{Crs, Layer, LayerPages, Layout, Result};

/// Describe a database: its layers, their columns, and its indexes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  strabo info city.strabo --format json")]
pub struct Info {
    /// The database file
    db: PathBuf,
    #[command(flatten)]
    report: ReportFlags,
}

impl Info {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let snapshot = session.read(&self.db)?.snapshot();
        let (layers, indexes, pages, page_size) =
            (snapshot.layers(), snapshot.indexes(), snapshot.file_pages(), snapshot.page_size());
        session.set_outcome("info", layers.len() as u64);
        if self.report.is_json {
            return print_json(&json!({
                "format_version": snapshot.format_version(),
                "page_size": page_size,
                "pages": pages,
                "commits": snapshot.commits(),
                "layers": layers.iter().map(to_json).collect::<Vec<_>>(),
                "indexes": indexes.iter().map(index::to_json).collect::<Vec<_>>(),
            }));
        }
        let size = (pages * page_size as u64) as f64 / f64::from(1 << 20);
        let first = format!(
            "{}: {}, {pages} pages of {page_size} bytes ({size:.1} MiB)",
            self.db.display(),
            counted(layers.len() as u64, "layer")
        );
        let gap = (!indexes.is_empty()).then(String::new);
        print_lines(
            [first]
                .into_iter()
                .chain(layers.iter().flat_map(describe))
                .chain(gap)
                .chain(indexes.iter().map(index::summary)),
        )
    }
}

/// The layer's box, in the few digits that it is stored with.
fn bounds(layer: &Layer) -> Option<[f32; 4]> {
    layer.bounds().map(|bounds| {
        [bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y].map(|edge| edge as f32)
    })
}

fn type_names(layer: &Layer) -> Vec<String> {
    layer.geometry_types().iter().map(ToString::to_string).collect()
}

fn describe(layer: &Layer) -> Vec<String> {
    let (LayerPages { geometry, attributes, tree, directory, .. }, dimensions) =
        (layer.pages(), layer.dimensions());
    let mut kinds = type_names(layer);
    kinds.extend(
        [(dimensions.z, "with Z"), (dimensions.m, "with M")]
            .iter()
            .filter(|(has, _)| *has)
            .map(|(_, name)| name.to_string()),
    );
    kinds.extend(
        (layer.empty_geometries() > 0)
            .then(|| format!("{} null or empty", layer.empty_geometries())),
    );
    let columns: Vec<_> =
        layer.columns().iter().map(|column| format!("{} {}", column.name, column.kind)).collect();
    let crs = layer.crs().map_or("no CRS".into(), Crs::to_string);
    let stored = if layer.layout() == Layout::Columns { " by columns" } else { "" };
    vec![
        String::new(),
        format!("{}: {}, {crs}", layer.name(), counted(layer.feature_count(), "feature")),
        format!("  geometry  {}", kinds.join(", ")),
        format!(
            "  bounds    {}",
            bounds(layer)
                .map(|edges| edges.map(|edge| edge.to_string()).join(","))
                .unwrap_or_default()
        ),
        format!("  columns   {}", columns.join(", ")),
        format!(
            "  pages     {geometry} geometry, {attributes} attributes{stored}, {directory} directory, {tree} R*-tree of height {}",
            layer.tree_height()
        ),
    ]
}

fn to_json(layer: &Layer) -> serde_json::Value {
    let LayerPages { geometry, attributes, tree, directory, .. } = layer.pages();
    let columns = layer
        .columns()
        .iter()
        .map(|column| json!({"name": column.name, "type": column.kind.to_string()}));
    json!({
        "name": layer.name(),
        "features": layer.feature_count(),
        "empty_geometries": layer.empty_geometries(),
        "crs": layer.crs().map(Crs::to_string),
        "geometry_types": type_names(layer),
        "has_z": layer.dimensions().z,
        "has_m": layer.dimensions().m,
        "bounds": bounds(layer),
        "columns": columns.collect::<Vec<_>>(),
        "layout": if layer.layout() == Layout::Columns { "columns" } else { "rows" },
        "tree_height": layer.tree_height(),
        "pages": {"geometry": geometry, "attributes": attributes, "tree": tree, "directory": directory},
    })
}

/// Print the script that completes strabo's commands in a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  strabo completions bash > ~/.local/share/bash-completion/completions/strabo"
)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "strabo", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
