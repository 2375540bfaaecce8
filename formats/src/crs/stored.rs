//! FILE FORMAT: what the catalog holds of a coordinate system.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use bincode::de::{Decode, Decoder};
use bincode::enc::{Encode, Encoder};
use bincode::error::{DecodeError, EncodeError};

use super::Crs;
use super::system::{Datum, Projection, System};

strabo_model::stored! {
    struct Crs {
        epsg: Option<u32>,
        system: Option<Box<System>>,
        wkt: Option<String>,
        projjson: Option<String>,
    };
    struct Datum {
        name: String,
        code: Option<u32>,
        ellipsoid: String,
        semi_major: f64,
        inverse_flattening: f64,
        meridian: String,
        meridian_east: f64,
        to_wgs84: Option<[f64; 7]>,
    };
    struct Projection { method: String, parameters: Vec<(String, f64)> };
}

/// What a system has before its projection and base: name, code, datum, unit and axes.
type Unprojected = (String, Option<u32>, Datum, f64, Vec<String>);

impl Encode for System {
    fn encode<E: Encoder>(&self, encoder: &mut E) -> Result<(), EncodeError> {
        (&self.name, self.code, &self.datum, self.unit, &self.axes, &self.projected).encode(encoder)
    }
}

/// A base is never projected itself. A decoder that called itself would follow a damaged catalog's
/// bases until the stack overflows.
impl<C> Decode<C> for System {
    fn decode<D: Decoder<Context = C>>(decoder: &mut D) -> Result<Self, DecodeError> {
        let unprojected = |decoder: &mut D| {
            let (name, code, datum, unit, axes) = Unprojected::decode(decoder)?;
            Ok::<_, DecodeError>(Self { name, code, datum, unit, axes, projected: None })
        };
        let mut system = unprojected(decoder)?;
        if let Some(projection) = Option::decode(decoder)? {
            system.projected = Some((projection, Box::new(unprojected(decoder)?)));
            if bool::decode(decoder)? {
                return Err(DecodeError::Other("the base of a projected system is projected"));
            }
        }
        Ok(system)
    }
}
