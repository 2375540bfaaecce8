//! Where rows go, and in what form.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use strabo_formats::{self as formats, Destination, Field, Table};
use strabo_model::columns::Chunk;

use super::session::{Session, warn};
use super::{glance, table, terminal, values};
use crate::query::{ResultSet, spelled};
use crate::{Cancel, Column, Count, Fetch, Map, OutputFormat, Result, Value, WriteOptions};

/// An aligned table, or a format that programs read.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Table,
    Data(OutputFormat),
}

pub const FORMS: [(&str, Form); 8] = [
    ("table", Form::Table),
    ("csv", Form::Data(OutputFormat::Csv)),
    ("json", Form::Data(OutputFormat::Json)),
    ("geojson", Form::Data(OutputFormat::GeoJson)),
    ("flatgeobuf", Form::Data(OutputFormat::FlatGeobuf)),
    ("geoparquet", Form::Data(OutputFormat::GeoParquet)),
    ("geopackage", Form::Data(OutputFormat::GeoPackage)),
    ("shapefile", Form::Data(OutputFormat::Shapefile)),
];

impl Form {
    pub fn choose(format: Option<Self>, output: Option<&Path>) -> Result<Self> {
        match (format, output) {
            (Some(Self::Table), Some(_)) => Err(crate::Error::invalid(
                "a table goes to standard output: redirect that in place of -o",
            )),
            (Some(form), _) => Ok(form),
            (None, Some(path)) => OutputFormat::from_path(path).map(Self::Data),
            (None, None) => Ok(Self::for_stdout()),
        }
    }

    fn for_stdout() -> Self {
        if io::stdout().is_terminal() { Self::Table } else { Self::Data(OutputFormat::Csv) }
    }
}

/// The flags of every command that gives rows: where they go.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// [default: the first and last rows on a terminal, CSV in a pipe, and for a file what its extension says]
    #[arg(long, ignore_case = true, value_parser = values::one_of(FORMS))]
    format: Option<Form>,
    /// Write to a file, with geometry: .csv, .json, .geojson, .fgb, .parquet, .gpkg or .shp
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// What a GeoPackage, FlatGeobuf or GeoJSON file calls the layer [default: the names of the layers read]
    #[arg(long, value_name = "NAME", requires = "output")]
    output_layer: Option<String>,
    /// In GeoJSON and JSON, make shells run anticlockwise and holes clockwise, as RFC 7946 asks
    #[arg(long)]
    rewind: bool,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet_safe: bool,
}

impl OutputFlags {
    /// Prints or writes the answer that `start` gives, and books its cost.
    pub fn print(
        &self,
        session: &mut Session,
        start: impl FnOnce(Cancel) -> Result<ResultSet>,
    ) -> Result<()> {
        let form = self.form()?;
        self.output.as_deref().map(|path| session.check_output(path)).transpose()?;
        let mut rows =
            start(if self.output.is_some() { session.interruptible() } else { Cancel::new() })?;
        let options =
            WriteOptions::new().spreadsheet_safe(self.spreadsheet_safe).rewind(self.rewind);
        let options = self.output_layer.iter().fold(options, WriteOptions::output_layer);
        let notes = match (form, &self.output) {
            (Form::Data(format), Some(path)) => rows.export(path, format, &options)?,
            (Form::Data(format), None) => rows.write(&mut terminal::stdout(), format, &options)?,
            (Form::Table, _) => self.print_table(&mut rows).map(|()| Vec::new())?,
        };
        notes.iter().for_each(warn);
        let cost = rows.cost();
        let written = table::counted(cost.rows, "row");
        session.add_cost(cost);
        if let Some(path) = &self.output {
            terminal::say(format_args!("wrote {written} to {}", path.display()));
        }
        Ok(())
    }

    /// The output file, if it is to be a map.
    pub fn map_file(&self) -> Option<&Path> {
        map_file(self.format, self.output.as_deref())
    }

    pub fn form(&self) -> Result<Form> {
        Form::choose(self.format, self.output.as_deref())
    }

    /// A table that was asked for has every row. One that a terminal gets unasked is a glance.
    fn print_table(&self, rows: &mut ResultSet) -> Result<()> {
        if let (None, Some(width)) = (self.format, terminal::width()) {
            return glance::write(terminal::stdout(), rows, width);
        }
        let fields = rows.fields().to_vec();
        let columns: Vec<Column> = fields.iter().map(Field::as_column).collect();
        let line = |chunk: &Chunk, row: usize| {
            chunk
                .row(row)
                .zip(&fields)
                .map(|(cell, field)| spelled(cell, field).map(Value::Text))
                .collect()
        };
        let lines = rows.flat_map(|chunk| {
            let count = chunk.as_ref().map_or(1, |chunk| chunk.rows);
            let mut chunk = chunk.map_err(Some);
            (0..count).filter_map(move |row| match &mut chunk {
                Ok(chunk) => Some(line(chunk, row)),
                Err(error) => error.take().map(Err),
            })
        });
        table::write(terminal::stdout(), &columns, lines)
    }
}

/// The flags of every selection and join.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct RowFlags {
    /// Only the fids, and any distance
    #[arg(long)]
    pub ids: bool,
    /// Only the number of rows
    #[arg(long, conflicts_with = "output")]
    pub count: bool,
    /// Add each row's first geometry to a table, CSV or JSON on standard output
    #[arg(long)]
    with_geometry: bool,
    #[command(flatten)]
    pub to: OutputFlags,
}

impl RowFlags {
    /// Runs a query and prints its answer. `is_export` says that a file is to get the geometry
    /// even in a format that can do without.
    pub fn print<R: Into<ResultSet>>(
        &self,
        session: &mut Session,
        is_export: bool,
        count: impl FnOnce() -> Result<Count>,
        rows: impl FnOnce(Fetch, Cancel) -> Result<R>,
    ) -> Result<()> {
        if self.count {
            let count = count()?;
            session.add_cost(count.cost);
            return Ok(writeln!(io::stdout(), "{}", count.rows)?);
        }
        let has_geometry = !self.is_plain() || (is_export && self.to.output.is_some());
        let fetch = match (self.ids, has_geometry) {
            (true, _) => Fetch::Ids,
            (false, true) => Fetch::FirstGeometry,
            (false, false) => Fetch::Attributes,
        };
        self.to.print(session, |cancel| rows(fetch, cancel).map(Into::into))
    }

    /// Whether the rows have nothing but their own columns, with no geometry to go with them.
    pub fn is_plain(&self) -> bool {
        !self.with_geometry
            && matches!(
                self.to.form(),
                Ok(Form::Table | Form::Data(OutputFormat::Csv | OutputFormat::Json))
            )
    }

    /// The output file, if it is to be a map.
    pub fn map_file(&self) -> Option<&Path> {
        self.to.map_file()
    }
}

pub fn map_file(format: Option<Form>, output: Option<&Path>) -> Option<&Path> {
    let is_svg = |path: &&Path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("svg"));
    output.filter(is_svg).filter(|_| format.is_none())
}

pub fn save_map(
    session: &mut Session,
    path: &Path,
    map: impl FnOnce(Cancel) -> Result<Map>,
) -> Result<()> {
    session.check_output(path)?;
    let cost = map(session.interruptible())?.save(path)?;
    session.add_cost(cost);
    Ok(())
}

/// The flag of a command that prints a list.
#[derive(clap::Args)]
pub struct ListFlags {
    /// [default: a table on a terminal, CSV in a pipe]
    #[arg(long, ignore_case = true, value_parser = values::one_of(FORMS.into_iter().take(3)))]
    pub format: Option<Form>,
}

impl ListFlags {
    /// Prints the rows, and returns how many there were.
    pub fn print(
        &self,
        columns: Vec<Column>,
        rows: impl Iterator<Item = Result<Vec<Value>>>,
    ) -> Result<u64> {
        let (mut stdout, mut count) = (terminal::stdout(), 0);
        let rows = rows.inspect(|_| count += 1);
        match self.format.unwrap_or_else(Form::for_stdout) {
            Form::Table => table::write(stdout, &columns, rows)?,
            Form::Data(format) => {
                let table = Table { columns, ..Table::default() };
                let mut writer = formats::create(
                    Destination::Stream(&mut stdout),
                    format,
                    &table,
                    &WriteOptions::default(),
                )?;
                for row in rows {
                    writer.write(None, &row?.iter().collect::<Vec<_>>())?;
                }
                writer.finish()?;
            }
        }
        Ok(count)
    }
}

/// The flag of a command that prints a report.
#[derive(clap::Args)]
pub struct ReportFlags {
    /// For people, or for programs
    #[arg(long = "format", value_name = "FORMAT", default_value = "text", ignore_case = true, action = clap::ArgAction::Set,
          value_parser = values::one_of([("text", false), ("json", true)]))]
    pub is_json: bool,
}

pub fn print_json(value: &serde_json::Value) -> Result<()> {
    Ok(writeln!(terminal::stdout(), "{value:#}")?)
}

/// Prints lines that may hold users' text.
pub fn print_lines(lines: impl IntoIterator<Item = String>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    Ok(lines.into_iter().try_for_each(|line| writeln!(stdout, "{}", terminal::printable(&line)))?)
}
