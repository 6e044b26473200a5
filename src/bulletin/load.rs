//! From the user's files to one bulletin.

use std::{collections::HashMap, path::PathBuf};

use super::{
    dates::DateOrder,
    error::ReadError,
    formats::{
        Source,
        native::{self, Kind},
    },
    log::{Damage, Log, counted},
    text::open_text,
    types::{Bulletin, InputFile, Pick, Unplaced},
};

/// The user's choices on how files are read.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// A damaged line is an error.
    pub strict: bool,
    /// Whose origins to take, the most wanted first.
    pub authors: Vec<String>,
    pub date_order: Option<DateOrder>,
}

pub fn load(
    bulletins: &[PathBuf],
    station_lists: &[PathBuf],
    options: &ReadOptions,
    log: &mut Log,
) -> Result<Bulletin, ReadError> {
    let mut bulletin = Bulletin::default();
    let (mut events, mut arrivals) = (Vec::new(), Vec::new());
    let files = bulletins.iter().flat_map(|path| match path.is_dir() {
        true => ["events.csv", "arrivals.csv", "stations.csv"]
            .iter()
            .map(|name| path.join(name))
            .filter(|file| file.exists())
            .collect(),
        false => vec![path.clone()],
    });
    for (path, is_list) in files.map(|path| (path, false)).chain(station_lists.iter().map(|path| (path.clone(), true)))
    {
        let text = open_text(&path)?;
        let kind = if is_list { Some(Kind::Stations) } else { Kind::of(text.head()) };
        let (receipt, mut damage) = (text.receipt(), Damage::new(options.strict));
        let source = Source { text, damage: &mut damage, date_order: options.date_order };
        match kind.ok_or_else(|| ReadError::in_file(&path, "is not in a known format"))? {
            Kind::Events => events.extend(native::read_events(source)?),
            Kind::Arrivals => arrivals.extend(native::read_arrivals(source)?),
            Kind::Stations => bulletin.stations.extend(native::read_stations(source)?),
            Kind::Residuals => bulletin.residual_rows.extend(native::read_residuals(source)?),
        }
        damage.close(&path, log)?;
        bulletin.inputs.push(InputFile {
            path: path.display().to_string(),
            format: "CSV".to_owned(),
            sha256: receipt.sha256(),
        });
    }
    let mut sites = HashMap::new();
    for (index, station) in bulletin.stations.iter().enumerate() {
        sites.entry(&station.code).and_modify(|site| *site = Err(Unplaced::Ambiguous)).or_insert(Ok(index));
    }
    let place = |code: &String| sites.get(code).copied().unwrap_or(Err(Unplaced::Unknown));
    for row in &mut bulletin.residual_rows {
        row.station = place(&row.code);
    }
    for report in native::join(events, arrivals) {
        let Some(origin) = report.chosen_origin(&options.authors) else {
            log.warnings.push(format!(
                "event {} has no origin: {} left out",
                report.id,
                counted(report.readings.len(), "pick")
            ));
            continue;
        };
        let event = bulletin.events.len();
        bulletin.events.push(origin.to_event(report.id.clone(), report.magnitude));
        bulletin.picks.extend(report.phases().into_iter().zip(report.readings).map(|(phase, reading)| Pick {
            event,
            station: place(&reading.code),
            code: reading.code,
            phase_name: reading.phase_name,
            phase,
            time: reading.time,
            sigma_s: reading.sigma_s,
        }));
    }
    Ok(bulletin)
}
