//! Scanning the attributes of a layer that is stored by columns.

use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::rtree::Entry;

use super::bar::Bar;
use super::pipeline::{Producer, Source, Start};
use super::plan::Field;
use super::side::LayerRows;
use crate::columns::{Chunk, Vector};
use crate::exec::{Stream, Worker};
use crate::filter::{FID, Filter};
use crate::index::ColumnIndex;
use crate::layer::{Input, Layout, Selection, Stretch, StripeScan};
use crate::scan;

/// Whether the stripes have all that is wanted, and nothing could find the rows more quickly.
pub(super) fn suit(rows: &LayerRows) -> bool {
    let input = &rows.input;
    let is_indexed = |&position: &usize| ColumnIndex::on(input, position).is_some();
    let needs_scan = |filter: &Filter| {
        filter.fid_range() == (0..=u32::MAX) && !filter.attributes().iter().any(is_indexed)
    };
    input.layer.layout == Layout::Columns
        && !rows.fields.contains(&Field::Geometry)
        && input.filter().map_or(!rows.fields.is_empty(), needs_scan)
}

/// The rows in the stripes, and what finds any others once those have been given. Rows that do
/// not get over `bar` may be left out.
pub(super) fn scan(rows: &LayerRows, bar: Option<Bar>) -> (Source, Start) {
    let input = rows.input.clone();
    let rows = LayerRows::new(rows.table, input.clone(), rows.fields.clone());
    let stripes = Arc::new(Stripes { scan: StripeScan::new(input.clone()), rows, bar });
    let piece = |stretch| Scanning { stripes: stripes.clone(), stretch }.put_off();
    let pieces = stripes.scan.stretches().into_iter().map(piece).collect();
    let others: Start = Box::new(move |context, output| {
        context.set_method("scan");
        let stage = stripes.scan.missed().map(|is_missed| {
            scan::all(input.with_filter(None), move |worker, entries| {
                list(entries.iter().copied().filter(&is_missed).collect(), &input, worker)
            })
        });
        Ok(Stream::new(context, output, Vec::from_iter(stage)))
    });
    (Source::Pieces(pieces), others)
}

/// Gives those of `entries` that pass the input's filter.
fn list(mut entries: Vec<Entry>, input: &Input, worker: &mut Worker) -> Result<()> {
    input.sieve(&input.pages(&worker.meter), &mut entries)?;
    worker.out.push_each(&entries);
    Ok(())
}

struct Stripes {
    scan: StripeScan,
    rows: LayerRows,
    bar: Option<Bar>,
}

impl Stripes {
    fn read(&self, mut selection: Selection) -> Result<Chunk> {
        if let Some(filter) = self.rows.input.filter() {
            let passed = filter.passing(selection.rows(), |column| selection.column(column))?;
            selection.keep(&passed);
        }
        if let Some(bar) = &self.bar {
            let keys = self.field(self.rows.fields[bar.key.column], &mut selection)?;
            selection.keep(&bar.rows_over(&keys));
        }
        let columns = self.rows.fields.iter().map(|&field| self.field(field, &mut selection));
        Ok(Chunk { columns: columns.collect::<Result<_>>()?, rows: selection.rows() })
    }

    fn field(&self, field: Field, selection: &mut Selection) -> Result<Vector> {
        match field {
            Field::Attribute(position) => {
                Ok(self.rows.typed(position, selection.column(position)?))
            }
            _ => selection.column(FID),
        }
    }
}

/// Gives a chunk for each stripe of a stretch.
struct Scanning {
    stripes: Arc<Stripes>,
    stretch: Stretch,
}

impl Producer for Scanning {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let read = |selection: Selection| self.stripes.read(selection);
        let chunk = self.stripes.scan.advance(&mut self.stretch, &worker.meter, read)?;
        Ok((chunk.unwrap_or_default(), !self.stretch.is_empty()))
    }
}
