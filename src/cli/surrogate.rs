//! `sssc surrogate`.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::{
    WrongCall,
    input::read_stations,
    kriging::with_host,
    options::{Fitted, positive, slashed},
    output,
};
use crate::{
    assess::surrogate::{Assessment, Decay, Donors, SAFE_SHARE, Verdict, surface_correlations},
    bulletin::Station,
    earth::{Grid, Position, Region, Site},
    export::{RasterInfo, geotiff, stored_request, surface_files},
    files::{file_stems, fixed, write_bytes},
    kriging::Method,
    surface::{GridRequest, Model},
};

const MAP_NODES: usize = 2500;

/// Whose surface can stand in for whose, and at what cost
///
/// Without a site: a row for each pair of stations, with the correlation of their surfaces, and the length over which
/// it decays. With one: a row for each station, best first, with the RMS error to expect from borrowing its surface.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  sssc surrogate surfaces/mine > pairs.csv
  sssc surrogate surfaces/mine --site NEW/23.1/113.3 --out surfaces/new
  sssc surrogate surfaces/mine --sites planned.csv
  sssc surrogate surfaces/mine --map borrowing.tif")]
pub(crate) struct Arguments {
    #[command(flatten)]
    fitted: Fitted,
    /// A new site; can be repeated
    #[arg(long, value_name = "NAME/LAT/LON", value_parser = site)]
    site: Vec<Station>,
    /// A station list of planned sites
    #[arg(long, value_name = "FILE")]
    sites: Vec<PathBuf>,
    /// Write each site's own rasters, from the joint model, into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write a GeoTIFF of where a new station could borrow: the best borrowing error over the error without
    /// a correction, which is safe up to 0.7
    #[arg(long, value_name = "FILE.tif")]
    map: Option<PathBuf>,
    /// Of the map and the sites' rasters [default: the folder's]
    #[arg(long, value_name = "W/E/S/N", allow_hyphen_values = true)]
    region: Option<Region>,
    /// Of the map and the sites' rasters [default: coarse for the map, the folder's for rasters]
    #[arg(long, value_name = "DEG", value_parser = positive)]
    spacing: Option<f64>,
}

fn site(text: &str) -> Result<Station, String> {
    const FORM: &str = "NAME/LAT/LON, such as NEW/23.1/113.3";
    let (name, place) =
        text.split_once('/').filter(|(name, _)| !name.trim().is_empty()).ok_or(format!("write {FORM}"))?;
    let [lat, lon] = slashed(place, FORM)?;
    Ok(Station::new(
        name.trim(),
        Site { position: Position::new(lat, lon).map_err(|fault| fault.to_string())?, elevation_m: 0.0 },
    ))
}

pub(crate) fn run(arguments: Arguments) -> anyhow::Result<()> {
    let mut sites = arguments.site.clone();
    if !arguments.sites.is_empty() {
        sites.extend(read_stations(&arguments.sites)?);
    }
    let mut names = std::collections::HashSet::new();
    if let Some(repeated) = sites.iter().find(|site| !names.insert(&site.name)) {
        return Err(WrongCall(format!("two sites are named '{}'; give each its own name", repeated.name)).into());
    }
    if arguments.out.is_some() && sites.is_empty() {
        return Err(
            WrongCall("--out writes the rasters of new sites; name one with --site NAME/LAT/LON".to_owned()).into()
        );
    }
    let model = arguments.fitted.open()?;
    anyhow::ensure!(
        !model.residuals.readings.is_empty(),
        "the model was made without a bulletin, so no station has a surface of its own to lend"
    );
    if sites.is_empty() && arguments.map.is_none() {
        return print_pairs(&model);
    }
    if model.recipe.settings.method != Method::Joint {
        output::note(
            "Fitting the joint model to the folder's readings, since only it knows a new site; the errors are those of its surfaces",
        );
    }
    let model = with_host(|host| model.refitted_by(Method::Joint, |_| true, host))?.unwrap_or(model);
    let request = GridRequest { region: arguments.region, spacing_deg: arguments.spacing, ..GridRequest::default() };
    let plan = model.plan(&request.or(stored_request(&arguments.fitted.dir, model.recipe.phase)?))?;
    let donors = Donors::new(&model)?;
    if let Some(path) = &arguments.map {
        let region = plan.grid.region;
        write_map(
            &donors,
            &Grid::new(region, arguments.spacing.unwrap_or_else(|| Grid::round_spacing_deg(region, MAP_NODES)))?,
            path,
        )?;
    }
    if let Some(out) = &arguments.out {
        // With the listed stations, so that no site's folder is one of theirs even where case is ignored.
        let stems = file_stems(sites.iter().chain(&model.residuals.stations).map(|station| station.name.as_str()));
        for (site, stem) in sites.iter().zip(stems) {
            for (name, bytes) in surface_files(&model, &model.surface_at(site.site), &site.name, &plan)? {
                write_bytes(&out.join(&stem).join(name), &bytes)?;
            }
            output::note(format!("Wrote the rasters of {} to {}", site.name, out.join(stem).display()));
        }
    }
    if sites.is_empty() { Ok(()) } else { print_rankings(&model, &donors, &sites) }
}

fn print_pairs(model: &Model) -> anyhow::Result<()> {
    let pairs = surface_correlations(model, usize::MAX)?;
    let mut table =
        output::table(["station", "other_station", "separation_km", "correlation", "overlap_km2", "overlap_share"])?;
    for pair in &pairs {
        let [first, second] = pair.stations.map(|station| model.residuals.stations[station].name.clone());
        let correlation = fixed(pair.correlation.unwrap_or(f64::NAN), 3);
        table.row([
            first,
            second,
            fixed(pair.separation_km, 1),
            correlation,
            fixed(pair.overlap_km2, 0),
            fixed(pair.overlap_share, 3),
        ])?;
    }
    table.finish()?;
    output::note(Decay::fit(&pairs).map_or("Too few surfaces overlap, or their correlation does not fall with separation: no correlation length".to_owned(), |decay| {
        let Decay { a0, a2, length_km, length_range_km: [shortest_km, longest_km], pairs } = decay;
        format!(
            "rho = A0 10^(A1 x) - A2 over {pairs} pairs: A0 = {a0:.3}, A1 = {:.5} per km, A2 = {a2:.3}\n\
             Correlation length {length_km:.0} km (90 % interval {shortest_km:.0} to {longest_km:.0} km); Steck et al. found about 250 km in Asia\n\
             To use it as the prior's: sssc build ... --correlation-length {length_km:.0}",
            decay.a1_per_km()
        )
    }));
    Ok(())
}

fn print_rankings(model: &Model, donors: &Donors<'_>, sites: &[Station]) -> anyhow::Result<()> {
    let assessments: Vec<Assessment> =
        sites.par_iter().map(|site| donors.assess(site.site)).collect::<Result<_, _>>()?;
    let mut table = output::table([
        "station",
        "site",
        "rank",
        "separation_km",
        "error_s",
        "uncorrected_error_s",
        "model_error_s",
        "verdict",
    ])?;
    for (site, assessment) in sites.iter().zip(&assessments) {
        for (rank, candidate) in (1_usize..).zip(&assessment.ranking) {
            let names = [
                model.residuals.stations[candidate.station].name.clone(),
                site.name.clone(),
                rank.to_string(),
                fixed(candidate.separation_km, 1),
            ];
            let errors_s =
                [candidate.error_s, assessment.uncorrected_s, assessment.model_s].map(|error_s| fixed(error_s, 3));
            table.row(names.into_iter().chain(errors_s).chain([assessment.verdict(candidate).name().to_owned()]))?;
        }
    }
    table.finish()?;
    for (site, assessment) in sites.iter().zip(&assessments) {
        let Some(best) = assessment.ranking.first() else { continue };
        let donor = format!("{} ({:.0} km away)", model.residuals.stations[best.station].name, best.separation_km);
        let advice = match assessment.verdict(best) {
            Verdict::Safe => format!("can safely borrow the surface of {donor}"),
            Verdict::Marginal => format!("gains only a little from the best surrogate, {donor}"),
            Verdict::Useless => {
                format!("should not borrow: even the best surrogate, {donor}, is hardly better than none")
            }
        };
        output::note(format!(
            "{} {advice}. Expect an error of {:.2} s with it, {:.2} s with no correction, and {:.2} s with the joint model's own surface for the site.",
            site.name, best.error_s, assessment.uncorrected_s, assessment.model_s
        ));
    }
    Ok(())
}

fn write_map(donors: &Donors<'_>, grid: &Grid, path: &Path) -> anyhow::Result<()> {
    let bar = output::progress_bar("assessing sites", grid.node_count());
    let share = |position: Position| {
        let assessment = donors.assess(Site { position, elevation_m: 0.0 })?;
        bar.inc(1);
        Ok(assessment.ranking.first().map_or(f32::NAN, |best| (best.error_s / assessment.uncorrected_s) as f32))
    };
    let shares: Vec<f32> =
        grid.nodes().collect::<Vec<_>>().into_par_iter().map(share).collect::<anyhow::Result<_>>()?;
    drop(bar);
    let description = "error of the best borrowed surface over the error without a correction".to_owned();
    write_bytes(
        path,
        &geotiff(
            grid,
            &shares,
            &RasterInfo { description, unit: "1", metadata: vec![("SAFE_UP_TO", SAFE_SHARE.to_string())] },
        )?,
    )?;
    let safe = shares.iter().filter(|&&share| f64::from(share) <= SAFE_SHARE).count();
    output::note(format!(
        "Wrote {}: a new station could borrow safely at {safe} of its {} nodes",
        path.display(),
        shares.len()
    ));
    Ok(())
}
