//! Maps of routes and of reach.

use super::sheet::{Overlay, Style};
use super::{AREA_SAMPLE, LINE_SAMPLE, Map, Track, text};
use crate::{Bounds, Cost, Geometry, GeometryType, Layer, Route};

/// The colours of the nearest and the farthest band of a reach.
const NEAR_AND_FAR: [[f64; 3]; 2] = [[14.0, 62.0, 150.0], [110.0, 190.0, 235.0]];
/// More origins than this would hide what they reach.
const MAX_ORIGINS: usize = 300;

/// What lies beneath a route or a reach.
pub(crate) struct Scene<'a> {
    pub roads: &'a Layer,
    /// Areas, with a factor unless they are forbidden.
    pub rules: &'a [(Layer, Option<f64>)],
    pub inside: &'a [Layer],
    pub is_geodesic: bool,
    pub cost_is_time: bool,
}

impl Scene<'_> {
    fn cost(&self, cost: f64) -> String {
        match self.cost_is_time {
            true => format!("{} min", text::rounded(cost / 60.0)),
            false => format!("cost {}", text::rounded(cost)),
        }
    }
}

fn bounds<'a>(shapes: impl Iterator<Item = &'a Geometry>) -> Option<Bounds> {
    shapes.filter_map(Geometry::bounds).reduce(|one, other| one.union(&other))
}

impl Map {
    pub(crate) fn of_route(scene: &Scene, route: &Route, contrast: Option<Route>) -> Self {
        let subject = bounds(contrast.iter().chain([route]).map(|route| &route.geometry));
        let mut work = contrast.as_ref().map(|route| route.work.clone()).unwrap_or_default();
        // The route itself has said all that.
        (work.plan, work.warnings) = Default::default();
        let mut map = Self::of_scene(scene, subject, work);
        let track = |route: &Route, name: &str, is_contrast| {
            let mut legend = name.to_owned();
            if scene.is_geodesic {
                legend += &format!(", {}", text::metres(route.length));
            }
            if !scene.is_geodesic || (route.cost - route.length).abs() > 1e-6 * route.cost {
                legend += &format!(", {}", scene.cost(route.cost));
            }
            Track { geometry: route.geometry.clone(), legend, is_contrast }
        };
        map.tracks.extend(contrast.map(|route| track(&route, "unconstrained", true)));
        map.tracks.push(track(route, "route", false));
        map
    }

    /// `bands` has the lines or the area of each limit, in rising order.
    pub(crate) fn of_reach(
        scene: &Scene,
        origins: &[[f64; 2]],
        bands: Vec<(f64, Vec<Geometry>)>,
        cost: Cost,
    ) -> Self {
        let origins: Vec<_> = origins.iter().map(|&[x, y]| Geometry::point(x, y)).collect();
        let subject = bounds(bands.iter().flat_map(|(_, shapes)| shapes).chain(&origins));
        let mut map = Self::of_scene(scene, subject, cost);
        let last = (bands.len() - 1).max(1) as f64;
        for (band, (limit, shapes)) in bands.into_iter().enumerate().rev() {
            let [near, far] = NEAR_AND_FAR;
            let [red, green, blue] =
                [0, 1, 2].map(|at| (near[at] + (far[at] - near[at]) * band as f64 / last) as u8);
            let colour = format!("#{red:02x}{green:02x}{blue:02x}");
            let is_area =
                shapes.iter().any(|shape| shape.geometry_type() == GeometryType::MultiPolygon);
            let (paint, sample) = match is_area {
                true => (
                    format!(
                        r#"fill="{colour}" fill-opacity=".4" stroke="{colour}" stroke-width="2""#
                    ),
                    AREA_SAMPLE,
                ),
                false => {
                    (format!(r#"fill="none" stroke="{colour}" stroke-width="3""#), LINE_SAMPLE)
                }
            };
            map.overlays.push(Overlay {
                shapes,
                paint,
                legend: format!("within {}", scene.cost(limit)),
                sample,
            });
        }
        if origins.len() <= MAX_ORIGINS {
            map.overlays.push(Overlay {
                legend: if origins.len() == 1 { "origin" } else { "origins" }.into(),
                shapes: origins,
                paint: r##"fill="#fff" stroke="#30343b" stroke-width="4""##.into(),
                sample: "m14 0a8 8 0 1 1 0 .01z",
            });
        }
        map
    }

    fn of_scene(scene: &Scene, subject: Option<Bounds>, cost: Cost) -> Self {
        let mut map = Self::new(subject, scene.roads, cost);
        for areas in scene.inside {
            map.sheets.push(map.sheet(areas, Style::Allowed, format!("inside: {}", areas.name())));
        }
        for (areas, factor) in scene.rules {
            let (style, legend) = match factor {
                None => (Style::Forbidden, format!("forbidden: {}", areas.name())),
                Some(factor) => (Style::Penalized, format!("cost × {factor}: {}", areas.name())),
            };
            map.sheets.push(map.sheet(areas, style, legend));
        }
        map.sheets.sort_by_key(|sheet| sheet.style == Style::Forbidden);
        map.sheets.push(map.sheet(scene.roads, Style::Streets, String::new()));
        map
    }
}
