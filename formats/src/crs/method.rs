//! Projection methods and their parameters, as EPSG, OGC, ESRI and PROJ each name them.

use super::names::plain;
use Role::*;

/// What a parameter does, whatever it is called.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Latitude,
    Longitude,
    Parallel1,
    Parallel2,
    Scale,
    Easting,
    Northing,
    Azimuth,
    GridAngle,
}

/// What a parameter's value measures.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Angle,
    Length,
    Ratio,
}

/// A parameter's role, and its names in EPSG, WKT 1 and PROJ.
pub(super) struct Parameter(pub Role, pub &'static str, pub &'static str, pub &'static str);

#[rustfmt::skip]
mod parameters {
    use super::{Parameter as P, Role::*};

    pub const LAT: P = P(Latitude, "Latitude of natural origin", "latitude_of_origin", "lat_0");
    pub const LON: P = P(Longitude, "Longitude of natural origin", "central_meridian", "lon_0");
    pub const K: P = P(Scale, "Scale factor at natural origin", "scale_factor", "k");
    pub const X: P = P(Easting, "False easting", "false_easting", "x_0");
    pub const Y: P = P(Northing, "False northing", "false_northing", "y_0");
    pub const LAT_1: P = P(Parallel1, "Latitude of 1st standard parallel", "standard_parallel_1", "lat_1");
    pub const LAT_2: P = P(Parallel2, "Latitude of 2nd standard parallel", "standard_parallel_2", "lat_2");
    pub const LAT_TS: P = P(Parallel1, LAT_1.1, LAT_1.2, "lat_ts");
    pub const LAT_MID: P = P(Latitude, LAT.1, "latitude_of_center", "lat_0");
    pub const LON_MID: P = P(Longitude, LON.1, "longitude_of_center", "lon_0");
    pub const LAT_F: P = P(Latitude, "Latitude of false origin", LAT.2, "lat_0");
    pub const LON_F: P = P(Longitude, "Longitude of false origin", LON.2, "lon_0");
    pub const LAT_F_MID: P = P(Latitude, LAT_F.1, LAT_MID.2, "lat_0");
    pub const LON_F_MID: P = P(Longitude, LON_F.1, LON_MID.2, "lon_0");
    pub const X_F: P = P(Easting, "Easting at false origin", X.2, "x_0");
    pub const Y_F: P = P(Northing, "Northing at false origin", Y.2, "y_0");
    pub const LAT_C: P = P(Latitude, "Latitude of projection centre", LAT_MID.2, "lat_0");
    pub const LON_C: P = P(Longitude, "Longitude of projection centre", LON_MID.2, "lonc");
    pub const K_C: P = P(Scale, "Scale factor at projection centre", K.2, "k");
    pub const X_C: P = P(Easting, "Easting at projection centre", X.2, "x_0");
    pub const Y_C: P = P(Northing, "Northing at projection centre", Y.2, "y_0");
    pub const ALPHA: P = P(Azimuth, "Azimuth at projection centre", "azimuth", "alpha");
    pub const GAMMA: P = P(GridAngle, "Angle from Rectified to Skew Grid", "rectified_grid_angle", "gamma");
    pub const LAT_POLAR: P = P(Parallel1, "Latitude of standard parallel", LAT.2, "lat_ts");
    pub const LON_POLAR: P = P(Longitude, "Longitude of origin", LON.2, "lon_0");
    pub const K_ELLIPSOID: P = P(Scale, "Ellipsoid scaling factor", "Ellipsoid scaling factor", "k");
    pub const KROVAK: &[P] = &[
        LAT_C,
        P(Longitude, LON_POLAR.1, LON_MID.2, "lon_0"),
        P(Azimuth, "Co-latitude of cone axis", "azimuth", "alpha"),
        P(Parallel1, "Latitude of pseudo standard parallel", "pseudo_standard_parallel_1", "lat_ts"),
        P(Scale, "Scale factor on pseudo standard parallel", K.2, "k"),
        X,
        Y,
    ];
}
use parameters::*;

/// A method that Strabo can identify in any dialect, and convert from and to.
pub(super) struct Method {
    pub epsg: &'static str,
    pub wkt1: &'static str,
    /// Other names, as [`plain`] gives them.
    aliases: &'static str,
    /// What follows `+proj=`.
    pub proj: &'static str,
    pub parameters: &'static [Parameter],
}

pub(super) const WEB_MERCATOR: &str = "Popular Visualisation Pseudo Mercator";
pub(super) const POLAR_B: &str = "Polar Stereographic (variant B)";
pub(super) const CONE_1: &str = "Lambert Conic Conformal (1SP)";
pub(super) const HOTINE_B: &str = "Hotine Oblique Mercator (variant B)";
pub(super) const POLAR_A: &str = "Polar Stereographic (variant A)";
pub(super) const CONE_2: &str = "Lambert Conic Conformal (2SP)";
pub(super) const CONE_2_SCALED: &str = "Lambert Conic Conformal (2SP Michigan)";
pub(super) const MERCATOR_A: &str = "Mercator (variant A)";
pub(super) const MERCATOR_B: &str = "Mercator (variant B)";
pub(super) const TRANSVERSE: &str = "Transverse Mercator";
pub(super) const TRANSVERSE_SOUTH: &str = "Transverse Mercator (South Orientated)";
pub(super) const KROVAK_NORTH: &str = "Krovak (North Orientated)";

const fn method(names: [&'static str; 4], parameters: &'static [Parameter]) -> Method {
    Method { epsg: names[0], wkt1: names[1], aliases: names[2], proj: names[3], parameters }
}

/// Where several share a name, the first is found, and `normalize` tells them apart.
#[rustfmt::skip]
const METHODS: &[Method] = &[
    method([TRANSVERSE, "Transverse_Mercator", "gausskruger etmerc", "tmerc"], &[LAT, LON, K, X, Y]),
    method([TRANSVERSE_SOUTH, "Transverse_Mercator_South_Orientated", "", "tmerc"], &[LAT, LON, K, X, Y]),
    method([CONE_2, "Lambert_Conformal_Conic_2SP", "lambertconformalconic", "lcc"], &[LAT_F, LON_F, LAT_1, LAT_2, X_F, Y_F]),
    method([CONE_2_SCALED, "Lambert_Conic_Conformal_(2SP_Michigan)", "", "lcc"], &[LAT_F, LON_F, LAT_1, LAT_2, X_F, Y_F, K_ELLIPSOID]),
    method([CONE_1, "Lambert_Conformal_Conic_1SP", "", "lcc"], &[LAT, LON, K, X, Y]),
    method(["Albers Equal Area", "Albers_Conic_Equal_Area", "albers", "aea"], &[LAT_F_MID, LON_F_MID, LAT_1, LAT_2, X_F, Y_F]),
    method(["Equidistant Conic", "Equidistant_Conic", "", "eqdc"], &[LAT_F_MID, LON_F_MID, LAT_1, LAT_2, X_F, Y_F]),
    method([MERCATOR_A, "Mercator_1SP", "mercator", "merc"], &[LAT, LON, K, X, Y]),
    method([MERCATOR_B, "Mercator_2SP", "", "merc"], &[LAT_TS, LON, X, Y]),
    method([WEB_MERCATOR, "Popular_Visualisation_Pseudo_Mercator", "mercatorauxiliarysphere", "webmerc"], &[LAT, LON, X, Y]),
    method(["Stereographic", "Stereographic", "", "stere"], &[LAT, LON, K, X, Y]),
    method([POLAR_A, "Polar_Stereographic", "", "stere"], &[LAT, LON, K, X, Y]),
    method([POLAR_B, "Polar_Stereographic", "stereographicnorthpole stereographicsouthpole", "stere"], &[LAT_POLAR, LON_POLAR, X, Y]),
    method(["Oblique Stereographic", "Oblique_Stereographic", "doublestereographic", "sterea"], &[LAT, LON, K, X, Y]),
    method([HOTINE_B, "Hotine_Oblique_Mercator_Azimuth_Center", "rectifiedskeworthomorphiccenter obliquemercator", "omerc"], &[LAT_C, LON_C, ALPHA, GAMMA, K_C, X_C, Y_C]),
    method(["Hotine Oblique Mercator (variant A)", "Hotine_Oblique_Mercator", "hotineobliquemercatorazimuthnaturalorigin rectifiedskeworthomorphicnaturalorigin", "omerc +no_uoff"], &[LAT_C, LON_C, ALPHA, GAMMA, K_C, X, Y]),
    method(["Lambert Azimuthal Equal Area", "Lambert_Azimuthal_Equal_Area", "", "laea"], &[LAT_MID, LON_MID, X, Y]),
    method(["Azimuthal Equidistant", "Azimuthal_Equidistant", "", "aeqd"], &[LAT_MID, LON_MID, X, Y]),
    method(["Cassini-Soldner", "Cassini_Soldner", "cassini", "cass"], &[LAT, LON, X, Y]),
    method(["American Polyconic", "Polyconic", "", "poly"], &[LAT, LON, X, Y]),
    method(["Krovak", "Krovak", "", "krovak"], KROVAK),
    method([KROVAK_NORTH, "Krovak", "", "krovak"], KROVAK),
    method(["Lambert Cylindrical Equal Area", "Cylindrical_Equal_Area", "behrmann", "cea"], &[LAT_TS, LON, X, Y]),
    method(["Equidistant Cylindrical", "Equirectangular", "platecarree", "eqc"], &[LAT_TS, LON, X, Y]),
    method(["Equal Earth", "Equal_Earth", "", "eqearth"], &[LON, X, Y]),
    method(["Mollweide", "Mollweide", "", "moll"], &[LON, X, Y]),
    method(["Robinson", "Robinson", "", "robin"], &[LON_MID, X, Y]),
    method(["Sinusoidal", "Sinusoidal", "", "sinu"], &[LON_MID, X, Y]),
];

impl Role {
    pub fn of(name: &str) -> Option<Self> {
        let name = plain(name);
        let starts = |starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
        Some(match name.as_str() {
            "lat2" | "standardparallel2" | "latitudeof2ndstandardparallel" => Parallel2,
            "lat1" | "latts" => Parallel1,
            _ if starts(&["scalefactor", "ellipsoidscalingfactor"])
                || name == "k"
                || name == "k0" =>
            {
                Scale
            }
            _ if name.contains("standardparallel") => Parallel1,
            _ if starts(&["latitudeof", "lat0"]) => Latitude,
            _ if starts(&["longitudeof", "centralmeridian", "lon0", "lonc"]) => Longitude,
            _ if starts(&["falseeasting", "eastingat", "x0"]) => Easting,
            _ if starts(&["falsenorthing", "northingat", "y0"]) => Northing,
            _ if starts(&["azimuth", "colatitude", "alpha"]) => Azimuth,
            _ if starts(&["anglefrom", "rectifiedgrid", "xyplanerotation", "gamma"]) => GridAngle,
            _ => return None,
        })
    }
}

impl Measure {
    pub fn of(parameter: &str) -> Self {
        let has = |word| plain(parameter).contains(word);
        match Role::of(parameter) {
            Some(Scale) => Self::Ratio,
            Some(Easting | Northing) => Self::Length,
            Some(_) => Self::Angle,
            None if has("height") => Self::Length,
            None if has("itude") || has("zonewidth") => Self::Angle,
            None => Self::Ratio,
        }
    }
}

impl Method {
    pub fn find(name: &str) -> Option<&'static Self> {
        let name = plain(name);
        METHODS.iter().find(|method| {
            [method.epsg, method.wkt1, method.proj].iter().any(|known| plain(known) == name)
                || method.aliases.split_whitespace().any(|alias| alias == name)
        })
    }
}
