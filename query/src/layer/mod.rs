//! A layer on pages: attribute rows, geometry records, and an R*-tree whose leaves reach both.
//!
//! A directory maps fids to the same records, and features that have no box are listed apart.

mod by_fid;
mod check;
mod edit;
mod indexes;
mod input;
mod load;
mod measurable;
mod projection;
mod reader;
mod rows;
mod salvage;
mod staging;
mod stripe;

use strabo_storage::btree::BTree;
use strabo_storage::heap::{Heap, RecordId};
use strabo_storage::rtree::{Payload, RTree};
use strabo_storage::{Error, ErrorKind, PageKind, Pages, Result, Tag};

use crate::columns::{Cell, Vector};
use crate::geometry::{Dimensions, Geometry, GeometryType};
use crate::value::{Column, ColumnType, Value};

pub use edit::Records;
pub use indexes::{IndexList, Listed};
pub use input::Input;
pub use load::{Build, Loader};
pub use projection::{Projection, Wanted};
pub use reader::{HandleReader, ShapeReader};
pub use rows::RowReader;
pub use salvage::Salvaged;
pub use staging::Staged;
pub(crate) use stripe::{Selection, Stretch, StripeScan};

/// A feature's geometry and attributes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Feature {
    /// Its id, which never changes.
    pub fid: u64,
    /// Its geometry, if it has one and the query was to fetch it.
    pub geometry: Option<Geometry>,
    /// A value for each of the layer's columns.
    pub values: Vec<Value>,
}

/// A feature's id and where its records are: the 16 bytes of a leaf entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Handle {
    /// The id; 0 is no feature.
    pub fid: u32,
    /// The geometry record, or the default if the geometry is null.
    pub shape: RecordId,
    /// The attribute row, or the default if only the fid is known.
    pub row: RecordId,
}

impl Handle {
    /// A feature whose records are yet to be looked up.
    #[inline]
    pub fn bare(fid: u32) -> Self {
        Self { fid, ..Self::default() }
    }

    /// The fids of some features, as a column.
    pub(crate) fn fids(features: &[Self]) -> Vector {
        Vector::of(features.iter().map(|feature| feature.fid.into()), Cell::Int)
    }

    /// Whether its row is known to lie in a stripe.
    #[inline]
    pub(crate) fn is_striped(&self) -> bool {
        stripe::position(self.row).is_some()
    }

    /// As a leaf entry carries it.
    #[inline]
    pub fn payload(&self) -> Payload {
        [
            self.fid,
            self.shape.page,
            self.row.page,
            u32::from(self.shape.slot) | u32::from(self.row.slot) << 16,
        ]
    }

    /// The addresses of its records, as the directory holds them.
    #[inline]
    pub fn addresses(&self) -> [u8; 12] {
        let mut bytes = [0; 12];
        for (bytes, word) in bytes.as_chunks_mut().0.iter_mut().zip(&self.payload()[1..]) {
            *bytes = word.to_le_bytes();
        }
        bytes
    }

    /// The inverse of [`Self::addresses`].
    #[inline]
    pub fn at(fid: u32, addresses: &[u8; 12]) -> Self {
        let word = |index: usize| u32::from_le_bytes(addresses.as_chunks().0[index]);
        [fid, word(0), word(1), word(2)].into()
    }
}

impl From<Payload> for Handle {
    #[inline]
    fn from([fid, shape, row, slots]: Payload) -> Self {
        let at = |page, slot: u32| RecordId { page, slot: slot as u16 };
        Self { fid, shape: at(shape, slots), row: at(row, slots >> 16) }
    }
}

/// What a layer's features are like. It only ever widens.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    /// The attributes.
    pub columns: Vec<Column>,
    /// Whether any geometry has had Z or M.
    pub dimensions: Dimensions,
    /// A bit for each geometry type, at its number.
    pub(crate) geometry_types: u8,
}

impl Schema {
    /// The most columns of a layer.
    pub const MAX_COLUMNS: usize = 10_000;

    /// Every geometry type that the layer has held.
    pub fn geometry_types(&self) -> Vec<GeometryType> {
        GeometryType::ALL
            .into_iter()
            .filter(|&kind| self.geometry_types >> kind as u8 & 1 == 1)
            .collect()
    }

    /// What tells whether it has widened for a geometry. It is the default until the first.
    pub fn geometry_summary(&self) -> (u8, Dimensions) {
        (self.geometry_types, self.dimensions)
    }

    /// The column names, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// The position of the column of that name, in any letter case.
    pub fn column(&self, name: &str) -> Result<usize> {
        crate::names::position(self.names(), name)
            .ok_or_else(|| crate::names::unknown("column", name, self.names()))
    }

    /// Adds a column whose name is free, and returns its position.
    pub fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        if self.columns.len() >= Self::MAX_COLUMNS {
            let message = format!("a layer has at most {} columns", Self::MAX_COLUMNS);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.columns.push(Column::new(name, kind));
        Ok(self.columns.len() - 1)
    }

    /// Widens it to take in the geometry of `other`.
    pub fn admit_geometry_of(&mut self, other: &Self) {
        self.geometry_types |= other.geometry_types;
        self.dimensions.z |= other.dimensions.z;
        self.dimensions.m |= other.dimensions.m;
    }

    /// Widens the schema to take in a feature.
    pub fn admit(&mut self, geometry: Option<&Geometry>, values: &[Value]) {
        if let Some(geometry) = geometry {
            self.geometry_types |= 1 << geometry.geometry_type() as u8;
            self.dimensions.z |= geometry.dimensions.z;
            self.dimensions.m |= geometry.dimensions.m;
        }
        for (column, value) in self.columns.iter_mut().zip(values) {
            column.kind = column.kind.widen(value.kind());
        }
    }
}

/// How a load stores a layer's attributes. Rows that are added or changed later are stored whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Each row whole, so that a feature is one page away.
    #[default]
    Rows,
    /// Column by column, so that a query reads only those that it needs. It takes version 2 of the
    /// file format.
    Columns,
}

/// A layer's structures, as the catalog holds them.
#[derive(Clone, Debug)]
pub struct Layer {
    /// The owner of its pages.
    pub owner: u32,
    /// What its features are like.
    pub schema: Schema,
    /// The greatest fid that was ever given out.
    pub last_fid: u32,
    /// How it is loaded. It has stripes only if that is by columns.
    pub layout: Layout,
    /// The features that have a box.
    pub tree: RTree,
    /// The others, whose geometry is null or empty.
    pub(crate) shapeless: BTree<4, 0>,
    pub(crate) directory: BTree<4, 12>,
    pub(crate) shapes: Heap,
    pub(crate) rows: Heap,
}

impl Layer {
    /// An empty layer, whose pages will belong to `owner`.
    pub fn new(owner: u32) -> Self {
        Self {
            owner,
            schema: Schema::default(),
            last_fid: 0,
            layout: Layout::default(),
            tree: RTree::new(owner),
            shapeless: BTree::new(owner),
            directory: BTree::new(owner),
            shapes: Heap::new(Tag::new(PageKind::Shapes, owner)),
            rows: Heap::new(Tag::new(PageKind::Rows, owner)),
        }
    }

    /// The number of features.
    pub fn count(&self) -> u64 {
        self.directory.len()
    }

    /// The number of pages of geometry, of attributes, of the R*-tree and of the rest.
    pub fn pages(&self) -> [u64; 4] {
        let rest = self.directory.pages().saturating_add(self.shapeless.pages());
        [self.shapes.pages(), self.rows.pages(), self.tree.pages(), rest].map(u64::from)
    }

    /// Gives out the next fid.
    pub fn next_fid(&mut self) -> Result<u32> {
        self.last_fid = self.last_fid.checked_add(1).ok_or_else(Self::out_of_fids)?;
        Ok(self.last_fid)
    }

    /// The error for a fid past the greatest.
    pub fn out_of_fids() -> Error {
        Error::new(
            ErrorKind::Limit,
            "the layer has used up its 4,294,967,295 ids: copy it to a new one",
        )
    }

    /// Looks features up by fid, or lists them in that order.
    pub fn handles<'a>(&self, pages: &'a dyn Pages) -> HandleReader<'a> {
        HandleReader(self.directory.cursor(pages))
    }

    /// Reads geometry, pinning at most `pins` pages, and at least two.
    pub fn shapes<'a>(&self, pages: &'a dyn Pages, pins: usize) -> ShapeReader<'a> {
        ShapeReader(self.shapes.cursor(pages, pins))
    }

    /// Reads attributes, pinning at most two pages.
    pub fn rows<'a>(&self, pages: &'a dyn Pages) -> RowReader<'a> {
        RowReader::new(self.rows.cursor(pages, 2), self.schema.columns.len())
    }

    /// Up to `most` of the features without a box, from fid `first` on.
    pub(crate) fn shapeless_from(
        &self,
        pages: &dyn Pages,
        first: u32,
        most: usize,
    ) -> Result<Vec<Handle>> {
        let (mut listed, mut directory) = (self.shapeless.cursor(pages), self.handles(pages));
        listed.seek(&first.to_be_bytes())?;
        let mut handles = Vec::new();
        while handles.len() < most
            && let Some((fid, [])) = listed.next_entry()?
        {
            handles.push(directory.resolve(Handle::bare(u32::from_be_bytes(fid)))?);
        }
        Ok(handles)
    }
}
