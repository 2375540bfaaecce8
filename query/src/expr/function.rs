//! What a function is, and what it works with.

use std::fmt;
use std::sync::Arc;

use strabo_storage::{Error, ErrorKind, Record, Result};

use super::Evaluator;
use crate::columns::{Cell, Interval, Vector};
use crate::geometry::{Geometry, GeometryType};
use crate::kernel::{self, StoredShape, Vertex};

/// The longest text or blob that a function makes.
pub const MAX_VALUE_BYTES: usize = 1 << 30;

/// Bytes that are the same for geometries with the same type and vertices, and for no others
/// that will ever be met.
pub type Fingerprint = [u8; 16];

/// That of a geometry's record.
pub fn fingerprint(record: &[u8]) -> Fingerprint {
    siphasher::sip128::SipHasher13::new().hash(record).as_bytes()
}

/// The type of an argument or a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "most are named after their `Cell`")]
pub enum Kind {
    /// A null or a quoted literal, which takes the type that its place asks for.
    Unknown,
    Bool,
    Int,
    /// A float that rounds as a decimal does. As a result, it is `Float` if any argument is.
    Numeric,
    Float,
    Text,
    Date,
    Timestamp,
    Interval,
    Json,
    Blob,
    Geometry,
    /// Geometry that is measured on an ellipsoid. A function that takes one gets the ellipsoid's
    /// radius and flattening after its other arguments.
    Geography,
    /// The type varies by row. As an argument, any will do.
    Mixed,
}

/// Works out a function.
pub type Body = for<'a> fn(&Call<'a, '_>) -> Result<Cell<'a>>;

type ColumnBody = fn(&[Vector], &mut Evaluator) -> Result<Vector>;

/// A built-in function, for one list of argument types.
#[derive(Clone, Copy)]
pub struct Function {
    /// Its name in lower case, or its operator.
    pub name: &'static str,
    /// The types of its arguments.
    pub parameters: &'static [Kind],
    /// How many of the last of those may be left out.
    pub optional: usize,
    /// The last may be repeated.
    pub is_variadic: bool,
    /// The type of its result.
    pub result: Kind,
    /// A null argument makes it null without a call.
    pub is_strict: bool,
    /// It may give another value each time.
    pub is_volatile: bool,
    /// What it does.
    pub body: Body,
    /// The same for whole columns, if it is quick.
    pub by_column: Option<ColumnBody>,
}

impl Function {
    /// A strict function of just these arguments.
    pub const fn new(
        name: &'static str,
        parameters: &'static [Kind],
        result: Kind,
        body: Body,
    ) -> Self {
        Self {
            name,
            parameters,
            optional: 0,
            is_variadic: false,
            result,
            is_strict: true,
            is_volatile: false,
            body,
            by_column: None,
        }
    }

    /// The same, but the last `count` arguments may be left out.
    #[must_use]
    pub const fn optional(self, count: usize) -> Self {
        Self { optional: count, ..self }
    }

    /// The same, but it takes nulls, and any number of its last argument.
    #[must_use]
    pub const fn of_many(self) -> Self {
        Self { is_variadic: true, is_strict: false, ..self }
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.parameters == other.parameters
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

type ForeignBody = dyn for<'a> Fn(&Call<'a, '_>) -> Result<Cell<'a>> + Send + Sync;

/// A strict function that needs what this crate does not know, such as coordinate systems.
#[derive(Clone)]
pub struct Foreign {
    /// Its name.
    pub name: &'static str,
    /// What tells it from others of that name.
    variant: [usize; 2],
    pub(super) body: Arc<ForeignBody>,
}

impl Foreign {
    /// Two with the same name and variant must do the same.
    pub fn new(
        name: &'static str,
        variant: [usize; 2],
        body: impl for<'a> Fn(&Call<'a, '_>) -> Result<Cell<'a>> + Send + Sync + 'static,
    ) -> Self {
        Self { name, variant, body: Arc::new(body) }
    }
}

impl PartialEq for Foreign {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.variant == other.variant
    }
}

impl fmt::Debug for Foreign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// One call of a function. An argument of the wrong type reads as zero or as empty.
pub struct Call<'a, 'c> {
    /// The arguments.
    pub arguments: &'c [Cell<'a>],
    pub(super) evaluator: &'a Evaluator<'a>,
}

impl<'a> Call<'a, '_> {
    /// An argument, which is null if it was left out.
    #[inline]
    pub fn cell(&self, index: usize) -> Cell<'a> {
        self.arguments.get(index).copied().unwrap_or_default()
    }

    /// Whether an optional argument was given.
    pub fn has(&self, index: usize) -> bool {
        index < self.arguments.len()
    }

    /// An integer argument, or a date's days, or a timestamp's microseconds.
    #[inline]
    pub fn int(&self, index: usize) -> i64 {
        match self.cell(index) {
            Cell::Int(int) | Cell::Timestamp(int, _) => int,
            Cell::Date(days) => days.into(),
            _ => 0,
        }
    }

    /// A number.
    #[inline]
    pub fn float(&self, index: usize) -> f64 {
        self.cell(index).as_f64().unwrap_or_default()
    }

    /// Text or JSON.
    #[inline]
    pub fn text(&self, index: usize) -> &'a str {
        match self.cell(index) {
            Cell::Text(text) | Cell::Json(text) => text,
            _ => "",
        }
    }

    /// A blob's bytes, or those that stand for a geometry.
    #[inline]
    pub fn bytes(&self, index: usize) -> &'a [u8] {
        match self.cell(index) {
            Cell::Blob(bytes) | Cell::Shape(bytes) => bytes,
            _ => &[],
        }
    }

    /// An interval.
    pub fn interval(&self, index: usize) -> Interval {
        match self.cell(index) {
            Cell::Interval(months, micros) => Interval { months, micros },
            _ => Interval::default(),
        }
    }

    /// What `read` makes of a geometry argument, in place.
    #[inline]
    pub fn shape<T>(
        &self,
        index: usize,
        read: impl FnOnce(&StoredShape) -> Result<T>,
    ) -> Result<T> {
        self.open(self.bytes(index), read)
    }

    /// The same for the bytes of any [`Cell::Shape`]: a record, or a handle, which starts with 0
    /// as no record does.
    #[inline]
    pub fn open<T>(&self, bytes: &[u8], read: impl FnOnce(&StoredShape) -> Result<T>) -> Result<T> {
        let (Some(0), Some(stored)) = (bytes.first(), self.evaluator.stored) else {
            return read(&StoredShape::open(Record::Whole(bytes))?);
        };
        let mut read = Some(read);
        let mut outcome = None;
        stored.open(bytes, &mut |shape| {
            outcome = read.take().map(|read| read(shape)).transpose()?;
            Ok(())
        })?;
        outcome.ok_or_else(|| Error::corrupt("a stored geometry is missing"))
    }

    /// The vertex of an argument that is a point in X and Y.
    #[inline(always)]
    pub fn vertex(&self, index: usize) -> Result<Option<Vertex>> {
        match (self.bytes(index), self.evaluator.stored) {
            (handle @ [0, ..], Some(stored)) => stored.vertex(handle),
            (record, _) => Ok(Vertex::of_record(record)),
        }
    }

    /// The fingerprint of a geometry argument.
    pub fn fingerprint(&self, index: usize) -> Result<Fingerprint> {
        match (self.bytes(index), self.evaluator.stored) {
            (handle @ [0, ..], Some(stored)) => stored.fingerprint(handle),
            (record, _) => Ok(fingerprint(record)),
        }
    }

    /// A geometry argument, decoded.
    pub fn geometry(&self, index: usize) -> Result<Geometry> {
        self.shape(index, |shape| shape.decode())
    }

    /// Makes `text` live as long as the arguments.
    pub fn keep_text(&self, text: &str) -> Result<&'a str> {
        Self::check_length(text.len())?;
        Ok(self.evaluator.arena.alloc_str(text))
    }

    /// `text` as a result.
    pub fn give_text(&self, text: &str) -> Result<Cell<'a>> {
        self.keep_text(text).map(Cell::Text)
    }

    /// The bytes that `write` appends to an empty buffer, kept as long as the arguments.
    #[inline]
    pub fn keep_bytes(&self, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<&'a [u8]> {
        let mut scratch = self.evaluator.scratch.take();
        scratch.clear();
        write(&mut scratch)?;
        Self::check_length(scratch.len())?;
        let kept = self.evaluator.arena.alloc_slice_copy(&scratch);
        self.evaluator.scratch.replace(scratch);
        Ok(kept)
    }

    /// `geometry` as a result.
    #[inline]
    pub fn give_geometry(&self, geometry: &Geometry) -> Result<Cell<'a>> {
        self.keep_bytes(|record| kernel::encode(geometry, record).map(drop)).map(Cell::Shape)
    }

    /// A point, or a line or multipoint of at most [`Vertex::MOST`] vertices, as a result.
    #[inline(always)]
    pub fn give_vertices(&self, kind: GeometryType, vertices: &[Vertex]) -> Cell<'a> {
        let record = self.evaluator.arena.alloc_slice_fill_copy(1 + size_of_val(vertices), 0);
        kernel::encode_plain(kind, vertices, record);
        Cell::Shape(record)
    }

    /// Refuses a result of that many bytes if it is too long.
    #[inline]
    pub fn check_length(bytes: usize) -> Result<()> {
        if bytes <= MAX_VALUE_BYTES {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Limit, "a value would be longer than 1 GiB"))
    }
}
