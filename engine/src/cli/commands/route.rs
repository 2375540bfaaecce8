//! `strabo route`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ArgGroup;
use serde_json::json;

use strabo_formats::{self as formats, Destination, OutputFile, Table};

use super::counted;
use super::rules::{RuleFlags, point};
use crate::cli::output::{FORMS, Form, map_file, save_map};
use crate::cli::session::{Session, warn};
use crate::cli::{table, terminal, values};
use crate::{
    Column, ColumnType, Fetch, GeometryType, Layer, OutputFormat, Result, RouteEnd, RouteQuery,
    Shape, Value, WriteOptions,
};

/// Find the cheapest route on a network, around or within areas
#[derive(clap::Args)]
#[command(
    group(ArgGroup::new("start").required(true).args(["from", "from_node"])),
    group(ArgGroup::new("destination").required(true).args(["to", "to_node"])),
    after_help = "\
A rule may be given any number of times, and its layer may be OTHER_DB::LAYER. A table or CSV lists
the features along the route, JSON sums it up, and other formats hold it as one line.

Examples:
  strabo route city.strabo roads --from 24.94,60.165 --to 24.95,60.175 --avoid parks -o route.svg
  strabo route malta.strabo ways --profile car --from 14.40,35.88 --via 14.45,35.91 --to 14.51,35.90
  strabo route city.strabo roads --from-node 7 --to-node 42 --only \"zones:height < 1000\"
  strabo route city.strabo roads --from-node 7 --to-node 42 --penalize floods --factor 5 --format json"
)]
pub struct Route {
    /// The database file
    db: PathBuf,
    /// A layer that `strabo network` has made a network of
    layer: String,
    /// Start at the point of the network that is nearest to this
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    from: Option<RouteEnd>,
    /// Start at this node
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    from_node: Option<String>,
    /// End at the point of the network that is nearest to this
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    to: Option<RouteEnd>,
    /// End at this node
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    to_node: Option<String>,
    /// Go by this point on the way. It may be given several times, in order
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    via: Vec<RouteEnd>,
    /// [default: a table on a terminal, CSV in a pipe, and for a file what its extension says]
    #[arg(long, ignore_case = true, value_parser = values::one_of(FORMS))]
    format: Option<Form>,
    /// Write to a file: .svg for a map, .csv, .json, .geojson, .fgb, .parquet or .gpkg
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Only the fids of the features along the route
    #[arg(long)]
    ids: bool,
    /// Only the number of those features
    #[arg(long, conflicts_with = "output")]
    count: bool,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet_safe: bool,
    #[command(flatten)]
    rules: RuleFlags,
}

impl Route {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let home = session.read(&self.db)?.snapshot();
        let (roads, router) = self.rules.router(session, &home, &self.layer)?;
        let end = |point: &Option<RouteEnd>, node: &Option<String>| {
            point.clone().unwrap_or_else(|| RouteEnd::node(node.clone()))
        };
        let query = router.route(end(&self.from, &self.from_node), end(&self.to, &self.to_node));
        let query = self.via.iter().cloned().fold(query, RouteQuery::via);
        let output = self.output.as_deref();
        output.map(|path| session.check_output(path)).transpose()?;
        let map_path = map_file(self.format, output);
        let form = map_path.is_none().then(|| Form::choose(self.format, output)).transpose()?;
        let lists_legs = matches!(form, Some(Form::Table | Form::Data(OutputFormat::Csv)));
        let has_values = lists_legs && !self.ids && !self.count;
        let route =
            query.clone().fetch(if has_values { Fetch::Attributes } else { Fetch::Ids }).find()?;
        session.add_cost(route.work.clone());
        session.set_outcome(route.strategy.name(), route.legs.len() as u64);
        if self.count {
            return Ok(writeln!(terminal::stdout(), "{}", route.legs.len())?);
        }
        match form {
            Some(Form::Table) => {
                let (table, rows) = match self.ids {
                    true => fids(&route),
                    false => legs(&route, &roads, |number| (number * 1e3).round() / 1e3),
                };
                table::write(terminal::stdout(), &table.columns, rows.into_iter().map(Ok))?;
            }
            Some(Form::Data(format)) if self.ids => self.write(format, fids(&route), &route)?,
            Some(Form::Data(OutputFormat::Json)) => write_json(&route, output)?,
            Some(Form::Data(format)) if lists_legs => {
                self.write(format, legs(&route, &roads, |number| number), &route)?
            }
            Some(Form::Data(format)) => self.write(format, line(&route, &roads), &route)?,
            None => {}
        }
        if let Some(path) = map_path {
            save_map(session, path, |cancel| query.cancel_with(cancel).map(&route))?;
        }
        if lists_legs || output.is_some() {
            let (cost, length, links) =
                (route.cost, route.length, counted(route.legs.len() as u64, "link"));
            terminal::say(format_args!("cost {cost:.3}, length {length:.3}, {links}"));
        }
        Ok(())
    }

    fn write(
        &self,
        format: OutputFormat,
        (table, rows): Listing,
        route: &crate::Route,
    ) -> Result<()> {
        let mut stdout = terminal::stdout();
        let destination = match &self.output {
            Some(path) => Destination::Path(path),
            None => Destination::Stream(&mut stdout),
        };
        let options = WriteOptions::new().spreadsheet_safe(self.spreadsheet_safe);
        let mut writer = formats::create(destination, format, &table, &options)?;
        for row in &rows {
            writer.write(table.has_geometry.then_some(&route.geometry), &Vec::from_iter(row))?;
        }
        writer.finish().map(|notes| notes.iter().for_each(warn))
    }
}

type Listing = (Table, Vec<Vec<Value>>);

/// A row for each leg. The leg's own columns yield to the layer's, with `leg_` in front.
fn legs(route: &crate::Route, roads: &Layer, round: fn(f64) -> f64) -> Listing {
    let is_taken =
        |name: &String| roads.columns().iter().any(|column| column.name.eq_ignore_ascii_case(name));
    let own =
        [("fid", ColumnType::Int), ("cost", ColumnType::Float), ("length", ColumnType::Float)];
    let own = own.map(|(name, kind)| {
        let mut spellings =
            std::iter::successors(Some(name.to_owned()), |name| Some(format!("leg_{name}")));
        Column::new(spellings.find(|name| !is_taken(name)).unwrap_or_default(), kind)
    });
    let rows = route.legs.iter().map(|leg| {
        [
            &[Value::Int(leg.fid as i64), round(leg.cost).into(), round(leg.length).into()],
            &leg.values[..],
        ]
        .concat()
    });
    (Table { columns: [&own, roads.columns()].concat(), ..Table::default() }, rows.collect())
}

fn fids(route: &crate::Route) -> Listing {
    let columns = vec![Column::new("fid", ColumnType::Int)];
    let rows = route.legs.iter().map(|leg| vec![Value::Int(leg.fid as i64)]);
    (Table { name: "route".into(), columns, ..Table::default() }, rows.collect())
}

/// One row for the whole route.
fn line(route: &crate::Route, roads: &Layer) -> Listing {
    let row = vec![
        Value::Int(1),
        route.cost.into(),
        route.length.into(),
        route.strategy.name().into(),
        Value::Json(json!(route.links()).to_string()),
    ];
    let names = ["fid", "cost", "length", "strategy", "links"];
    let table = Table {
        name: "route".into(),
        columns: names
            .iter()
            .zip(&row)
            .map(|(name, value)| Column::new(*name, value.kind()))
            .collect(),
        has_geometry: true,
        geometry_types: vec![match route.geometry.shape {
            Shape::MultiLineString(_) => GeometryType::MultiLineString,
            _ => GeometryType::LineString,
        }],
        crs: roads.crs().cloned(),
        ..Table::default()
    };
    (table, vec![row])
}

fn write_json(route: &crate::Route, output: Option<&Path>) -> Result<()> {
    let mut points = Vec::new();
    route.geometry.shape.for_each_coord(&mut |coord| points.push([coord.x, coord.y]));
    let summary = json!({
        "cost": route.cost,
        "length": route.length,
        "links": route.links(),
        "strategy": route.strategy.name(),
        "from": points.first(),
        "to": points.last(),
        "snap_distances": route.snap_distances,
    });
    let text = format!("{summary}\n");
    let Some(path) = output else { return Ok(terminal::stdout().write_all(text.as_bytes())?) };
    let mut file = OutputFile::create(path)?;
    file.write_all(text.as_bytes())?;
    file.commit()
}
