//! What the columns of a chunk are.

use strabo_model::names;

use crate::{Column, ColumnType, Crs, Dimensions, GeometryType, Table};

/// A named column of an answer. Any may hold nulls.
#[derive(Clone, Debug)]
pub struct Field {
    /// It need not be unique: each way out makes it so.
    pub name: String,
    /// What its cells are.
    pub kind: FieldKind,
}

/// What the cells of a [`Field`] are.
#[derive(Clone, Debug)]
pub enum FieldKind {
    /// Values, as a layer's column of that type holds them.
    Value(ColumnType),
    /// Intervals, which files hold as seconds.
    Interval,
    /// Blobs of little-endian WKB.
    Geometry(GeometryInfo),
}

/// What is known of a column of geometry before its first row.
#[derive(Clone, Debug, Default)]
pub struct GeometryInfo {
    /// The system that it is in.
    pub crs: Option<Crs>,
    /// Every type that it may have, or none if that is not known.
    pub types: Vec<GeometryType>,
    /// Whether any may have Z or M. FlatGeobuf keeps only what is announced here.
    pub dimensions: Dimensions,
}

impl Field {
    /// A column of that name and kind.
    pub fn new(name: impl Into<String>, kind: FieldKind) -> Self {
        Self { name: name.into(), kind }
    }

    /// What is known of its geometry, if that is what it holds.
    pub fn geometry(&self) -> Option<&GeometryInfo> {
        match &self.kind {
            FieldKind::Geometry(geometry) => Some(geometry),
            _ => None,
        }
    }

    /// The column that holds it where there are only plain values: seconds, and WKT.
    pub fn as_column(&self) -> Column {
        let kind = match self.kind {
            FieldKind::Value(kind) => kind,
            FieldKind::Interval => ColumnType::Float,
            FieldKind::Geometry(_) => ColumnType::Text,
        };
        Column::new(&self.name, kind)
    }

    /// The columns of a table, and then any geometry.
    pub(super) fn all_of(table: &Table) -> Vec<Self> {
        let geometry = table.has_geometry.then(|| GeometryInfo {
            crs: table.crs.clone(),
            types: table.geometry_types.clone(),
            dimensions: table.dimensions,
        });
        let geometry = geometry.map(|info| Self::new("geometry", FieldKind::Geometry(info)));
        table.columns.iter().map(Self::from).chain(geometry).collect()
    }
}

impl From<&Column> for Field {
    fn from(column: &Column) -> Self {
        Self::new(&column.name, FieldKind::Value(column.kind))
    }
}

/// Renames fields until all differ in any letter case, and returns a note on each.
/// Geometry has the first claim to a name, and then the earlier field.
pub(super) fn make_unique(fields: &mut [Field]) -> Vec<String> {
    let mut in_use: names::Taken = fields.iter().map(|field| field.name.as_str()).collect();
    let mut claimed = names::Taken::default();
    let mut claimants: Vec<&mut Field> = fields.iter_mut().collect();
    claimants.sort_by_key(|field| field.geometry().is_none());
    let mut notes = Vec::new();
    for field in claimants {
        if !claimed.insert(&field.name) {
            let free = in_use.claim(&field.name);
            let name = std::mem::replace(&mut field.name, free);
            notes.push(format!(
                "column {name:?} is written as {:?}, as its name is taken",
                field.name
            ));
        }
    }
    notes
}
