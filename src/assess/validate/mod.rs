//! Cross-validation: fit without part of the bulletin, then see how that part is predicted and located.

mod borrowing;
mod relocation;
mod scores;

use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

pub(crate) use borrowing::BorrowingCheck;
pub(crate) use relocation::{LocationScore, Relocation, Relocations, Sparse, Truth};
pub(crate) use scores::{HeldOut, MIN_EVENT_READINGS, Misfit, Score, Scores};

use crate::{
    kriging::{Host, KrigingError, Method},
    numeric::seeded_rng,
    residuals::{Reading, Residuals},
    surface::{Model, Query, Recipe},
};

/// What is held out together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Hold {
    /// New events among the old ones.
    Event,
    /// Events where there were none.
    Area,
    /// A station that has recorded nothing.
    Station,
}

impl Hold {
    pub(crate) const ALL: [Self; 3] = [Self::Event, Self::Area, Self::Station];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Event => "event",
            Self::Area => "area",
            Self::Station => "station",
        }
    }
}

/// Which checks to make.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    pub holds: Vec<Hold>,
    /// With more folds than parts, each part is left out alone.
    pub folds: usize,
    /// The side of an area.
    pub area_deg: f64,
    /// Events with a stated GT level of this or better are relocated.
    pub gt_km: f64,
    pub sparse: Sparse,
    pub seed: u64,
}

/// Everything that a validation found.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Validation {
    /// Of the model that these residuals and this recipe give.
    pub model_fingerprint: String,
    /// With the number of folds of each.
    pub predictions: Vec<(Hold, usize, Scores)>,
    pub relocations: Vec<Relocation>,
    pub borrowing: Vec<BorrowingCheck>,
}

/// For each reading, its fold; and how many folds there are.
fn folds(residuals: &Residuals, hold: Hold, plan: &Plan) -> (Vec<usize>, usize) {
    let part_of = |reading: &Reading| {
        let position = residuals.source_of(reading).hypocentre.position;
        match hold {
            Hold::Event => [reading.source as i64, 0],
            Hold::Area => [position.lat, position.lon].map(|degrees| (degrees / plan.area_deg).floor() as i64),
            Hold::Station => [reading.station as i64, 0],
        }
    };
    let mut fold_of: BTreeMap<[i64; 2], usize> =
        residuals.readings.iter().map(|reading| (part_of(reading), 0)).collect();
    let count = plan.folds.min(fold_of.len());
    let mut parts: Vec<&mut usize> = fold_of.values_mut().collect();
    parts.shuffle(&mut seeded_rng(plan.seed, hold as u64));
    parts.into_iter().enumerate().for_each(|(rank, fold)| *fold = rank % count);
    (residuals.readings.iter().map(|reading| fold_of[&part_of(reading)]).collect(), count)
}

/// Refits everything, variances too, for each fold. A hold with a single part is passed over.
/// `whole` is the fit to all the readings, if it is at hand. `on_fold` is told how many fits there are in all.
pub(crate) fn validate(
    recipe: &Recipe,
    residuals: &Residuals,
    whole: Option<&Model>,
    plan: &Plan,
    memory_bytes: Option<u64>,
    on_fold: impl Fn(usize),
) -> Result<Validation, KrigingError> {
    let host = Host { memory_bytes, ..Host::QUIET };
    let splits: Vec<_> = plan
        .holds
        .iter()
        .map(|&hold| (hold, folds(residuals, hold, plan)))
        .filter(|(_, (_, count))| *count > 1)
        .collect();
    let checks_borrowing =
        recipe.settings.method == Method::Joint && splits.iter().any(|(hold, _)| *hold == Hold::Station);
    let fitted = (checks_borrowing && whole.is_none())
        .then(|| Model::fit(recipe.clone(), residuals.clone(), host))
        .transpose()?;
    let whole = whole.or(fitted.as_ref()).filter(|_| checks_borrowing);

    let mut validation = Validation { model_fingerprint: recipe.fingerprint(residuals), ..Validation::default() };
    let mut relocations = Relocations::default();
    for (hold, (fold_of, count)) in &splits {
        let mut held_out = Vec::new();
        for fold in 0..*count {
            let held: Vec<usize> = (0..fold_of.len()).filter(|&reading| fold_of[reading] == fold).collect();
            let model = Model::fit(recipe.clone(), residuals.keeping(|reading| fold_of[reading] != fold), host)?;
            held_out.extend(predict_held_out(&model, residuals, &held)?);
            match (hold, whole) {
                (Hold::Event, _) => relocations.add(&model, residuals, &held, plan)?,
                (Hold::Station, Some(whole)) => validation.borrowing.extend(borrowing::check(&model, whole, &held)?),
                _ => {}
            }
            on_fold(splits.iter().map(|(_, (_, count))| count).sum());
        }
        validation.predictions.push((*hold, *count, Scores::new(residuals, recipe.phase, &held_out)));
    }
    validation.relocations = relocations.scores();
    Ok(validation)
}

/// What a model that was fitted without these readings says of them.
pub(crate) fn predict_held_out(
    model: &Model,
    residuals: &Residuals,
    held: &[usize],
) -> Result<Vec<HeldOut>, KrigingError> {
    let query = |&index: &usize| {
        let (reading, source) = (&residuals.readings[index], residuals.source_of(&residuals.readings[index]));
        Query { station: reading.station, source: source.hypocentre, gt_km: source.ground_truth.stated_km() }
    };
    let sums_s = scores::station_sums_s(&model.residuals);
    let answers = model.predict(&held.iter().map(query).collect::<Vec<_>>())?;
    let held_out = held.iter().zip(answers).map(|(&reading, answer)| {
        let (sum_s, count) = sums_s[residuals.readings[reading].station];
        HeldOut {
            reading,
            correction_s: answer.correction_s,
            total_sigma_s: Some(answer.total_sigma_s),
            station_mean_s: sum_s / count.max(1.0),
        }
    });
    Ok(held_out.collect())
}
