//! Coordinate reference systems.
//!
//! A [`Crs`] is resolved once, when it is parsed, so a stored one is compared and measured in
//! without the EPSG table.

mod code;
mod outline;
#[cfg(feature = "projections")]
mod registry;
#[cfg(feature = "projections")]
mod transform;
mod wkt;

use std::fmt::{self, Display};
use std::str::FromStr;

use crate::{Error, Result};
use outline::Outline;
#[cfg(feature = "projections")]
pub(crate) use transform::Transformer;

/// The longest definition. Real ones stay under 10 KiB.
const MAX_DEFINITION_BYTES: usize = 256 << 10;

const WGS84_UNITS: Units =
    Units::Degrees { semi_major: 6_378_137.0, flattening: 1.0 / 298.257_223_563 };

/// A coordinate reference system. X is always longitude or easting, whatever its authority says.
///
/// It parses from an EPSG code, an OGC URN or URL, WKT (OGC 1 and 2, ESRI), PROJJSON or a PROJ
/// string. Two are equal if they give X and Y the same meaning, however they were spelled.
///
/// ```
/// use strabo::Crs;
///
/// let crs: Crs = "urn:ogc:def:crs:OGC:1.3:CRS84".parse()?;
/// assert_eq!(crs, Crs::wgs84());
/// assert_eq!(crs.to_string(), "EPSG:4326");
/// assert_ne!(crs, "EPSG:4269".parse()?);
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone, Debug, bincode::Encode, bincode::Decode)]
pub struct Crs {
    name: String,
    epsg: Option<u32>,
    /// The code of the system without its heights: 4326 for 4979.
    horizontal_epsg: Option<u32>,
    /// Datum, projection and unit in one spelling, where they are known.
    identity: Option<String>,
    units: Units,
    /// What a system that the EPSG table cannot supply was parsed from.
    definition: Option<String>,
    wkt: Option<String>,
    projjson: Option<String>,
}

/// What X and Y measure.
#[derive(Clone, Copy, Debug, PartialEq, bincode::Encode, bincode::Decode)]
pub(crate) enum Units {
    /// Longitude and latitude on this ellipsoid, whose axis is in metres.
    Degrees { semi_major: f64, flattening: f64 },
    /// Lengths in a plane. Those of Web Mercator are far from true away from the equator.
    Linear { metres_per_unit: f64, web_mercator: bool },
    /// The definition is not at hand, or its angles are not degrees.
    Unknown,
}

impl Crs {
    /// Longitude and latitude on WGS 84: EPSG:4326, the system of GPS and GeoJSON.
    pub fn wgs84() -> Self {
        Self {
            name: "WGS 84".into(),
            units: WGS84_UNITS,
            wkt: Some(include_str!("wgs84.wkt").trim_end().into()),
            projjson: Some(include_str!("wgs84.json").trim_end().into()),
            ..Self::label(4326)
        }
    }

    /// The EPSG code, if the system has one.
    pub fn epsg(&self) -> Option<u32> {
        self.epsg
    }

    /// The definition as WKT, unless only a code or an unsupported PROJ string is known.
    pub fn wkt(&self) -> Option<String> {
        self.wkt.clone()
    }

    /// The definition as PROJJSON, if it came as such or its projection is a supported one.
    pub fn projjson(&self) -> Option<String> {
        self.projjson.clone()
    }

    pub(crate) fn units(&self) -> Units {
        self.units
    }

    /// The system with this EPSG code. One that the table lacks is kept as a bare label.
    pub(crate) fn from_epsg(code: u32) -> Result<Self> {
        match code {
            4326 => return Ok(Self::wgs84()),
            // What Web Mercator was called before EPSG gave it this code.
            3785 | 102_100 | 102_113 | 900_913 => return Self::from_epsg(3857),
            1024..=32767 => {}
            _ => return Err(Error::invalid(format_args!("there is no system EPSG:{code}"))),
        }
        #[cfg(feature = "projections")]
        if let Some(crs) = registry::look_up(code) {
            return Ok(crs);
        }
        let label = Self::label(code);
        Ok(match code {
            4979 => Self { horizontal_epsg: Some(4326), units: WGS84_UNITS, ..label },
            _ => label,
        })
    }

    fn label(code: u32) -> Self {
        Self {
            name: format!("EPSG:{code}"),
            epsg: Some(code),
            horizontal_epsg: Some(code),
            identity: None,
            units: Units::Unknown,
            definition: None,
            wkt: None,
            projjson: None,
        }
    }

    fn from_definition(text: &str) -> Result<Self> {
        let (outline, wkt, projjson) = match text.as_bytes() {
            [b'{', ..] => (Outline::of_projjson(text)?, None, Some(text.to_owned())),
            [b'+', ..] => (Outline::of_proj_string(text)?, None, None),
            _ => (Outline::of_wkt(text)?, Some(text.to_owned()), None),
        };
        if outline.is_wgs84() {
            let crs = Self::from_epsg(outline.epsg.unwrap_or(4326))?;
            return Ok(Self { projjson: projjson.or(crs.projjson), ..crs });
        }
        let crs = Self {
            name: outline.name.clone(),
            epsg: outline.epsg,
            horizontal_epsg: outline.horizontal_epsg,
            identity: Some(outline.identity()),
            units: outline.units,
            definition: Some(text.to_owned()),
            wkt,
            projjson,
        };
        #[cfg(feature = "projections")]
        let crs = registry::resolve(crs, &outline);
        Ok(crs)
    }
}

impl FromStr for Crs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\0');
        if text.len() > MAX_DEFINITION_BYTES {
            return Err(Error::invalid("the coordinate system's definition is over 256 KiB long"));
        }
        match code::parse(text) {
            Some(code) => Self::from_epsg(code),
            None if text.starts_with(['{', '+']) || text.ends_with([']', ')']) => {
                Self::from_definition(text)
            }
            None => Err(Error::invalid(format_args!(
                "{:?} is not a known coordinate system: give a code such as EPSG:4326, or WKT, \
                 PROJJSON or a PROJ string",
                text.chars().take(60).collect::<String>()
            ))),
        }
    }
}

/// `EPSG:4269`, or the name of a system without a code.
impl Display for Crs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.epsg {
            Some(code) => f.pad(&format!("EPSG:{code}")),
            None => f.pad(&self.name),
        }
    }
}

impl PartialEq for Crs {
    fn eq(&self, other: &Self) -> bool {
        (self.horizontal_epsg.is_some() && self.horizontal_epsg == other.horizontal_epsg)
            || (self.identity.is_some() && self.identity == other.identity)
    }
}
