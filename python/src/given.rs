//! Features and options, as the Python classes hand them over.

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use strabo::{Error, Geometry, ImportMode, ImportOptions, NetworkOptions, NewFeature, Value};

use crate::failure::{choose, parse};

/// A geometry, as Python gives it.
#[derive(FromPyObject)]
pub enum GivenGeometry {
    Wkt(String),
    Wkb(PyBackedBytes),
}

impl GivenGeometry {
    pub fn read(&self) -> strabo::Result<Geometry> {
        match self {
            Self::Wkt(text) => text.parse(),
            Self::Wkb(bytes) => Geometry::from_wkb(bytes),
        }
    }
}

/// An attribute, as `_values.py` gives it.
#[derive(FromPyObject)]
pub enum GivenValue {
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
    Blob(PyBackedBytes),
    Time {
        #[pyo3(item)]
        time: String,
    },
    Json {
        #[pyo3(item)]
        json: String,
    },
}

impl GivenValue {
    pub fn read(self) -> strabo::Result<Value> {
        Ok(match self {
            Self::Bool(flag) => flag.into(),
            Self::Int(int) => int.into(),
            Self::Float(float) => float.into(),
            Self::Text(text) => text.into(),
            Self::Blob(bytes) => bytes.to_vec().into(),
            Self::Time { time } => Value::parse_time(&time)
                .ok_or_else(|| Error::invalid(format_args!("the time {time} cannot be stored")))?,
            Self::Json { json } => Value::Json(json),
        })
    }
}

#[derive(FromPyObject)]
pub struct GivenFeature(Option<GivenGeometry>, Vec<(String, Option<GivenValue>)>);

impl GivenFeature {
    pub fn read(self) -> strabo::Result<NewFeature> {
        let feature = self.geometry()?.map(NewFeature::new).unwrap_or_default();
        let attributes = self.attributes()?.into_iter();
        Ok(attributes.fold(feature, |feature, (name, value)| feature.with(name, value)))
    }

    pub fn geometry(&self) -> strabo::Result<Option<strabo::Geometry>> {
        self.0.as_ref().map(GivenGeometry::read).transpose()
    }

    pub fn attributes(self) -> strabo::Result<Vec<(String, strabo::Value)>> {
        let read = |value: Option<GivenValue>| value.map(GivenValue::read).transpose();
        self.1.into_iter().map(|(name, value)| Ok((name, read(value)?.into()))).collect()
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Loading {
    mode: String,
    pub crs: Option<String>,
    to_crs: Option<String>,
    source_layer: Option<String>,
    encoding: Option<String>,
    pub geometry: Option<String>,
    pub xy: Option<(String, String)>,
    pub no_geometry: bool,
    skip_bad: bool,
    wrap: bool,
    layout: Option<String>,
}

impl Loading {
    pub fn options(self) -> strabo::Result<ImportOptions> {
        use ImportMode::{Append, Create, Replace};
        let modes = [("create", Create), ("append", Append), ("replace", Replace)];
        let options = ImportOptions::new().mode(choose("mode", &self.mode, modes)?);
        let layouts = [("rows", strabo::Layout::Rows), ("columns", strabo::Layout::Columns)];
        let layout = self.layout.map(|name| choose("layout", &name, layouts)).transpose()?;
        let options = layout.into_iter().fold(options, ImportOptions::layout);
        let options = parse(&self.crs)?.into_iter().fold(options, ImportOptions::crs);
        let options = parse(&self.to_crs)?.into_iter().fold(options, ImportOptions::to_crs);
        let options = self.source_layer.into_iter().fold(options, ImportOptions::source_layer);
        let options = self.geometry.into_iter().fold(options, ImportOptions::geometry_column);
        let options = self.xy.into_iter().fold(options, |options, (x, y)| options.xy(x, y));
        let options = options.no_geometry(self.no_geometry).skip_bad(self.skip_bad).wrap(self.wrap);
        Ok(self.encoding.into_iter().fold(options, ImportOptions::encoding))
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Recipe {
    nodes: Option<(String, String)>,
    cost: Option<String>,
    oneway: Option<String>,
    tolerance: Option<String>,
    planar: bool,
    reverse_cost: Option<String>,
    t_junctions: bool,
    /// A name, or JSON.
    profile: Option<String>,
}

impl Recipe {
    pub fn options(self) -> strabo::Result<NetworkOptions> {
        let options = NetworkOptions::new().planar(self.planar).t_junctions(self.t_junctions);
        let profile = self.profile.map(|text| match text.starts_with('{') {
            true => strabo::Profile::from_json(&text),
            false => text.parse(),
        });
        let options = profile.transpose()?.into_iter().fold(options, NetworkOptions::profile);
        let options = self.reverse_cost.into_iter().fold(options, NetworkOptions::reverse_cost);
        let options = self
            .nodes
            .into_iter()
            .fold(options, |options, (source, target)| options.nodes(source, target));
        let options = self.cost.into_iter().fold(options, NetworkOptions::cost);
        let options = self.oneway.into_iter().fold(options, NetworkOptions::oneway);
        Ok(parse(&self.tolerance)?.into_iter().fold(options, NetworkOptions::tolerance))
    }
}
