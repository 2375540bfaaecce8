//! Shapes as Shapely takes them fastest: the vertices of many in one array, with offsets.
//!
//! Its reader of WKB takes a vertex at a time, and is left with what the arrays cannot say.

use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};
use strabo::internal::{WkbStep, walk_wkb};
use strabo::{Dimensions, GeometryType, Result};

/// Numbered shapes.
#[derive(Default)]
pub struct Shapes {
    /// For each type but the collection, in WKB's order.
    by_type: [Ragged; 6],
    others: Vec<(i64, Vec<u8>)>,
}

/// Shapes of one type. All numbers are little-endian, in 8 bytes.
#[derive(Default)]
struct Ragged {
    numbers: Vec<[u8; 8]>,
    xy: Vec<[u8; 8]>,
    /// Where each line or ring ends among the vertices, then each list of those, and so on.
    ends: [Vec<[u8; 8]>; 3],
}

impl Shapes {
    pub fn add(&mut self, number: i64, wkb: &[u8]) -> Result<()> {
        // Most shapes are points and lines, which are not worth walking through.
        match wkb {
            [1, 1, 0, 0, 0, xy @ ..] if is_plain(xy, 1) => {
                self.by_type[0].add_chain(number, xy);
                return Ok(());
            }
            [1, 2, 0, 0, 0, _, _, _, _, xy @ ..] if is_plain(xy, 2) => {
                self.by_type[1].add_chain(number, xy);
                self.by_type[1].end(0);
                return Ok(());
            }
            _ => {}
        }
        match plain_type(wkb)? {
            Some(kind) => self.by_type[kind as usize - 1].add(number, kind, wkb),
            None => {
                self.others.push((number, wkb.into()));
                Ok(())
            }
        }
    }

    /// Hands them to a `Shapes` of _frame.py.
    pub fn hand_to(self, maker: &Bound<PyAny>) -> PyResult<()> {
        let bytes = |numbers: &Vec<[u8; 8]>| PyBytes::new(maker.py(), numbers.as_flattened());
        for (kind, ragged) in GeometryType::ALL.iter().zip(&self.by_type) {
            if !ragged.numbers.is_empty() {
                let ends: Vec<_> =
                    ragged.ends.iter().filter(|ends| !ends.is_empty()).map(bytes).collect();
                let arguments = (bytes(&ragged.numbers), kind.to_string(), bytes(&ragged.xy), ends);
                maker.call_method1("add_ragged", arguments)?;
            }
        }
        if !self.others.is_empty() {
            let (numbers, wkb): (Vec<_>, Vec<_>) = self.others.into_iter().unzip();
            maker.call_method1("add_wkb", (numbers, wkb))?;
        }
        Ok(())
    }
}

impl Ragged {
    fn add(&mut self, number: i64, kind: GeometryType, wkb: &[u8]) -> Result<()> {
        self.numbers.push(number.to_le_bytes());
        let has_points = matches!(kind, GeometryType::Point | GeometryType::MultiPoint);
        walk_wkb(wkb, |step| match step {
            WkbStep::Vertices(xy, _) => {
                self.xy.extend_from_slice(xy);
                if !has_points {
                    self.end(0);
                }
            }
            WkbStep::Leave(GeometryType::MultiPoint) => self.end(0),
            WkbStep::Leave(GeometryType::Polygon | GeometryType::MultiLineString) => self.end(1),
            WkbStep::Leave(GeometryType::MultiPolygon) => self.end(2),
            _ => {}
        })
    }

    fn add_chain(&mut self, number: i64, xy: &[u8]) {
        self.numbers.push(number.to_le_bytes());
        self.xy.extend_from_slice(xy.as_chunks().0);
    }

    fn end(&mut self, level: usize) {
        let items = if level == 0 { self.xy.len() / 2 } else { self.ends[level - 1].len() };
        self.ends[level].push((items as i64).to_le_bytes());
    }
}

/// Whether these are at least so many vertices, and not those of an empty point.
fn is_plain(xy: &[u8], least_vertices: usize) -> bool {
    let (numbers, _) = xy.as_chunks();
    numbers.len() >= 2 * least_vertices && !f64::from_le_bytes(numbers[0]).is_nan()
}

/// Its type, unless it is a collection, has Z or M, or has a part that is empty or too short.
fn plain_type(wkb: &[u8]) -> Result<Option<GeometryType>> {
    let mut outermost = None;
    let mut least_vertices = 0;
    let mut are_plain = true;
    walk_wkb(wkb, |step| match step {
        WkbStep::Enter(kind, dimensions, members) => {
            outermost.get_or_insert(kind);
            are_plain &= members > 0
                && kind != GeometryType::GeometryCollection
                && dimensions == Dimensions::default();
            least_vertices = match kind {
                GeometryType::Polygon => 4,
                GeometryType::LineString => 2,
                _ => 1,
            };
        }
        WkbStep::Vertices(xy, _) => are_plain &= is_plain(xy.as_flattened(), least_vertices),
        WkbStep::Leave(_) => {}
    })?;
    Ok(outermost.filter(|_| are_plain))
}

/// Takes objects out of the sight of Python's collector of cycles, as it does itself with tuples of
/// numbers. They must refer to no other object but their class.
#[pyfunction]
#[allow(unsafe_code)]
pub fn untrack(objects: &Bound<PyList>) {
    for object in objects {
        // SAFETY: the object is alive and the interpreter is attached. Only one that is tracked is
        // taken out, and its deallocator gets by with one that is not.
        unsafe {
            if ffi::PyObject_GC_IsTracked(object.as_ptr()) == 1 {
                ffi::PyObject_GC_UnTrack(object.as_ptr().cast());
            }
        }
    }
}
