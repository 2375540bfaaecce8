//! Where rows go, and in what form.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use strabo_formats::{self as formats, Destination, Table};

use super::session::{Session, warn};
use super::{table, terminal, values};
use crate::{Cancel, Column, Count, Fetch, Map, OutputFormat, Result, Rows, Value, WriteOptions};

/// An aligned table, or a format that programs read.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Table,
    Data(OutputFormat),
}

pub const FORMS: [(&str, Form); 7] = [
    ("table", Form::Table),
    ("csv", Form::Data(OutputFormat::Csv)),
    ("json", Form::Data(OutputFormat::Json)),
    ("geojson", Form::Data(OutputFormat::GeoJson)),
    ("flatgeobuf", Form::Data(OutputFormat::FlatGeobuf)),
    ("geoparquet", Form::Data(OutputFormat::GeoParquet)),
    ("geopackage", Form::Data(OutputFormat::GeoPackage)),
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

/// The flags of every query.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct RowFlags {
    /// Only the fids, and any distance
    #[arg(long)]
    ids: bool,
    /// Only the number of rows
    #[arg(long, conflicts_with = "output")]
    pub count: bool,
    /// Add each row's first geometry to a table, CSV or JSON on standard output
    #[arg(long)]
    with_geometry: bool,
    /// [default: a table on a terminal, CSV in a pipe, and for a file what its extension says]
    #[arg(long, ignore_case = true, value_parser = values::one_of(FORMS))]
    format: Option<Form>,
    /// Write to a file, with geometry: .csv, .json, .geojson, .fgb, .parquet or .gpkg
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet_safe: bool,
}

impl RowFlags {
    /// Runs a query and prints its answer. `is_export` says that a file is to get the geometry
    /// even in a format that can do without.
    pub fn print(
        &self,
        session: &mut Session,
        is_export: bool,
        count: impl FnOnce() -> Result<Count>,
        rows: impl FnOnce(Fetch, Cancel) -> Result<Rows>,
    ) -> Result<()> {
        if self.count {
            let count = count()?;
            session.add_cost(count.cost);
            return Ok(writeln!(io::stdout(), "{}", count.rows)?);
        }
        let form = self.form()?;
        let needs_geometry =
            !matches!(form, Form::Table | Form::Data(OutputFormat::Csv | OutputFormat::Json));
        let has_geometry =
            self.with_geometry || needs_geometry || (is_export && self.output.is_some());
        let fetch = match (self.ids, has_geometry) {
            (true, _) => Fetch::Ids,
            (false, true) => Fetch::FirstGeometry,
            (false, false) => Fetch::Attributes,
        };
        self.output.as_deref().map(|path| session.check_output(path)).transpose()?;
        let mut rows = rows(
            fetch,
            if self.output.is_some() { session.interruptible() } else { Cancel::new() },
        )?;
        let options = WriteOptions::new().spreadsheet_safe(self.spreadsheet_safe);
        let notes = match (form, &self.output) {
            (Form::Data(format), Some(path)) => rows.export(path, format, &options)?,
            (Form::Data(format), None) => rows.write(&mut terminal::stdout(), format, &options)?,
            (Form::Table, _) => {
                print_table(&mut rows, fetch == Fetch::FirstGeometry).map(|()| Vec::new())?
            }
        };
        notes.iter().for_each(warn);
        session.add_cost(rows.cost());
        Ok(())
    }

    /// Whether the rows have nothing but their own columns, with no geometry to go with them.
    pub fn is_plain(&self) -> bool {
        !self.with_geometry
            && matches!(
                self.form(),
                Ok(Form::Table | Form::Data(OutputFormat::Csv | OutputFormat::Json))
            )
    }

    /// The output file, if it is to be a map.
    pub fn map_file(&self) -> Option<&Path> {
        map_file(self.format, self.output.as_deref())
    }

    fn form(&self) -> Result<Form> {
        Form::choose(self.format, self.output.as_deref())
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

fn print_table(rows: &mut Rows, has_geometry: bool) -> Result<()> {
    let geometry_column = has_geometry.then(|| Column::new("geometry", crate::ColumnType::Text));
    let columns: Vec<Column> = rows.columns().iter().cloned().chain(geometry_column).collect();
    let lines = rows.map(|row| {
        let row = row?;
        let geometry = has_geometry.then(|| row.geometry(0).map(ToString::to_string).into());
        Ok(row.values().map(|value| value.into_owned()).chain(geometry).collect())
    });
    table::write(terminal::stdout(), &columns, lines)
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
