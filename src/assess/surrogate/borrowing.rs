//! The error to expect when a new site borrows an existing station's surface.
//!
//! Under the joint model the site's true surface is its prediction give or take a known variance. So the mean square
//! error of any fixed surface there is its squared distance from that prediction, plus the variance.

use rayon::prelude::*;

use crate::{
    earth::{Hypocentre, Site},
    kriging::KrigingError,
    numeric::stats::mean,
    surface::Model,
};

/// Errors are averaged over this many of the bulletin's events: those regional to the site, if enough are.
const SOURCES: usize = 300;
const REGIONAL_DEG: f64 = 20.0;
const MIN_REGIONAL: usize = 10;
/// Borrowing is called safe where its error is at most this share of the error without a correction,
/// which is to halve the variance; and of no use from the second on.
pub const SAFE_SHARE: f64 = 0.7;
const USELESS_SHARE: f64 = 0.95;

/// The stations with data of a joint model, ready to be ranked for any site.
pub struct Donors<'a> {
    model: &'a Model,
    sources: Vec<Hypocentre>,
    /// Each station, with its correction for each source.
    corrections_s: Vec<(usize, Vec<f64>)>,
}

/// One station as a surrogate.
#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    pub station: usize,
    pub separation_km: f64,
    /// The RMS error of its surface at the site, without pick or origin errors.
    pub error_s: f64,
}

/// The choices open to one site.
#[derive(Debug, Clone)]
pub struct Assessment {
    /// Best first.
    pub ranking: Vec<Candidate>,
    pub uncorrected_s: f64,
    /// With the joint model's own surface for the site, which no borrowed one beats.
    pub model_s: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Safe,
    Marginal,
    Useless,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Safe => "safe",
            Self::Marginal => "marginal",
            Self::Useless => "no",
        }
    }
}

impl Assessment {
    pub fn verdict(&self, candidate: &Candidate) -> Verdict {
        match candidate.error_s / self.uncorrected_s {
            ..=SAFE_SHARE => Verdict::Safe,
            ..USELESS_SHARE => Verdict::Marginal,
            _ => Verdict::Useless,
        }
    }
}

impl<'a> Donors<'a> {
    pub fn new(model: &'a Model) -> Result<Self, KrigingError> {
        let all: Vec<Hypocentre> = model.residuals.used_sources().map(|source| source.hypocentre).collect();
        let sources: Vec<Hypocentre> = all.iter().copied().step_by(all.len().div_ceil(SOURCES).max(1)).collect();
        let of_station = |station: usize| Ok((station, model.surface(station).corrections_s(&sources)?));
        let corrections_s =
            model.stations_with_data().into_par_iter().map(of_station).collect::<Result<_, KrigingError>>()?;
        Ok(Self { model, sources, corrections_s })
    }

    pub fn assess(&self, site: Site) -> Result<Assessment, KrigingError> {
        let within = |reach_deg: f64| {
            (0..self.sources.len())
                .filter(move |&index| self.sources[index].position.distance_deg(site.position) <= reach_deg)
        };
        let chosen: Vec<usize> =
            within(if within(REGIONAL_DEG).count() >= MIN_REGIONAL { REGIONAL_DEG } else { 180.0 }).collect();
        let estimates = self
            .model
            .surface_at(site)
            .estimates(&chosen.iter().map(|&index| self.sources[index]).collect::<Vec<_>>())?;
        let model_s2 = mean(estimates.iter().map(|estimate| estimate.variance_s2));
        let error_s = |correction_s: &dyn Fn(usize) -> f64| {
            (model_s2
                + mean(
                    chosen
                        .iter()
                        .zip(&estimates)
                        .map(|(&index, estimate)| (estimate.correction_s - correction_s(index)).powi(2)),
                ))
            .sqrt()
        };
        let candidate = |(station, corrections_s): &(usize, Vec<f64>)| Candidate {
            station: *station,
            separation_km: site.position.distance_km(self.model.residuals.stations[*station].site.position),
            error_s: error_s(&|index| corrections_s[index]),
        };
        let mut ranking: Vec<Candidate> = self.corrections_s.iter().map(candidate).collect();
        ranking.sort_by(|a, b| a.error_s.total_cmp(&b.error_s));
        Ok(Assessment { ranking, uncorrected_s: error_s(&|_| 0.0), model_s: model_s2.sqrt() })
    }
}
