//! Coordinate reference systems.
//!
//! Every dialect is read into a `System`, which is resolved against the EPSG table once, when it is
//! parsed. A stored [`Crs`] is compared, measured in and exported without that table.

pub(crate) mod antimeridian;
mod code;
#[cfg(feature = "projections")]
mod epsg;
mod method;
pub(crate) mod names;
mod normalize;
mod proj_string;
mod projjson;
mod stale;
mod stored;
mod system;
#[cfg(all(test, feature = "projections"))]
mod tests;
#[cfg(feature = "projections")]
mod transform;
mod wkt;
mod wkt_syntax;

use std::fmt::{self, Display};
use std::str::FromStr;

use crate::{Error, Result};
use names::datum_key;
pub use system::Units;
use system::{Datum, System};
#[cfg(feature = "projections")]
pub use transform::Transformer;

/// The longest definition. Real ones stay under 10 KiB.
const MAX_DEFINITION_BYTES: usize = 256 << 10;

/// A coordinate reference system. X is always longitude or easting, whatever its authority says.
///
/// It parses from an EPSG or ESRI code, an OGC URN or URL, WKT (OGC 1 and 2, ESRI), PROJJSON or a PROJ
/// string. Two are equal if they give X and Y the same meaning, however they were spelled.
///
/// ```
/// # use strabo_formats::Crs;
/// let crs: Crs = "urn:ogc:def:crs:OGC:1.3:CRS84".parse()?;
/// assert_eq!(crs, Crs::wgs84());
/// assert_eq!(crs.to_string(), "EPSG:4326");
/// assert_ne!(crs, "EPSG:4269".parse()?);
/// # Ok::<(), strabo_model::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Crs {
    /// Of the whole system, which may have heights.
    epsg: Option<u32>,
    /// The horizontal part, unless only a code is known.
    system: Option<Box<System>>,
    /// The definitions that it came as, where they say more than `system` does.
    wkt: Option<String>,
    projjson: Option<String>,
}

/// What a definition says: the code of the whole, and the horizontal part.
struct Definition {
    code: Option<u32>,
    system: System,
}

impl Crs {
    /// Longitude and latitude on WGS 84: EPSG:4326, the system of GPS and GeoJSON.
    pub fn wgs84() -> Self {
        Self::new(Some(4326), Some(System::wgs84()))
    }

    /// The EPSG code, if the system has one.
    pub fn epsg(&self) -> Option<u32> {
        self.epsg
    }

    /// The definition as WKT. A system with heights that came as a code has none.
    pub fn wkt(&self) -> Option<String> {
        self.wkt.clone().or_else(|| self.writable().map(wkt::write))
    }

    /// The definition as PROJJSON. A system with heights has none unless it came as such.
    pub fn projjson(&self) -> Option<String> {
        self.projjson.clone().or_else(|| Some(projjson::write(self.writable()?).to_string()))
    }

    /// The horizontal system, if it is all there is, and is on the Earth.
    fn writable(&self) -> Option<&System> {
        self.system.as_deref().filter(|s| s.code == self.epsg && s.datum.semi_major > 0.0)
    }

    #[doc(hidden)]
    pub fn units(&self) -> Units {
        self.system.as_ref().map_or(Units::Unknown, |system| system.units())
    }

    /// The system with this EPSG code. One that the table lacks is kept as a bare label.
    #[doc(hidden)]
    pub fn from_epsg(code: u32) -> Result<Self> {
        match code {
            // What Web Mercator was called before EPSG gave it this code.
            3785 | 102_100 | 102_113 | 900_913 => Self::from_epsg(3857),
            1024..=32767 => Ok(Self::new(Some(code), look_up(code))),
            #[cfg(feature = "projections")]
            _ if let Some(definition) = epsg::esri_definition(&code.to_string()) => {
                Self::from_definition(&definition)
            }
            _ => Err(Error::invalid(format_args!("there is no system EPSG:{code} or ESRI:{code}"))),
        }
    }

    /// Whether it is a plane that is tied to the Earth.
    pub(crate) fn is_projected(&self) -> bool {
        let is_projected =
            |system: &System| system.projected.is_some() && system.datum.semi_major > 0.0;
        self.system.as_deref().is_some_and(is_projected)
    }

    /// Whether its definition says something else than that of `listed`, whose code it came with.
    pub(crate) fn contradicts(&self, listed: &Self) -> bool {
        let systems = self.system.as_deref().zip(listed.system.as_deref());
        systems.is_some_and(|(system, listed)| stale::contradicts(system, listed))
    }

    /// WKT 1 of the horizontal system, which is all that a .prj can hold.
    pub(crate) fn horizontal_wkt(&self) -> Option<String> {
        let on_earth = self.system.as_deref().filter(|system| system.datum.semi_major > 0.0);
        let given = self.wkt.clone().filter(|wkt| wkt.starts_with("PROJCS") || on_earth.is_none());
        given.or_else(|| on_earth.map(wkt::write))
    }

    fn new(epsg: Option<u32>, system: Option<System>) -> Self {
        Self { epsg, system: system.map(Box::new), wkt: None, projjson: None }
    }

    fn from_definition(text: &str) -> Result<Self> {
        let (json, proj) = (text.starts_with('{'), text.starts_with('+'));
        let Definition { code, mut system } = match (json, proj) {
            (true, _) => projjson::read(text)?,
            (_, true) => Definition { code: None, system: proj_string::read(text)? },
            _ => wkt::read(text)?,
        };
        system.code = system.code.filter(|&code| code <= 32767 || Self::from_epsg(code).is_ok());
        system.normalize();
        let listed = system.code.and_then(|code| Self::from_epsg(code).ok()?.system);
        if listed.as_ref().is_some_and(|listed| stale::contradicts(&system, listed)) {
            // Nor is the text kept, since other programs would believe its code.
            let name = format!("{} (edited)", system.name);
            let system = identify(System { name, code: None, ..system });
            return Ok(Self::new(system.code, Some(system)));
        }
        let stated = code.or(system.code);
        let system = listed.map_or_else(|| identify(system), |listed| *listed);
        let epsg =
            stated.filter(|code| (1024..=32767).contains(code) && *code != 3785).or(system.code);
        // An ESRI .prj is better written as what it was identified with.
        let wkt = !json && !proj && (system.code.is_none() || system.code != epsg);
        let (wkt, projjson) = (wkt.then(|| text.into()), json.then(|| text.into()));
        Ok(Self { wkt, projjson, ..Self::new(epsg, Some(system)) })
    }
}

fn look_up(code: u32) -> Option<System> {
    match code {
        4326 | 4979 => Some(System::wgs84()),
        #[cfg(feature = "projections")]
        _ => epsg::system(code),
        #[cfg(not(feature = "projections"))]
        _ => None,
    }
}

/// The table's version of a system that was read from a definition, if the table has it.
fn identify(mut system: System) -> System {
    let names = ["wgs84", "wgs1984", "worldgeodeticsystem1984"];
    if names.contains(&&*datum_key(&system.datum.name))
        && system.datum.has_figure_of(&Datum::wgs84())
    {
        system.datum = Datum::wgs84();
    }
    if system.is_same(&System::wgs84()) {
        return System::wgs84();
    }
    #[cfg(feature = "projections")]
    let system = epsg::identify(system);
    system
}

fn no_system(what: &str) -> Error {
    let what = what.escape_debug().take(40).collect::<String>();
    Error::invalid(format_args!("{what} does not define a geographic or projected system in full"))
}

impl FromStr for Crs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\0');
        if text.len() > MAX_DEFINITION_BYTES {
            return Err(Error::invalid("the coordinate system's definition is over 256 KiB long"));
        }
        match code::parse(text).or_else(|| code::parse_esri(text)) {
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
        let name = self.system.as_ref().map_or("", |system| &system.name);
        match self.epsg {
            Some(code) => f.pad(&format!("EPSG:{code}")),
            None if name.is_empty() => f.pad("an unnamed system"),
            None => f.pad(&name.chars().filter(|c| !c.is_control()).take(200).collect::<String>()),
        }
    }
}

impl PartialEq for Crs {
    fn eq(&self, other: &Self) -> bool {
        match (&self.system, &other.system) {
            _ if self.epsg.is_some() && self.epsg == other.epsg => true,
            (Some(one), Some(other)) => one.is_same(other),
            _ => false,
        }
    }
}
