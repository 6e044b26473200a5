//! Which stations a locator can tell apart by their codes. A code is never shortened or changed.

use std::collections::{BTreeMap, HashMap};

use super::labels::is_word;
use crate::{
    bulletin::{Station, counted, listed},
    export::{Delivery, FormatError},
    surface::Model,
};

/// For formats that set no limit of their own.
pub(crate) const LONG_CODE_CHARS: usize = 32;

/// The stations to write, and those left out by reason.
pub(crate) struct Roster<'a> {
    model: &'a Model,
    /// The sites that compete for a code: the named ones, or else all that are listed.
    rivals: Vec<usize>,
    kept: Vec<usize>,
    skipped: BTreeMap<String, Vec<usize>>,
}

impl<'a> Roster<'a> {
    pub(crate) fn new(delivery: &Delivery<'a>, wanted: Vec<usize>) -> Self {
        let all = &delivery.model.residuals.stations;
        let rivals = delivery.only.map_or_else(|| (0..all.len()).collect(), <[usize]>::to_vec);
        Self { model: delivery.model, rivals, kept: wanted, skipped: BTreeMap::new() }
    }

    pub(crate) fn keeping(mut self, passes: impl Fn(usize) -> bool, otherwise: &str) -> Self {
        let (kept, skipped): (Vec<usize>, Vec<usize>) = self.kept.iter().partition(|&&station| passes(station));
        self.kept = kept;
        if !skipped.is_empty() {
            self.skipped.insert(otherwise.to_owned(), skipped);
        }
        self
    }

    pub(crate) fn with_plain_codes(self, max_chars: usize) -> Self {
        let all = &self.model.residuals.stations;
        let reason = format!("the format holds codes of 1 to {max_chars} letters, digits, '-' or '_'");
        self.keeping(|station| is_word(&all[station].code, max_chars), &reason)
    }

    /// Of the sites that share a label, keeps the latest; where epochs overlap, the one with data, and failing that
    /// none. Case is ignored, as some disks do.
    pub(crate) fn with_one_site_each(self, label: impl Fn(&Station) -> String) -> Self {
        let all = &self.model.residuals.stations;
        let key = |station: usize| label(&all[station]).to_lowercase();
        let mut sites: HashMap<String, Vec<usize>> = HashMap::new();
        self.rivals.iter().for_each(|&station| sites.entry(key(station)).or_default().push(station));
        let model = self.model;
        let follows = |a: usize, b: usize| all[a].start.zip(all[b].end).is_some_and(|(start, end)| start >= end);
        let rank = |station: usize| (model.has_data(station), all[station].end.is_none(), all[station].end);
        let beats = |a: usize, b: usize| follows(a, b) || !follows(b, a) && rank(a) > rank(b);
        let is_best =
            |station: usize| sites[&key(station)].iter().all(|&other| other == station || beats(station, other));
        self.keeping(is_best, "the format holds one site for each code; choose among them with --only")
    }

    /// The stations, and a warning for each reason that left some out.
    pub(crate) fn settle(self) -> Result<(Vec<usize>, Vec<String>), FormatError> {
        let warning = |(reason, stations): (&String, &Vec<usize>)| {
            let names =
                listed(stations.iter().map(|&station| format!("'{}'", self.model.residuals.stations[station].name)));
            format!("left out {} ({names}): {reason}", counted(stations.len(), "station"))
        };
        let warnings: Vec<String> = self.skipped.iter().map(warning).collect();
        if self.kept.is_empty() { Err(FormatError::NoStation(warnings.join("; "))) } else { Ok((self.kept, warnings)) }
    }
}
