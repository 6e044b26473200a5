//! Options that several commands share, so that each has one name and one meaning.

use std::path::Path;

use anyhow::Context;

use super::{WrongCall, output};
use crate::earth::{Model1d, Phase, TravelTimes};

/// The travel times that corrections are measured from.
#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Base model")]
pub struct BaseModel {
    /// 1-D model: ak135, iasp91, or a .tvel or .nd file
    #[arg(long, default_value = "ak135", value_name = "NAME|FILE", value_hint = clap::ValueHint::FilePath)]
    pub model: String,
    /// First-arriving wave: P or S
    #[arg(long, default_value = "P")]
    pub phase: Phase,
}

impl BaseModel {
    pub fn travel_times(&self) -> anyhow::Result<TravelTimes> {
        Ok(TravelTimes::new(&read_model_1d(&self.model)?, self.phase))
    }
}

/// A built-in 1-D model by name, or a user's from a file.
pub fn read_model_1d(name_or_file: &str) -> anyhow::Result<Model1d> {
    if let Some(model) = Model1d::built_in(name_or_file) {
        return Ok(model);
    }
    let path = Path::new(name_or_file);
    if !path.exists() {
        return Err(WrongCall(format!(
            "model '{name_or_file}' is not ak135, iasp91, or a .tvel or .nd file that exists"
        ))
        .into());
    }
    let text = crate::bulletin::read_text(path)?;
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let model = Model1d::parse(&name, &text).with_context(|| path.display().to_string())?;
    if let Some(depth_km) = model.continued_below_km {
        output::warn(format!("{name_or_file} stops at {depth_km} km; ak135 is used below that"));
    }
    Ok(model)
}

/// A value parser for a number above zero.
pub fn positive(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| *value > 0.0 && value.is_finite())
        .ok_or_else(|| "write a number above 0".to_owned())
}

/// Numbers between slashes, as in `LAT/LON/DEPTH`.
pub fn slashed<const N: usize>(text: &str, form: &str) -> Result<[f64; N], String> {
    let numbers: Option<Vec<f64>> =
        text.split('/').map(|part| part.trim().parse().ok().filter(|value: &f64| value.is_finite())).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or_else(|| format!("write {form}"))
}
