//! Checking that a layer's structures agree with each other.

use std::collections::BTreeMap;

use strabo_storage::rtree::Rect;
use strabo_storage::{Audit, Error, Pages, Result};

use super::{Handle, Layer, Layout, RowReader, stripe};
use crate::exec::Context;
use crate::fid_table::FidTable;
use crate::probe::rect_around;

impl Layer {
    /// Claims its pages and checks its structures. Each feature must be in the directory, exactly
    /// once in the R*-tree or among those without a box, and have its records where both say.
    /// A `deep` check also decodes every record, and holds boxes and hierarchies against vertices.
    pub fn check(
        &self,
        pages: &dyn Pages,
        audit: &mut Audit,
        name: &str,
        deep: bool,
        context: &Context,
    ) -> Result<()> {
        let part = |part: &str| format!("layer {name}: {part}");
        let known = audit.problem_count();
        self.directory.check(pages, audit, &part("directory"))?;
        self.shapeless.check(pages, audit, &part("features without a box"))?;
        let shape_records = self.shapes.check(pages, audit, &part("geometry"))?;
        let row_records = self.rows.check(pages, audit, &part("attributes"))?;
        // Records that share their pages would take more than linear time to decode.
        let deep = deep && audit.problem_count() == known;

        let (mut directory, mut shapes, mut rows) =
            (self.handles(pages), self.shapes(pages, 2), self.rows(pages));
        let seen = FidTable::<1>::new(self.last_fid);
        let (mut features, mut with_shape) = (0, 0);
        let mut striped = BTreeMap::new();
        let mut check_feature = |fid: u32, leaf: Option<(Handle, Rect)>| {
            context.check_cancelled()?;
            let wrong =
                |problem: &str| Err(Error::corrupt(format_args!("feature {fid} {problem}")));
            if !(1..=self.last_fid).contains(&fid) || seen.set(fid, 1) == 1 {
                return wrong("is listed twice, or its fid was never given out");
            }
            let Some(handle) = directory.get(fid)? else { return wrong("is not in the directory") };
            if leaf.is_some_and(|(listed, _)| listed != handle) {
                return wrong("is not where the directory has it");
            }
            features += 1;
            with_shape += u64::from(handle.shape.page != 0);
            rows.verify(&handle)?;
            if stripe::position(handle.row).is_some() {
                *striped.entry(handle.row.page).or_insert(0) += 1;
            }
            let shape = (handle.shape.page != 0).then(|| shapes.shape(&handle)).transpose()?;
            if shape.and_then(|shape| shape.bounds()).map(|bounds| rect_around(&bounds))
                != leaf.map(|(_, rect)| rect)
            {
                return wrong("has another box than its geometry");
            }
            if deep {
                shape
                    .map(|shape| shape.verify())
                    .transpose()
                    .map_err(|error| error.context(format_args!("feature {fid}")))?;
                let values = rows.feature(&handle, None)?.values;
                if self
                    .schema
                    .columns
                    .iter()
                    .zip(&values)
                    .any(|(column, value)| column.kind.widen(value.kind()) != column.kind)
                {
                    return wrong("has a value that is not of its column's type");
                }
            }
            Ok(())
        };
        self.tree.check(pages, audit, &part("R*-tree"), |entry| {
            check_feature(entry.payload[0], Some((entry.payload.into(), entry.rect)))
        })?;
        let (name, mut listed) = (part("features without a box"), self.shapeless.cursor(pages));
        while let Some((fid, [])) = audit.pass(&name, listed.next_entry())?.flatten() {
            audit.pass(&name, check_feature(u32::from_be_bytes(fid), None))?;
        }

        let mut row_records = row_records;
        for (page, reached) in striped {
            audit.pass(&part("attributes"), self.check_stripe(&mut rows, page, reached))?;
            row_records += reached as u64 - 1;
        }

        let agree = [self.count(), row_records] == [features; 2] && shape_records == with_shape;
        audit.require(&part("counts"), agree || audit.problem_count() > known, || {
            format!(
                "{features} features can be reached, {with_shape} with a geometry, but the directory \
                 has {}, and there are {row_records} rows and {shape_records} geometry records",
                self.count()
            )
        })
    }

    /// A stripe must have just the rows that have been reached.
    fn check_stripe(&self, rows: &mut RowReader, page: u32, reached: usize) -> Result<()> {
        let stripe = rows.stripe(page)?;
        let listed = stripe.fids()?.into_iter().filter(|&fid| fid != 0).count();
        if self.layout == Layout::Columns && [stripe.left, listed] == [reached; 2] {
            return Ok(());
        }
        Err(Error::corrupt(format_args!(
            "the stripe on logical page {page} counts {} rows and lists {listed}, of which \
             {reached} can be reached, in a layer that is stored by {:?}",
            stripe.left, self.layout
        )))
    }
}
