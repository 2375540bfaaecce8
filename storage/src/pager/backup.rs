//! Copying one commit to a new file.

use super::device::Device;
use super::header::{Header, SLOTS};
use super::table::{Found, Link, Table};
use crate::backend::Backend;
use crate::page::{PhysicalPage, seal};
use crate::{Meter, Result, Snapshot};

impl Snapshot {
    /// Copies the pages of a commit, verified and without gaps, to an empty `target`. They keep
    /// their logical numbers, so no structure changes. `go_on` is asked before each page.
    pub fn copy_to(
        &self,
        target: Box<dyn Backend>,
        meter: &Meter,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let source = &self.device;
        let target = Device::new(target, source.page_size, source.pool.clone())?;
        let mut file_pages = SLOTS;
        let mut append = |page: &[u8], checksum: u32| {
            let physical = PhysicalPage(file_pages);
            file_pages += 1;
            target.write(physical, page, meter).map(|()| Link { physical, checksum })
        };

        let mut table = Table::new(1, Link::NONE);
        let mut page = vec![0; source.page_size];
        let mut seen = 0;
        self.state.table.walk(source, meter, &mut |found| {
            go_on()?;
            seen += 1;
            if seen > self.file_pages() {
                return Err(crate::Error::corrupt(
                    "the page table links more pages than there are",
                ));
            }
            match found {
                Found::Unreadable(error, _) => return Err(error),
                Found::Node { .. } => {}
                Found::Page(id, link) => {
                    meter.requested();
                    source.read_verified(link, &mut page, meter)?;
                    table.set(id, append(&page, link.checksum)?, &target, meter)?;
                }
            }
            Ok(true)
        })?;
        table.flush(&mut |_, node| {
            let Some(node) = node else { return Ok(Link::NONE) };
            let checksum = seal(node, self.commit());
            append(node, checksum)
        })?;

        // The headers come last, so that an unfinished copy is no database.
        let header = Header {
            file_pages,
            table_height: table.height,
            table_root: table.root_link,
            ..self.state.header
        };
        target.sync()?;
        target.write_slots(0, &header.both_slots(), meter)?;
        target.sync()
    }
}
