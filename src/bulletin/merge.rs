//! Merging catalogues, after Steck et al.: origins are associated by time and place, and the order of the
//! catalogues decides which origin, and which pick of a station and phase, is kept.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::{
    phases,
    report::Origin,
    types::{Pick, Time},
};

/// Two picks of the first P or S this close are one onset, whatever branch each is named for.
const SAME_ONSET_S: f64 = 2.0;
/// No real window holds more events than this; the cap keeps the work linear.
const MAX_CANDIDATES: usize = 200;

/// How far apart two origins of one event may be.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tolerance {
    pub seconds: f64,
    pub km: f64,
}

impl Default for Tolerance {
    fn default() -> Self {
        Self { seconds: 10.0, km: 100.0 }
    }
}

/// An event as one catalogue has it.
#[derive(Debug)]
pub(crate) struct Version {
    pub catalogue: usize,
    pub id: String,
    pub origin: Origin,
    pub magnitude: Option<f64>,
    /// Each with its network.
    pub picks: Vec<(Pick, Option<String>)>,
}

/// Which event of which catalogue became which.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Link {
    pub catalogue: usize,
    pub source_id: String,
    /// Index into the merged events.
    pub event: usize,
    pub origin_kept: bool,
    /// This origin less the one kept.
    pub time_shift_s: f64,
    pub shift_km: f64,
    pub picks_kept: usize,
    pub picks_dropped: usize,
}

/// The versions of each event, in the order of the catalogues. Two events of one catalogue stay apart unless
/// they have one id and one origin, as where downloads overlap.
pub(crate) fn associate(catalogues: Vec<Vec<Version>>, tolerance: Tolerance) -> Vec<Vec<Version>> {
    let mut events: Vec<Vec<Version>> = Vec::new();
    let mut by_time: BTreeSet<(Time, usize)> = BTreeSet::new();
    for versions in catalogues {
        let mut pairs = Vec::new();
        for (index, version) in versions.iter().enumerate() {
            let [from, to] = [-1.0, 1.0].map(|sign| version.origin.time.plus_seconds(sign * tolerance.seconds));
            for &(_, event) in by_time.range((from, 0)..=(to, usize::MAX)).take(MAX_CANDIDATES) {
                pairs.extend(separation(&events[event][0], version, tolerance).map(|apart| (apart, event, index)));
            }
        }
        // The closest pairs first, so that an aftershock does not take its neighbour's match.
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut matches, mut taken) = (HashMap::new(), HashSet::new());
        for (_, event, index) in pairs {
            if !matches.contains_key(&index) && taken.insert(event) {
                matches.insert(index, event);
            }
        }
        let mut by_id: HashMap<String, usize> = HashMap::new();
        for (index, version) in versions.into_iter().enumerate() {
            let is_repeat = |event: &&usize| {
                !version.id.is_empty() && events[**event].last().is_some_and(|last| last.origin == version.origin)
            };
            let event =
                matches.get(&index).or(by_id.get(&version.id).filter(is_repeat)).copied().unwrap_or(events.len());
            if event == events.len() {
                by_time.insert((version.origin.time, event));
                events.push(Vec::new());
            }
            by_id.insert(version.id.clone(), event);
            events[event].push(version);
        }
    }
    events
}

/// In units of the tolerance, or `None` if these are two events.
fn separation(one: &Version, other: &Version, tolerance: Tolerance) -> Option<f64> {
    let in_time = other.origin.time.seconds_after(one.origin.time).abs() / tolerance.seconds;
    let in_place = other.origin.position.distance_km(one.origin.position) / tolerance.km;
    (in_time <= 1.0 && in_place <= 1.0 && !picks_disagree(one, other)).then(|| in_time.hypot(in_place))
}

/// Origins can be close and the events still two. Then the stations that both have saw each at another time.
fn picks_disagree(one: &Version, other: &Version) -> bool {
    fn first_p(version: &Version) -> HashMap<&str, Time> {
        let mut times = HashMap::new();
        for (pick, _) in version.picks.iter().filter(|(pick, _)| pick.phase == Some(crate::earth::Phase::P)) {
            let time = times.entry(pick.code.as_str()).or_insert(pick.time);
            *time = pick.time.min(*time);
        }
        times
    }
    let (ones, others) = (first_p(one), first_p(other));
    let lags_s: Vec<f64> =
        ones.iter().filter_map(|(code, time)| Some(others.get(code)?.seconds_after(*time))).collect();
    lags_s.len() >= 3 && lags_s.iter().all(|lag_s| lag_s.abs() > SAME_ONSET_S)
}

/// Takes out of each version the picks that an earlier version has, and gives how many each lost.
/// `site_code` is the listed code of a site.
pub(crate) fn drop_redundant_picks<'a>(versions: &mut [Version], site_code: impl Fn(usize) -> &'a str) -> Vec<usize> {
    let mut kept: HashMap<String, Vec<(Pick, Option<String>)>> = HashMap::new();
    let key = |pick: &Pick| pick.station.map_or(pick.code.as_str(), |site| site_code(site)).to_uppercase();
    let mut dropped = Vec::new();
    let count = versions.len();
    for version in versions {
        let before = version.picks.len();
        if !kept.is_empty() {
            let has_it = |later: &(Pick, Option<String>)| {
                kept.get(&key(&later.0))
                    .is_some_and(|earlier| earlier.iter().take(MAX_CANDIDATES).any(|first| replaces(first, later)))
            };
            version.picks.retain(|later| !has_it(later));
        }
        dropped.push(before - version.picks.len());
        if dropped.len() < count {
            version.picks.iter().for_each(|pick| kept.entry(key(&pick.0)).or_default().push(pick.clone()));
        }
    }
    dropped
}

/// For two picks under one code.
fn replaces((first, first_network): &(Pick, Option<String>), (later, later_network): &(Pick, Option<String>)) -> bool {
    let is_same_station = match (first.station, later.station) {
        (Ok(one), Ok(other)) => one == other,
        (Err(_), Ok(_)) => false,
        (_, Err(_)) => first_network.is_none() || later_network.is_none() || first_network == later_network,
    };
    let names = [first, later].map(|pick| phases::bare_name(&pick.phase_name));
    let is_close = later.time.seconds_after(first.time).abs() <= SAME_ONSET_S;
    let is_same_phase = if first.phase.is_some() && first.phase == later.phase {
        // A lone Pg does not stand in for the Pn well before it, but a plain P stands for any branch.
        is_close || names[0].eq_ignore_ascii_case(names[1]) || names.iter().any(|name| name.len() <= 1)
    } else {
        names[0] == names[1] && (is_close || !names[0].is_empty())
    };
    is_same_station && is_same_phase
}
