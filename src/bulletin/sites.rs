//! From the entries of station lists to sites, and from a reading to its site.

use std::collections::{HashMap, HashSet};

use super::{
    error::{ReadError, quoted},
    limits::MAX_ENTRIES_PER_CODE,
    types::{Station, Time, Unplaced},
};
use crate::earth::Position;

/// Entries for a code that are this close are one site, surveyed twice.
const SAME_SITE_KM: f64 = 1.0;
/// Unless one list gives them separate epochs: then this is a move.
const MOVE_KM: f64 = 0.25;
/// Two lists that differ by less disagree about one station. By more, they mean two stations.
const SAME_STATION_KM: f64 = 10.0;

#[derive(Debug, Default)]
pub(crate) struct StationList {
    pub stations: Vec<Station>,
    /// The catalogue that the list came with.
    pub owner: Option<usize>,
    /// The format's rule is that an entry corrects those after it.
    pub first_entry_wins: bool,
}

#[derive(Debug, Clone)]
struct Entry {
    site: usize,
    list: usize,
    network: Option<String>,
    start: Option<Time>,
    end: Option<Time>,
}

impl Entry {
    fn covers(&self, time: Time) -> bool {
        self.start.is_none_or(|start| start <= time) && self.end.is_none_or(|end| time < end)
    }

    fn overlaps(&self, station: &Station) -> bool {
        let is_before =
            |end: Option<Time>, start: Option<Time>| end.zip(start).is_some_and(|(end, start)| end <= start);
        !is_before(self.end, station.start) && !is_before(station.end, self.start)
    }
}

/// What is known about where a reading was made.
pub(crate) struct Clues<'a> {
    pub catalogue: usize,
    pub code: &'a str,
    pub network: Option<&'a str>,
    pub time: Option<Time>,
    /// Coordinates that the bulletin gives with the reading.
    pub position: Option<Position>,
    /// Whether a site is at the distance that the bulletin reports, if it reports one.
    pub is_at_distance: Option<&'a dyn Fn(Position) -> bool>,
}

pub(crate) struct Placement {
    pub site: usize,
    /// Another list puts the station elsewhere.
    pub disputed: bool,
}

/// Every site, in the order of the lists.
#[derive(Debug, Default)]
pub(crate) struct Sites {
    stations: Vec<Station>,
    /// Picks name a station as its list does, which for a converted list is by the name of its site.
    by_code: HashMap<String, Vec<Entry>>,
    /// Listed spellings, by their upper case.
    spellings: HashMap<String, Vec<String>>,
    lists: Vec<StationList>,
}

impl Sites {
    pub(crate) fn new(lists: Vec<StationList>) -> Result<Self, ReadError> {
        let mut sites = Self::default();
        for mut list in lists {
            for station in std::mem::take(&mut list.stations) {
                sites.add(station, sites.lists.len())?;
            }
            sites.lists.push(list);
        }
        Ok(sites)
    }

    fn add(&mut self, station: Station, list: usize) -> Result<(), ReadError> {
        let entries = self.by_code.entry(station.name.clone()).or_insert_with_key(|code| {
            self.spellings.entry(code.to_uppercase()).or_default().push(code.clone());
            Vec::new()
        });
        let apart_km = |entry: &Entry| self.stations[entry.site].site.position.distance_km(station.site.position);
        let is_same_site = |entry: &&Entry| {
            apart_km(entry) <= if entry.list == list && !entry.overlaps(&station) { MOVE_KM } else { SAME_SITE_KM }
        };
        let nearest = entries.iter().filter(is_same_site).min_by(|a, b| apart_km(a).total_cmp(&apart_km(b)));
        let site = nearest.map_or(self.stations.len(), |entry| entry.site);
        let is_repeat = |entry: &&mut Entry| {
            (entry.site, entry.list, &entry.network) == (site, list, &station.network) && entry.overlaps(&station)
        };
        match entries.iter_mut().find(is_repeat) {
            Some(entry) => widen((&mut entry.start, &mut entry.end), &station),
            None => entries.push(Entry {
                site,
                list,
                network: station.network.clone(),
                start: station.start,
                end: station.end,
            }),
        }
        if entries.len() > MAX_ENTRIES_PER_CODE {
            let code = quoted(&station.code);
            return Err(ReadError::Inconsistent(format!(
                "station {code} is past the limit of {MAX_ENTRIES_PER_CODE} places and epochs for one code"
            )));
        }
        match self.stations.get_mut(site) {
            Some(known) => widen((&mut known.start, &mut known.end), &station),
            None => self.stations.push(station),
        }
        Ok(())
    }

    pub(crate) fn station(&self, site: usize) -> &Station {
        &self.stations[site]
    }

    fn position(&self, entry: &Entry) -> Position {
        self.stations[entry.site].site.position
    }

    /// The entries for a code as written, or in the one other case that is listed.
    fn entries(&self, code: &str) -> Option<&Vec<Entry>> {
        self.by_code.get(code).or_else(|| match self.spellings.get(&code.to_uppercase())?.as_slice() {
            [only] => self.by_code.get(only),
            _ => None,
        })
    }

    pub(crate) fn place(&self, clues: &Clues) -> Result<Placement, Unplaced> {
        let qualified =
            || clues.code.split_once('.').and_then(|(network, code)| Some((self.entries(code)?, Some(network))));
        let (entries, network) = self
            .entries(clues.code)
            .map(|entries| (entries, clues.network))
            .or_else(qualified)
            .ok_or(Unplaced::Unknown)?;
        let mut fitting: Vec<&Entry> = entries.iter().collect();
        let is_own = |entry: &Entry| self.lists[entry.list].owner == Some(clues.catalogue);
        if let Some(position) = clues.position {
            fitting.retain(|entry| !is_own(entry) || self.position(entry).distance_km(position) <= SAME_SITE_KM);
        }
        if let Some(network) = network {
            let is_in_network =
                |entry: &Entry| entry.network.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(network));
            // Another network's station of the same code is taken only on the evidence of the reported distance.
            let is_confirmed = |entry: &Entry| clues.is_at_distance.is_some_and(|is_at| is_at(self.position(entry)));
            if fitting.iter().any(|entry| is_in_network(entry)) {
                fitting.retain(|entry| is_in_network(entry));
            } else {
                require(&mut fitting, Unplaced::Unknown, |entry| entry.network.is_none() || is_confirmed(entry))?;
            }
        }
        require(&mut fitting, Unplaced::OutsideEpoch, |entry| clues.time.is_none_or(|time| entry.covers(time)))?;
        if clues.time.is_some() && fitting.len() > 1 {
            self.drop_overruled(&mut fitting);
        }
        if let Some(is_at_distance) = clues.is_at_distance {
            require(&mut fitting, Unplaced::DistanceMismatch, |entry| is_at_distance(self.position(entry)))?;
        }
        self.settle(fitting, is_own)
    }

    /// Within a list, a dated entry is an exception to an undated one, or the format lets the first entry win.
    fn drop_overruled(&self, fitting: &mut Vec<&Entry>) {
        fitting.dedup_by(|later, first| later.list == first.list && self.lists[first.list].first_entry_wins);
        let is_dated = |entry: &Entry| entry.start.is_some() || entry.end.is_some();
        let dated: HashSet<_> =
            fitting.iter().filter(|entry| is_dated(entry)).map(|entry| (entry.list, &entry.network)).collect();
        fitting.retain(|entry| is_dated(entry) || !dated.contains(&(entry.list, &entry.network)));
    }

    /// Among entries that all fit: the earliest list's if they are one station, else the catalogue's own list's.
    fn settle(&self, mut fitting: Vec<&Entry>, is_own: impl Fn(&Entry) -> bool) -> Result<Placement, Unplaced> {
        let span_km = |entries: &[&Entry]| {
            let others = entries.iter().filter(|entry| entry.site != entries[0].site);
            others.map(|entry| self.position(entry).distance_km(self.position(entries[0]))).fold(0.0, f64::max)
        };
        let disputed = span_km(&fitting) > SAME_SITE_KM;
        if span_km(&fitting) > SAME_STATION_KM {
            require(&mut fitting, Unplaced::Ambiguous, is_own)?;
        }
        let first = fitting[0];
        if fitting.iter().any(|entry| entry.list == first.list && entry.site != first.site) {
            return Err(Unplaced::Ambiguous);
        }
        Ok(Placement { site: first.site, disputed })
    }

    /// Gives each site a name of its own. The bare code goes to a code's only site, or to its only one with data.
    pub(crate) fn into_named(mut self, used: &HashSet<usize>) -> Vec<Station> {
        let mut taken: HashSet<String> = self.by_code.keys().cloned().collect();
        let mut shared: Vec<Vec<usize>> =
            self.by_code.values().map(|entries| entries.iter().map(|entry| entry.site).collect()).collect();
        for sites in &mut shared {
            sites.sort_unstable();
            sites.dedup();
        }
        shared.retain(|sites| sites.len() > 1);
        shared.sort_unstable();
        for sites in shared {
            let is_only_used = |site: usize| sites.iter().copied().filter(|other| used.contains(other)).eq([site]);
            for (number, site) in sites.iter().enumerate().filter(|(_, site)| !is_only_used(**site)) {
                let station = &self.stations[*site];
                let has_other_network = sites.iter().any(|other| self.stations[*other].network != station.network);
                let in_network = sites.iter().filter(|other| self.stations[**other].network == station.network).count();
                let network = station.network.as_ref().filter(|_| has_other_network);
                let stem = network.map_or(station.code.clone(), |network| format!("{network}.{}", station.code));
                let dated = station.start.map(|start| format!("{stem}@{:.10}", start.to_string()));
                let plain = (network.is_some() && in_network == 1).then(|| stem.clone());
                let mut names =
                    plain.into_iter().chain(dated).chain((number + 1..).map(|number| format!("{stem}@{number}")));
                self.stations[*site].name = names.find(|name| taken.insert(name.clone())).unwrap_or_default();
            }
        }
        self.stations
    }
}

fn widen((start, end): (&mut Option<Time>, &mut Option<Time>), station: &Station) {
    *start = (*start).min(station.start);
    *end = end.zip(station.end).map(|(one, other)| one.max(other));
}

fn require(entries: &mut Vec<&Entry>, or_else: Unplaced, test: impl Fn(&Entry) -> bool) -> Result<(), Unplaced> {
    entries.retain(|entry| test(entry));
    if entries.is_empty() { Err(or_else) } else { Ok(()) }
}
