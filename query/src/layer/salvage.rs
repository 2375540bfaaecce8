//! Reading a layer's features from its record pages alone.

use strabo_storage::heap::RecordId;
use strabo_storage::{ErrorKind, PageKind, Pages, Recovered, Result};

use super::{Handle, Layer, Loader, Records, RowReader, Schema, stripe};
use crate::exec::Context;
use crate::value::ColumnType;

/// What became of a layer's features.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Salvaged {
    /// The features that were saved, whole or in part.
    pub saved: u64,
    /// Of those, the ones that have lost their geometry.
    pub without_geometry: u64,
    /// Of those, the ones that have lost their attributes, or some of them.
    pub without_attributes: u64,
    /// The features of which nothing is left.
    pub lost: u64,
    /// The first fids of which something or all is lost, as far as they are known.
    pub damaged_fids: Vec<u64>,
}

const MAX_LISTED: usize = 100;

/// What is known of one feature: the addresses of its records, and the directory's word on them.
struct Traces {
    found: Handle,
    listed: Option<Handle>,
    /// If no geometry is found, it may never have had one.
    may_be_null: bool,
}

impl Layer {
    /// Stages all that can be read of this layer in `recovered`, and widens `target` to take it.
    /// No tree is needed. The directory is consulted where it can be read, to name what is lost
    /// and to leave out records that had been deleted.
    pub fn salvage(
        &self,
        recovered: &Recovered,
        target: &mut Layer,
        loader: &mut Loader,
        context: &Context,
    ) -> Result<Salvaged> {
        let pages = &recovered.snapshot.reader(context.meter());
        let (mut traces, mut shape_pages) = (context.sorter(), 0);
        let mut rows = self.rows(pages);
        for &(page, tag) in recovered.pages.iter().filter(|(_, tag)| tag.owner == self.owner) {
            let heap = match tag.kind {
                PageKind::Shapes => &self.shapes,
                PageKind::Rows => &self.rows,
                _ => continue,
            };
            let Some(records) = readable(heap.records_on(pages, page))? else { continue };
            if tag.kind == PageKind::Shapes {
                shape_pages += 1 + records.iter().map(|(.., more)| more.len() as u64).sum::<u64>();
            }
            let mut records: Vec<_> = records.into_iter().map(|(fid, id, _)| (fid, id)).collect();
            if let (PageKind::Rows, [(stripe::KEY, _)]) = (tag.kind, &records[..]) {
                let fids = readable(rows.stripe(page).and_then(|stripe| stripe.fids()))?;
                let all = fids.into_iter().flatten().enumerate().filter(|&(_, fid)| fid != 0);
                records = all.map(|(at, fid)| (fid, stripe::address(page, at))).collect();
            }
            for (fid, id) in records {
                let (shape, row) = if tag.kind == PageKind::Shapes {
                    (id, RecordId::default())
                } else {
                    (RecordId::default(), id)
                };
                traces.push(fid.into(), &Handle { fid, shape, row }.addresses())?;
            }
        }
        // The directory adds the fids that have no record left, up to its first damaged page.
        let (mut directory, mut listed_count) = (self.handles(pages), 0);
        while let Some(handle) = readable(directory.next_handle())?.flatten() {
            traces.push(handle.fid.into(), &Handle::default().addresses())?;
            listed_count += 1;
        }
        // Guessed pages may be of different commits, and the catalog older than all of them.
        let knows_deleted = recovered.is_guessed && listed_count == self.count();

        let mut report = Salvaged::default();
        let mut traces = traces.finish()?;
        let mut current = Handle::default();
        loop {
            let next = traces.next_item()?.and_then(|(fid, addresses)| {
                Some(Handle::at(fid as u32, addresses.first_chunk()?))
            });
            if current.fid != 0 && next.is_none_or(|next| next.fid != current.fid) {
                context.check_cancelled()?;
                let listed = readable(directory.get(current.fid))?;
                if !(knows_deleted && listed == Some(None) && current.fid <= self.last_fid) {
                    let may_be_null = shape_pages >= self.shapes.pages().into()
                        || matches!(
                            readable(self.shapeless.get(pages, &current.fid.to_be_bytes()))?,
                            Some(Some(_))
                        );
                    let traces = Traces { found: current, listed: listed.flatten(), may_be_null };
                    let schema = &mut target.schema;
                    self.save((pages, &mut rows), &traces, schema, loader, &mut report)?;
                    target.last_fid = target.last_fid.max(current.fid);
                }
                current = Handle::default();
            }
            let Some(next) = next else { break };
            current = Handle {
                fid: next.fid,
                shape: current.shape.max(next.shape),
                row: current.row.max(next.row),
            };
        }
        report.lost = self.count().saturating_sub(report.saved);
        Ok(report)
    }

    fn save(
        &self,
        (pages, rows): (&dyn Pages, &mut RowReader),
        traces: &Traces,
        schema: &mut Schema,
        loader: &mut Loader,
        report: &mut Salvaged,
    ) -> Result<()> {
        let handle = traces.found;
        let (mut geometry, mut values) = (None, None);
        for handle in traces.listed.iter().chain([&handle]) {
            let is_vouched_for = traces.listed == Some(*handle);
            if geometry.is_none()
                && (is_vouched_for || handle.shape.page != 0 || traces.may_be_null)
            {
                geometry = readable(self.shapes(pages, 2).geometry(handle))?;
            }
            if values.is_none() {
                values = readable(rows.remains(handle))?;
            }
        }
        let values = values.filter(|(values, _)| values.len() <= Schema::MAX_COLUMNS);
        let has_lost_geometry = geometry.is_none();
        let has_lost_attributes = !matches!(values, Some((_, true)));
        if (has_lost_geometry || has_lost_attributes) && report.damaged_fids.len() < MAX_LISTED {
            report.damaged_fids.push(handle.fid.into());
        }
        let geometry = geometry.flatten();
        if geometry.is_none() && values.is_none() {
            return Ok(());
        }
        let (values, _) = values.unwrap_or_default();
        while schema.columns.len() < values.len() {
            schema.add_column(&format!("column_{}", schema.columns.len() + 1), ColumnType::Null)?;
        }
        schema.admit(geometry.as_ref(), &values);
        let mut buffer = Vec::new();
        let Ok((records, _)) = Records::encode(geometry.as_ref(), &values, &mut buffer) else {
            return Ok(());
        };
        report.saved += 1;
        report.without_geometry += u64::from(has_lost_geometry);
        report.without_attributes += u64::from(has_lost_attributes);
        loader.push(handle.fid, records)
    }
}

/// `None` in place of damage.
fn readable<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Corrupt => Ok(None),
        other => other.map(Some),
    }
}
