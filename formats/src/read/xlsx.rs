//! One sheet of an Excel workbook.
//!
//! People lay out a sheet as they do a CSV file, with titles, units and totals. So its cells are
//! streamed into a temporary CSV file, which that reader takes.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, Xlsx};

use super::layers::pick_layer;
use super::text::{MAX_COLUMNS, too_many_columns};
use super::{ReadOptions, csv};
use crate::spool;
use crate::{Error, FeatureSink, Result};

/// As many as Excel has.
const MAX_ROWS: u32 = 1 << 20;

type Workbook = Xlsx<BufReader<File>>;

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let table = spool::create()?;
    let convert = || {
        let mut workbook = Workbook::new(BufReader::new(File::open(path)?)).map_err(damaged)?;
        let sheet = pick_sheet(&mut workbook, options.source_layer.as_deref())?;
        write_csv(&mut workbook, &sheet, BufWriter::new(table.as_file()))
    };
    catch_unwind(AssertUnwindSafe(convert))
        .unwrap_or_else(|_| Err(damaged("it cannot be decoded")))?;
    csv::read_sheet(table.path(), options, sink)
}

/// Only the sheets that have cells count.
fn pick_sheet(workbook: &mut Workbook, wanted: Option<&str>) -> Result<String> {
    let sheets =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut filled = Vec::new();
    for name in sheets.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        if !each_cell(workbook, &name, |_, _, _| Ok(false))? {
            filled.push(name);
        }
    }
    if filled.is_empty() {
        return Err(Error::invalid("it is empty"));
    }
    Ok(filled.swap_remove(pick_layer(&filled, wanted)?))
}

/// Calls `visit` with the row, column and value of each cell that has one, for as long as it asks
/// for more. Says whether it has seen them all.
fn each_cell(
    workbook: &mut Workbook,
    sheet: &str,
    mut visit: impl FnMut(u32, u32, &DataRef) -> Result<bool>,
) -> Result<bool> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() != DataRef::Empty && !visit(row, column, cell.get_value())? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn write_csv(workbook: &mut Workbook, sheet: &str, mut out: impl Write) -> Result<()> {
    // The size that a sheet states is often wrong.
    let (mut last_column, mut previous) = (0, None);
    each_cell(workbook, sheet, |row, column, _| {
        if row >= MAX_ROWS || previous.replace((row, column)) >= Some((row, column)) {
            return Err(damaged("its cells are out of order"));
        }
        last_column = last_column.max(column);
        if last_column as usize >= MAX_COLUMNS { Err(too_many_columns()) } else { Ok(true) }
    })?;

    let repeat = |text: &str, times: u32| text.repeat(times as usize);
    let (mut at_row, mut at_column) = (0, 0);
    each_cell(workbook, sheet, |row, column, value| {
        let mut gap = String::new();
        if row > at_row {
            // Blank rows stay, so that a line of the file is the row of that number.
            gap = repeat(",", last_column - at_column) + &repeat("\n", row - at_row);
            at_column = 0;
        }
        gap += &repeat(",", column - at_column);
        (at_row, at_column) = (row, column);
        let written = out.write_all(gap.as_bytes()).and_then(|()| write_cell(&mut out, value));
        written.map(|()| true).map_err(spool::failure)
    })?;
    let end = repeat(",", last_column - at_column) + "\n";
    out.write_all(end.as_bytes()).and_then(|()| out.flush()).map_err(spool::failure)
}

fn write_cell(out: &mut impl Write, value: &DataRef) -> io::Result<()> {
    let text: &str = match value {
        DataRef::Int(int) => return write!(out, "{int}"),
        // A sheet has no integers of its own.
        DataRef::Float(float) if float.fract() == 0.0 && float.abs() < 1e15 => {
            return write!(out, "{}", *float as i64);
        }
        DataRef::Float(float) => return write!(out, "{float:?}"),
        DataRef::Bool(flag) => return write!(out, "{flag}"),
        DataRef::DateTime(time) => return write_time(out, time),
        DataRef::Error(error) => return write!(out, "{error}"),
        DataRef::Empty => "",
        DataRef::SharedString(text) => text,
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
    };
    match text.contains([',', '"', '\r', '\n']) {
        true => write!(out, "\"{}\"", text.replace('"', "\"\"")),
        false => out.write_all(text.as_bytes()),
    }
}

fn write_time(out: &mut impl Write, time: &ExcelDateTime) -> io::Result<()> {
    const DAYS_TO_THE_YEAR_10000: f64 = 2_958_466.0;
    let days = time.as_f64();
    if !(0.0..DAYS_TO_THE_YEAR_10000).contains(&days) {
        return write!(out, "{days:?}");
    }
    if time.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        return write!(out, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    write!(out, "{year:04}-{month:02}-{day:02}")?;
    if days.fract() != 0.0 {
        write!(out, "T{hour:02}:{minute:02}:{second:02}.{milli:03}")?;
    }
    Ok(())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format_args!("the workbook is damaged or incomplete: {cause}"))
}
