//! Coordinate systems. A geometry's is part of its type, so all is settled before any row is read.

use strabo_model::columns::Cell;
use strabo_model::value::Value;
use strabo_model::{Error, Result};
use strabo_query::expr::{Datum, Expr, Function, Kind};
use strabo_query::functions::{KNN, SRID};

use super::{Binder, Typed};
use crate::Type;

/// The radius and flattening for geography whose system is not known.
const WGS_84: [f64; 2] = [6_378_137.0, 1.0 / 298.257_223_563];
const MEASURES: [&str; 6] =
    ["st_area", "st_length", "st_perimeter", "st_distance", "st_dwithin", "st_buffer"];

impl Binder<'_> {
    /// A geometry without a system takes the other's.
    pub(super) fn common_system(
        &self,
        one: Option<usize>,
        other: Option<usize>,
    ) -> Result<Option<usize>> {
        let (Some(one), Some(other)) = (one, other) else { return Ok(one.or(other)) };
        if one == other {
            return Ok(Some(one));
        }
        let (one, other) = (self.host.describe(one), self.host.describe(other));
        let target = one.srid.map_or("…".into(), |srid| srid.to_string());
        Err(Error::invalid(format_args!(
            "one geometry is in {} and another in {}: convert the second with ST_Transform(…, {target})",
            one.name, other.name
        )))
    }

    pub(super) fn ellipsoid(&self, system: Option<usize>) -> Result<[f64; 2]> {
        let Some(system) = system.map(|system| self.host.describe(system)) else {
            return Ok(WGS_84);
        };
        system.ellipsoid.ok_or_else(|| {
            Error::invalid(format_args!(
                "geography is longitude and latitude, which {} is not: use ST_Transform(…, 4326) first",
                system.name
            ))
        })
    }

    pub(super) fn warn_of_degrees(&mut self, function: &Function, system: Option<usize>) {
        if MEASURES.contains(&function.name)
            && system.is_some_and(|system| self.host.describe(system).ellipsoid.is_some())
        {
            self.warn("a measure of geometry in longitude and latitude is in degrees: ::geography gives metres".into());
        }
    }

    /// 0 stands for none.
    pub(super) fn system_of_srid(&mut self, srid: i64) -> Result<Option<usize>> {
        (srid > 0).then(|| self.host.system(&format!("EPSG:{srid}"))).transpose()
    }

    /// The system that `SRID=4326;POINT(…)` names, if `value` is such a constant.
    pub(super) fn system_in_text(&mut self, value: &Typed) -> Result<Option<usize>> {
        let constant = match &value.expr {
            Expr::Constant(constant) => Some(constant),
            Expr::Parameter(slot) => self.arguments.get(*slot),
            _ => None,
        };
        let Some(Datum::Value(Value::Text(text))) = constant else { return Ok(None) };
        let prefix = text.split_once(';').and_then(|(prefix, _)| prefix.split_once('='));
        match prefix
            .filter(|(word, _)| word.trim().eq_ignore_ascii_case("srid"))
            .and_then(|(_, srid)| srid.trim().parse().ok())
        {
            Some(srid) => {
                self.is_reusable &= !matches!(value.expr, Expr::Parameter(_));
                self.system_of_srid(srid)
            }
            None => Ok(None),
        }
    }

    /// The system that an argument names: by its code, by its definition, or as ST_SRID of another.
    fn system_argument(&mut self, value: &Typed) -> Result<Option<usize>> {
        if let Expr::Call(function, operands) = &value.expr
            && **function == SRID
        {
            return self.system_argument(&Typed::new(operands[1].clone(), Kind::Int));
        }
        match self.known(value, "a coordinate system")?.cell() {
            Cell::Int(srid) => self.system_of_srid(srid),
            Cell::Text(definition) => self.host.system(definition).map(Some),
            _ => Err(Error::invalid(
                "a coordinate system is an EPSG code, or text such as 'ESRI:102003'",
            )),
        }
    }

    fn spatial(&mut self, value: &Typed) -> Result<Typed> {
        if value.ty.is_spatial() {
            Ok(value.clone())
        } else {
            self.cast(value.clone(), Kind::Geometry)
        }
    }

    /// The functions that name a system, or whose meaning depends on one.
    pub(super) fn call_about_systems(
        &mut self,
        name: &str,
        arguments: &[Typed],
    ) -> Result<Option<Typed>> {
        let (made, system) = match (strabo_query::functions::usual_name(name), arguments) {
            ("st_srid", [geometry]) => {
                let geometry = self.spatial(geometry)?;
                let srid = geometry
                    .ty
                    .system
                    .and_then(|system| self.host.describe(system).srid)
                    .unwrap_or(0);
                let srid =
                    self.folded(Expr::Call(&SRID, vec![geometry.expr, Expr::constant(srid)]))?;
                return Ok(Some(Typed::new(srid, Kind::Int)));
            }
            ("st_transform", [geometry, to]) => {
                let geometry = self.spatial(geometry)?;
                return self.transform(geometry.ty.system, geometry, to).map(Some);
            }
            ("st_transform", [geometry, from, to]) => {
                let (geometry, from) = (self.spatial(geometry)?, self.system_argument(from)?);
                return self.transform(from, geometry, to).map(Some);
            }
            ("st_knn", [from, to, options @ ..]) if options.len() <= 2 => {
                return self.knn([from, to], options).map(Some);
            }
            ("st_geomfromwkb", [geometry]) if geometry.ty.is_spatial() => {
                return self.cast(geometry.clone(), Kind::Geometry).map(Some);
            }
            ("st_geomfromtext", [text]) if matches!(text.ty.kind, Kind::Unknown | Kind::Text) => {
                return self.cast(text.clone(), Kind::Geometry).map(Some);
            }
            ("st_setsrid" | "st_geomfromtext" | "st_geomfromwkb", [geometry, system]) => {
                (self.spatial(geometry)?, system)
            }
            ("st_makepoint", [x, y, system]) if name == "st_point" => {
                (self.call(name, vec![x.clone(), y.clone()])?, system)
            }
            ("st_makeenvelope", [edges @ .., system]) if edges.len() == 4 => {
                (self.call(name, edges.to_vec())?, system)
            }
            _ => return Ok(None),
        };
        let ty = Type { system: self.system_argument(system)?, ..made.ty };
        Ok(Some(Typed { ty, ..made }))
    }

    fn transform(&mut self, from: Option<usize>, geometry: Typed, to: &Typed) -> Result<Typed> {
        let (Some(from), Some(to)) = (from, self.system_argument(to)?) else {
            return Err(Error::invalid(
                "ST_Transform needs both coordinate systems: ST_SetSRID says which a geometry is in",
            ));
        };
        let expr = if from == to {
            geometry.expr
        } else {
            Expr::Foreign(self.host.transform(from, to)?, vec![geometry.expr])
        };
        Ok(Typed::new(self.folded(expr)?, Type::new(Kind::Geometry, Some(to))))
    }

    /// Its operands are the distance and the count.
    fn knn(&mut self, both: [&Typed; 2], options: &[Typed]) -> Result<Typed> {
        let count = options.first().cloned().unwrap_or(Typed::new(Expr::constant(1), Kind::Int));
        let count = self.expect(count, Kind::Int, "the number of neighbours")?;
        let on_ellipsoid = options
            .get(1)
            .map(|flag| self.known(flag, "ST_KNN's choice of the ellipsoid"))
            .transpose()?;
        let [from, to] = both.map(|geometry| match on_ellipsoid.as_ref().map(Datum::cell) {
            Some(Cell::Bool(true)) => self.cast(geometry.clone(), Kind::Geography),
            _ => Ok(geometry.clone()),
        });
        let distance = self.call("<->", vec![from?, to?])?;
        Ok(Typed::new(Expr::Call(&KNN, vec![distance.expr, count]), Kind::Bool))
    }
}
