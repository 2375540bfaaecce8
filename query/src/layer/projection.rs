//! From pages to columns: only those that are wanted, with nothing allocated for a row.

use foldhash::HashMap;
use strabo_storage::{Meter, Result};

use super::{Handle, Input, RowReader, ShapeReader};
use crate::columns::{Cell, Chunk, Vector, VectorBuilder};

/// How many rows are read to learn their size, and how much further each next step may go.
const FIRST_STEP: usize = 64;
const STEP_GROWTH: usize = 16;
/// What a value takes in a column, its text or bytes aside.
const CELL_BYTES: usize = 16;

/// A column that can be read from a layer. All are null for the feature with fid 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// The fid, which needs no page.
    Fid,
    /// The attribute at that position.
    Attribute(usize),
    /// The geometry as a [`Cell::Shape`].
    Shape,
    /// The geometry as a blob of WKB.
    Wkb,
}

/// Some columns of one layer.
#[derive(Clone)]
pub struct Projection {
    input: Input,
    wanted: Vec<Wanted>,
    /// The attributes' positions in the stored row, in rising order and each once.
    attributes: Vec<usize>,
    may_recur: bool,
}

impl Projection {
    /// These columns, in this order. The input's filter plays no part.
    pub fn new(input: Input, wanted: Vec<Wanted>) -> Self {
        let position = |wanted: &Wanted| match *wanted {
            Wanted::Attribute(position) => Some(position),
            _ => None,
        };
        let mut attributes: Vec<usize> = wanted.iter().filter_map(position).collect();
        attributes.sort_unstable();
        attributes.dedup();
        Self { input, wanted, attributes, may_recur: true }
    }

    /// The same for rows in which no feature recurs, which spares looking for those that do.
    #[must_use]
    pub fn of_distinct_features(self) -> Self {
        Self { may_recur: false, ..self }
    }

    /// A row for each feature, of which only attributes are wanted. None may be bare or missing,
    /// and one that recurs is read again.
    pub fn read_attributes(&self, handles: &[Handle], meter: &Meter) -> Result<Vec<Vector>> {
        let pages = self.input.pages(meter);
        let columns = self.input.layer.rows(&pages).all_columns(handles, &self.attributes)?;
        Ok(self.wanted.iter().filter_map(|wanted| self.attribute(wanted, &columns)).collect())
    }

    /// What is wanted among the `columns` of its attributes, if it is one of them.
    fn attribute(&self, wanted: &Wanted, columns: &[Vector]) -> Option<Vector> {
        let Wanted::Attribute(position) = wanted else { return None };
        self.attributes.binary_search(position).ok().map(|at| columns[at].clone())
    }

    /// The columns of all `parts` side by side. `handles` has one for each part, row after row.
    /// Handles may be bare. It pins at most 11 pages.
    ///
    /// It stops once about `most_bytes` are read, so the chunk may have only the first rows: at
    /// least one. A feature is read once, and the rows in which it recurs share its bytes.
    pub fn read_rows(
        parts: &[Self],
        handles: &[Handle],
        most_bytes: usize,
        meter: &Meter,
    ) -> Result<Chunk> {
        let all_rows = handles.len() / parts.len().max(1);
        let mut readings: Vec<_> = parts.iter().map(|part| Reading::new(part, all_rows)).collect();
        let width: usize = parts.iter().map(|part| part.wanted.len()).sum();
        let mut rows = 0;
        let mut bytes = 0;
        // The parts take turns, since a small pool cannot pin pages for all. They go in steps, so
        // that little is read in vain when a later part meets the limit.
        while rows < all_rows && (rows == 0 || bytes < most_bytes) {
            let fitting = (most_bytes - bytes) / (bytes / rows.max(1)).max(1);
            let step = fitting.clamp(1, FIRST_STEP.max(STEP_GROWTH * rows));
            let mut end = all_rows.min(rows + step);
            for (part, reading) in readings.iter_mut().enumerate() {
                let own = (rows..end).map(|row| handles[row * parts.len() + part]);
                reading.extend(own, most_bytes, meter)?;
                end = reading.places.len();
            }
            readings.iter_mut().for_each(|reading| reading.places.truncate(end));
            rows = end;
            bytes = readings.iter().fold(rows * width * CELL_BYTES, |sum, read| sum + read.bytes);
        }
        let columns = readings.into_iter().enumerate().flat_map(|(part, reading)| {
            reading.finish((0..rows).map(|row| handles[row * parts.len() + part].fid))
        });
        Ok(Chunk { rows, columns: columns.collect() })
    }

    fn wants(&self, wanted: Wanted) -> bool {
        self.wanted.contains(&wanted)
    }
}

/// The distinct features of one part, and which of them each row has.
struct Reading<'a> {
    projection: &'a Projection,
    attributes: Vec<VectorBuilder>,
    shapes: Option<VectorBuilder>,
    wkb: Option<VectorBuilder>,
    /// How many have been read whole. Once the limit is met, it is not extended again.
    features: u32,
    place_of_fid: HashMap<u32, u32>,
    /// For each row, its feature's place in the builders.
    places: Vec<u32>,
    /// Those of the values that it has read.
    bytes: usize,
    scratch: Vec<u8>,
}

impl<'a> Reading<'a> {
    fn new(projection: &'a Projection, rows: usize) -> Self {
        let builder = || VectorBuilder::with_capacity(rows.min(1 << 10));
        Self {
            projection,
            attributes: projection.attributes.iter().map(|_| builder()).collect(),
            shapes: projection.wants(Wanted::Shape).then(builder),
            wkb: projection.wants(Wanted::Wkb).then(builder),
            features: 0,
            place_of_fid: HashMap::default(),
            places: Vec::with_capacity(rows),
            bytes: 0,
            scratch: Vec::new(),
        }
    }

    /// Adds rows, at least one, until it holds more than `most_bytes`.
    fn extend(
        &mut self,
        handles: impl Iterator<Item = Handle>,
        most_bytes: usize,
        meter: &Meter,
    ) -> Result<()> {
        let wants_geometry = self.shapes.is_some() || self.wkb.is_some();
        if self.attributes.is_empty() && !wants_geometry {
            self.places.extend(handles.map(|_| Vector::NO_ROW));
            return Ok(());
        }
        let known_rows = self.places.len();
        let mut unread = self.place(handles);
        let input = &self.projection.input;
        let pages = input.pages(meter);
        let mut directory = input.layer.handles(&pages);
        for handle in unread.iter_mut().filter(|handle| handle.row.page == 0) {
            *handle = directory.resolve(*handle)?;
        }
        let mut rows = input.layer.rows(&pages);
        let mut shapes = input.layer.shapes(&pages, 8);
        let mut unread = &unread[..];
        while !unread.is_empty() {
            let count = match wants_geometry {
                true => self.push_geometries(unread, most_bytes, &mut shapes)?,
                false => unread.len(),
            };
            let now;
            (now, unread) = unread.split_at(count);
            self.push_attributes(now, most_bytes, &mut rows)?;
            if self.bytes > most_bytes {
                break;
            }
        }
        let is_unread = |&place: &u32| place != Vector::NO_ROW && place >= self.features;
        if self.bytes > most_bytes
            && let Some(first) = self.places[known_rows..].iter().position(is_unread)
        {
            self.places.truncate(known_rows + first);
        }
        Ok(())
    }

    /// Gives each row its feature's place, and returns the features that are new.
    fn place(&mut self, handles: impl Iterator<Item = Handle>) -> Vec<Handle> {
        let mut new = Vec::with_capacity(handles.size_hint().0);
        let (first, may_recur) = (self.features, self.projection.may_recur);
        let place_of_fid = &mut self.place_of_fid;
        self.places.extend(handles.map(|handle| {
            let next = first + new.len() as u32;
            let place = match handle.fid {
                0 => Vector::NO_ROW,
                fid if may_recur => *place_of_fid.entry(fid).or_insert(next),
                _ => next,
            };
            if place == next {
                new.push(handle);
            }
            place
        }));
        new
    }

    /// Reads those of the first features, at least one, until it holds more than `most_bytes`.
    fn push_attributes(
        &mut self,
        mut handles: &[Handle],
        most_bytes: usize,
        rows: &mut RowReader,
    ) -> Result<()> {
        let positions = &self.projection.attributes;
        while !handles.is_empty() {
            let (count, bytes) = rows.columns(handles, positions, &mut self.attributes)?;
            handles = &handles[count..];
            self.features += count as u32;
            self.bytes += bytes;
            if self.bytes > most_bytes {
                break;
            }
        }
        Ok(())
    }

    /// The same for the geometry of a few. Returns how many were read.
    fn push_geometries(
        &mut self,
        handles: &[Handle],
        most_bytes: usize,
        shapes: &mut ShapeReader,
    ) -> Result<usize> {
        let handles = &handles[..handles.len().min(FIRST_STEP)];
        for (count, handle) in (1..).zip(handles) {
            self.push_geometry(handle, shapes)?;
            if self.bytes > most_bytes {
                return Ok(count);
            }
        }
        Ok(handles.len())
    }

    #[inline]
    fn push_geometry(&mut self, handle: &Handle, shapes: &mut ShapeReader) -> Result<()> {
        if handle.shape.page == 0 {
            self.shapes.iter_mut().chain(&mut self.wkb).for_each(|column| column.push(Cell::Null));
            return Ok(());
        }
        if let Some(column) = &mut self.shapes {
            let record = shapes.bytes(handle)?;
            column.push(Cell::Shape(&record));
            self.bytes += record.len();
        }
        if let Some(column) = &mut self.wkb {
            self.scratch.clear();
            shapes.shape(handle)?.write_wkb(&mut self.scratch)?;
            column.push(Cell::Blob(&self.scratch));
            self.bytes += self.scratch.len();
        }
        Ok(())
    }

    fn finish(self, fids: impl Iterator<Item = u32> + Clone) -> Vec<Vector> {
        let Self { projection, places, .. } = self;
        let by_row = |builder: VectorBuilder| builder.finish().gather(&places);
        let attributes: Vec<Vector> = self.attributes.into_iter().map(by_row).collect();
        let shapes = self.shapes.map(by_row);
        let wkb = self.wkb.map(by_row);
        let fid = |fid: u32| if fid == 0 { Cell::Null } else { Cell::Int(fid.into()) };
        let column = |wanted: &Wanted| match wanted {
            Wanted::Fid => Some(fids.clone().map(fid).collect()),
            Wanted::Attribute(_) => projection.attribute(wanted, &attributes),
            Wanted::Shape => shapes.clone(),
            Wanted::Wkb => wkb.clone(),
        };
        projection.wanted.iter().filter_map(column).collect()
    }
}
