//! First arrivals in a 1-D model.

mod path;

use std::sync::Arc;

pub(crate) use path::RayPoint;

use super::{
    EARTH_RADIUS_KM, GreatCircle, KM_PER_DEG, Model1d, Phase, Position, Site, ellipticity,
    fan::{self, Branch, FanRay, Landing},
    shells::{self, Leg, Shell, vertical_slowness},
};

/// Deeper than any earthquake.
pub(crate) const MAX_DEPTH_KM: f64 = 800.0;
/// Of a source: from above the highest summit.
pub(crate) const DEPTHS_KM: std::ops::RangeInclusive<f64> = -9.0..=MAX_DEPTH_KM;
/// The depth of a source whose depth is not given, and of the default raster.
pub(crate) const DEFAULT_DEPTH_KM: f64 = 10.0;
/// About where the core's shadow begins. Times beyond it are those of the diffracted wave.
pub(crate) const MAX_DISTANCE_DEG: f64 = 100.0;
/// As far as TauP follows Pn and Sn. They come first only in the shadow of a low-velocity zone.
const MOHO_HEAD_WAVE_DEG: f64 = 20.0;

/// Rays through one model, for one phase. Cheap to clone.
#[derive(Debug, Clone)]
pub(crate) struct TravelTimes(Arc<Tables>);

#[derive(Debug)]
struct Tables {
    model: Model1d,
    phase: Phase,
    shells: Vec<Shell>,
    branches: Vec<Branch>,
}

/// The earliest ray to one distance, in a spherical Earth with the station at sea level.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Arrival {
    pub distance_deg: f64,
    pub time_s: f64,
    pub slowness_s_deg: f64,
    /// The change in time as the source deepens.
    pub depth_slowness_s_km: f64,
    route: Route,
}

impl Arrival {
    /// The change in time as the source moves a km north, east and down, for a station at this azimuth from it.
    pub(crate) fn gradient_s_km(&self, azimuth_deg: f64) -> [f64; 3] {
        let (sin, cos) = azimuth_deg.to_radians().sin_cos();
        let slowness_s_km = self.slowness_s_deg / KM_PER_DEG;
        [-slowness_s_km * cos, -slowness_s_km * sin, self.depth_slowness_s_km]
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Route {
    Up,
    /// Down into this shell and back.
    Down(usize),
    /// Along the bottom of this shell, as a head wave or a diffracted one.
    Along(usize),
}

/// The base time from a source to a station, in its parts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prediction {
    /// From the source to the station.
    pub arc: GreatCircle,
    pub arrival: Arrival,
    pub ellipticity_s: f64,
    pub elevation_s: f64,
}

impl Prediction {
    pub(crate) fn gradient_s_km(&self) -> [f64; 3] {
        self.arrival.gradient_s_km(self.arc.azimuth_deg)
    }

    /// The time that corrections are added to.
    pub(crate) fn base_time_s(&self) -> f64 {
        self.arrival.time_s + self.ellipticity_s + self.elevation_s
    }
}

impl TravelTimes {
    pub(crate) fn new(model: &Model1d, phase: Phase) -> Self {
        let shells = shells::cut(model, phase);
        Self(Arc::new(Tables { model: model.clone(), phase, branches: fan::branches(&shells), shells }))
    }

    pub(crate) fn model(&self) -> &Model1d {
        &self.0.model
    }

    pub(crate) fn phase(&self) -> Phase {
        self.0.phase
    }

    /// Prepares the rays from one depth: worth keeping for all of an event's stations.
    /// A source above sea level is traced from sea level.
    pub(crate) fn rays_from(&self, depth_km: f64) -> SourceRays {
        SourceRays::new(self.clone(), depth_km.clamp(0.0, MAX_DEPTH_KM))
    }
}

/// Rays for a run of sources, prepared anew only when the depth changes.
#[derive(Debug, Clone)]
pub(crate) struct RayCache {
    times: TravelTimes,
    last: Option<(f64, SourceRays)>,
}

impl RayCache {
    pub(crate) fn new(times: &TravelTimes) -> Self {
        Self { times: times.clone(), last: None }
    }

    pub(crate) fn at_depth(&mut self, depth_km: f64) -> &SourceRays {
        self.last.take_if(|(last_km, _)| *last_km != depth_km);
        &self.last.get_or_insert_with(|| (depth_km, self.times.rays_from(depth_km))).1
    }
}

/// The travel-time curve of a source at one depth.
#[derive(Debug, Clone)]
pub(crate) struct SourceRays {
    times: TravelTimes,
    pub depth_km: f64,
    source_shell: usize,
    /// The source's shell, cut at the source.
    upper: Shell,
    lower: Shell,
    /// Neighbouring landings, between which the curve is interpolated.
    spans: Vec<(Route, [Landing; 2])>,
    /// The spans that reach into each whole degree of distance.
    spans_by_degree: Vec<Vec<u32>>,
    /// Each with the distance in radians to which it is followed.
    head_waves: Vec<((Route, Landing), f64)>,
    /// Ends of branches, from which a wave creeps into a shadow.
    shadow_edges: Vec<(Route, Landing)>,
}

impl SourceRays {
    fn new(times: TravelTimes, depth_km: f64) -> Self {
        let shells = &times.0.shells;
        // A metre keeps a source off the surface and off discontinuities, where no ray would leave upwards.
        let radius_km = EARTH_RADIUS_KM - depth_km - 1e-3;
        let source_shell = shells.partition_point(|shell| shell.bottom_radius_km >= radius_km).min(shells.len() - 1);
        let [upper, lower] = shells[source_shell].split(radius_km);
        let mut rays = Self {
            times: times.clone(),
            depth_km,
            source_shell,
            upper,
            lower,
            spans: Vec::new(),
            spans_by_degree: vec![Vec::new(); 181],
            head_waves: Vec::new(),
            shadow_edges: Vec::new(),
        };
        let flattest_p =
            rays.shells_above().map(|shell| shell.top_eta.min(shell.bottom_eta)).fold(f64::INFINITY, f64::min);
        rays.add_upgoing(flattest_p);
        for branch in times.0.branches.iter().filter(|branch| branch.deepest_shell >= source_shell) {
            rays.add_downgoing(branch, flattest_p);
        }
        rays
    }

    pub(crate) fn times(&self) -> &TravelTimes {
        &self.times
    }

    fn shells_above(&self) -> impl DoubleEndedIterator<Item = &Shell> {
        self.times.0.shells[..self.source_shell].iter().chain([&self.upper])
    }

    fn add_upgoing(&mut self, flattest_p: f64) {
        // Tangents of the take-off angle grow geometrically, since a shallow source's rays are nearly all flat.
        let sines = (-18..=60).map(|step| 1.2_f64.powi(step)).map(|tangent| tangent / tangent.hypot(1.0));
        let land =
            |p| Landing { p, leg: self.shells_above().fold(Leg::default(), |sum, shell| sum.plus(1.0, shell.leg(p))) };
        let landings: Vec<Landing> =
            [0.0].into_iter().chain(sines).chain([1.0]).map(|sine| land(sine * flattest_p)).collect();
        self.add_spans(Route::Up, &landings);
    }

    fn add_downgoing(&mut self, branch: &Branch, flattest_p: f64) {
        let shells = &self.times.0.shells;
        let land = |ray: &FanRay| {
            let above_source = ray.down_to[self.source_shell].plus(1.0, self.upper.leg(ray.p));
            Landing { p: ray.p, leg: ray.half().plus(1.0, ray.half()).plus(-1.0, above_source) }
        };
        let mut landings: Vec<Landing> = branch.rays.iter().filter(|ray| ray.p <= flattest_p).map(land).collect();
        let Some(&end) = landings.last() else { return };
        if landings.len() < branch.rays.len() {
            landings.insert(0, land(&FanRay::trace(&shells[..=branch.deepest_shell], flattest_p)));
        }
        let along = Route::Along(branch.deepest_shell);
        let bottom_eta = shells[branch.deepest_shell].bottom_eta;
        if end.p < bottom_eta * (1.0 - 1e-9) {
            // The critical reflection feeds a head wave, which matters where no ray turns under the discontinuity.
            if shells.get(branch.deepest_shell + 1).is_some_and(|below| below.bottom_eta > below.top_eta) {
                self.head_waves.push(((along, end), f64::INFINITY));
            } else if (EARTH_RADIUS_KM - shells[branch.deepest_shell].bottom_radius_km - self.times.0.model.moho_km)
                .abs()
                < 1e-3
            {
                self.head_waves.push(((along, end), MOHO_HEAD_WAVE_DEG.to_radians()));
            }
        } else {
            self.shadow_edges.push((along, end));
        }
        self.add_spans(Route::Down(branch.deepest_shell), &landings);
    }

    fn add_spans(&mut self, route: Route, landings: &[Landing]) {
        for pair in landings.windows(2) {
            let [a, b] = [pair[0], pair[1]].map(|landing| landing.leg.angle_rad.to_degrees() as usize);
            for listed in self.spans_by_degree.iter_mut().take(a.max(b) + 1).skip(a.min(b)) {
                listed.push(self.spans.len() as u32);
            }
            self.spans.push((route, [pair[0], pair[1]]));
        }
    }

    /// Every ray and head wave that reaches a distance, in no order.
    pub(crate) fn arrivals(&self, distance_deg: f64) -> impl Iterator<Item = Arrival> {
        let angle_rad = distance_deg.to_radians();
        let rays = self.spans_by_degree[(distance_deg as usize).min(180)].iter().filter_map(move |&index| {
            let (route, [a, b]) = self.spans[index as usize];
            let brackets = (a.leg.angle_rad - angle_rad) * (b.leg.angle_rad - angle_rad) <= 0.0;
            brackets.then(|| self.arrival(route, fan::interpolate(a, b, angle_rad)))
        });
        rays.chain(
            self.head_waves.iter().filter_map(move |(wave, reach_rad)| {
                self.extended(wave, angle_rad).filter(|_| angle_rad <= *reach_rad)
            }),
        )
    }

    /// The earliest ray or head wave. In a shadow that neither reaches, the wave diffracted along its edge.
    pub(crate) fn first_arrival(&self, distance_deg: f64) -> Arrival {
        let distance_deg = distance_deg.clamp(0.0, 180.0);
        let by_time = |a: &Arrival, b: &Arrival| a.time_s.total_cmp(&b.time_s);
        let diffracted = || {
            let flattest_up = self.spans.iter().rfind(|span| span.0 == Route::Up).map(|span| (Route::Up, span.1[1]));
            let edges = self.shadow_edges.iter().chain(&flattest_up);
            edges.filter_map(|edge| self.extended(edge, distance_deg.to_radians())).min_by(by_time)
        };
        let straight_up = || self.arrival(Route::Up, self.spans[0].1[0]);
        self.arrivals(distance_deg).min_by(by_time).or_else(diffracted).unwrap_or_else(straight_up)
    }

    /// The wave that runs on from the end of a branch at its slowness.
    fn extended(&self, &(route, from): &(Route, Landing), angle_rad: f64) -> Option<Arrival> {
        let leg = Leg { angle_rad, time_s: from.leg.time_s + from.p * (angle_rad - from.leg.angle_rad) };
        (from.leg.angle_rad <= angle_rad).then(|| self.arrival(route, Landing { p: from.p, leg }))
    }

    fn arrival(&self, route: Route, landing: Landing) -> Arrival {
        let vertical_s_km = vertical_slowness(self.lower.top_eta, landing.p) / self.lower.top_radius_km;
        Arrival {
            distance_deg: landing.leg.angle_rad.to_degrees(),
            time_s: landing.leg.time_s,
            slowness_s_deg: landing.p.to_radians(),
            depth_slowness_s_km: if route == Route::Up { vertical_s_km } else { -vertical_s_km },
            route,
        }
    }

    /// What the Earth's flattening adds to the time of an arrival along `arc`.
    pub(crate) fn ellipticity_s(&self, arrival: &Arrival, arc: &GreatCircle) -> f64 {
        ellipticity::correction_s(&self.path(arrival, 300.0), arc)
    }

    /// The base time from an epicentre to a station.
    pub(crate) fn predict(&self, epicentre: Position, site: Site) -> Prediction {
        let arc = GreatCircle::between(epicentre, site.position);
        let arrival = self.first_arrival(arc.distance_deg);
        let surface = self.times.0.shells[0];
        let vertical_s_km = vertical_slowness(surface.top_eta, arrival.slowness_s_deg.to_degrees()) / EARTH_RADIUS_KM;
        let elevation_s = vertical_s_km * site.elevation_m / 1000.0;
        Prediction { arc, arrival, ellipticity_s: self.ellipticity_s(&arrival, &arc), elevation_s }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uniform_sphere_has_straight_rays() {
        let model = Model1d::parse("uniform", "0 8 4\n2891 8 4").unwrap();
        let rays = TravelTimes::new(&model, Phase::P).rays_from(300.0);
        for distance_deg in [0.0, 0.3, 5.0, 17.0, 18.0, 40.0, 95.0_f64] {
            let chord_km =
                (6371_f64.powi(2) + 6071_f64.powi(2) - 2.0 * 6371.0 * 6071.0 * distance_deg.to_radians().cos()).sqrt();
            assert!((rays.first_arrival(distance_deg).time_s - chord_km / 8.0).abs() < 2e-3, "{distance_deg}");
        }
    }

    #[test]
    fn depth_slowness_is_the_derivative_of_time() {
        let times = TravelTimes::new(&Model1d::ak135(), Phase::P);
        for (depth_km, distance_deg) in [(10.0, 0.2), (10.0, 5.0), (200.0, 1.0), (200.0, 60.0)] {
            let at = |depth_km| times.rays_from(depth_km).first_arrival(distance_deg);
            let difference = at(depth_km + 0.5).time_s - at(depth_km - 0.5).time_s;
            assert!((at(depth_km).depth_slowness_s_km - difference).abs() < 1e-3);
        }
    }

    #[test]
    fn a_station_2_km_up_hears_a_vertical_ray_later_by_2_km_of_upper_crust() {
        let position = Position { lat: 30.0, lon: 90.0 };
        let times = TravelTimes::new(&Model1d::ak135(), Phase::P);
        let prediction = times.rays_from(100.0).predict(position, Site { position, elevation_m: 2000.0 });
        assert!((prediction.elevation_s - 2.0 / 5.8).abs() < 1e-6);
    }
}
