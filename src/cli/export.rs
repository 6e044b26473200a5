//! `sssc export`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::{
    WrongCall,
    build::warn_of_unfitted_depths,
    memory,
    options::{Fitted, GridArguments, between},
    output,
};
use crate::{
    bulletin::counted,
    export::{self, Delivered, Delivery, DepthAxis, ExportError, FormatError, Labels, LiblocTerms, stored_request},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// SSSC text files for libloc and EvLoc
    Libloc,
    /// GeoTess models for LocOO3D and PCalc
    Libcorr3d,
    /// NonLinLoc grids of base time plus correction
    Nonlinloc,
    /// A constant for each station, for SeisComP's LOCSAT
    Seiscomp,
    /// CF grids for GMT and xarray
    Netcdf,
    /// Cloud-optimised GeoTIFFs with QGIS styles
    Geotiff,
}

/// Write surfaces in the form that a locator or a mapping program reads
///
/// Values come from the fitted model, so no rasters are needed. Grid options default to those that the folder was
/// last given. The last message says how far the files, read between their nodes, lie from 'sssc predict'.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  sssc export surfaces/mine --format libloc --out tables/ak135 --region-name asia
  sssc export surfaces/mine --format libcorr3d --out libcorr
  sssc export surfaces/mine --format nonlinloc --out time --spacing 0.05 --depth-axis 0/40/2
  sssc export surfaces/mine --format seiscomp --out locsat
  sssc export surfaces/mine --format netcdf --out grids --only ULN,LSA
  sssc export surfaces/mine --format geotiff --out utm --crs EPSG:32649")]
pub(crate) struct Arguments {
    #[command(flatten)]
    fitted: Fitted,
    /// Which program's files to write
    #[arg(long, ignore_case = true)]
    format: Format,
    /// Folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Coordinate system of geotiff or netcdf: a code such as EPSG:32649, a PROJ string or WKT [default: EPSG:4326]
    #[arg(long)]
    crs: Option<String>,
    /// What the locator calls the base model [default: its name here]
    #[arg(long, value_name = "NAME", help_heading = "Locators")]
    model_name: Option<String>,
    /// The locator's phases that get the correction [default: P,Pn or S,Sn]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Locators")]
    phase_names: Vec<String>,
    /// libloc: the source region's name, which ends each file's [default: sssc]
    #[arg(long, value_name = "NAME", help_heading = "Locators")]
    region_name: Option<String>,
    /// libloc: the specification file's bulk station correction [default: 0]
    #[arg(long, value_name = "S", allow_negative_numbers = true, help_heading = "Locators", value_parser = |text: &str| between(text, -100.0, 100.0))]
    bulk_correction: Option<f64>,
    /// libloc: the specification file's sediment velocity [default: the base model's at the surface]
    #[arg(long, value_name = "KM/S", help_heading = "Locators", value_parser = |text: &str| between(text, 0.1, 10.0))]
    sediment_velocity: Option<f64>,
    /// nonlinloc: the grids' depths in km [default: 0/40/5, or down to the deepest event]
    #[arg(long, value_name = "TOP/BOTTOM/STEP", allow_hyphen_values = true, help_heading = "Locators")]
    depth_axis: Option<DepthAxis>,
    #[command(flatten)]
    grid: GridArguments,
}

impl Arguments {
    /// An option that the format would pass over is more likely a mistake than a wish.
    fn check_options_apply(&self) -> Result<(), WrongCall> {
        let is_raster = matches!(self.format, Format::Netcdf | Format::Geotiff);
        let is_libloc = self.format == Format::Libloc;
        let options = [
            ("--crs", self.crs.is_some(), is_raster, "geotiff and netcdf"),
            ("--model-name", self.model_name.is_some(), !is_raster, "locators"),
            ("--phase-names", !self.phase_names.is_empty(), !is_raster, "locators"),
            ("--region-name", self.region_name.is_some(), is_libloc, "libloc"),
            ("--bulk-correction", self.bulk_correction.is_some(), is_libloc, "libloc"),
            ("--sediment-velocity", self.sediment_velocity.is_some(), is_libloc, "libloc"),
            ("--depth-axis", self.depth_axis.is_some(), self.format == Format::Nonlinloc, "nonlinloc"),
        ];
        let stray = options.into_iter().find(|&(_, is_given, applies, _)| is_given && !applies);
        stray.map_or(Ok(()), |(option, _, _, formats)| Err(WrongCall(format!("{option} is only for {formats}"))))
    }

    fn export(&self, delivery: &Delivery<'_>) -> Result<Delivered, ExportError> {
        let labels = || Labels::new(delivery.model, self.model_name.as_deref(), &self.phase_names);
        match self.format {
            Format::Libloc => {
                let terms = LiblocTerms {
                    region_name: self.region_name.clone(),
                    bulk_correction_s: self.bulk_correction,
                    sediment_km_s: self.sediment_velocity,
                };
                export::export_libloc(delivery, &labels()?, &terms)
            }
            Format::Libcorr3d => export::export_libcorr3d(delivery, &labels()?),
            Format::Nonlinloc => export::export_nonlinloc(delivery, &labels()?, self.depth_axis),
            Format::Seiscomp => export::export_seiscomp(delivery, &labels()?),
            Format::Netcdf => export::export_netcdf(delivery, self.crs.as_deref()),
            Format::Geotiff => export::export_geotiff(delivery, self.crs.as_deref()),
        }
    }
}

pub(crate) fn run(arguments: Arguments) -> anyhow::Result<()> {
    arguments.check_options_apply()?;
    let model = arguments.fitted.open()?;
    let request = arguments.grid.request().or(stored_request(&arguments.fitted.dir, model.recipe.phase)?);
    let plan = model.plan(&request)?;
    let named = model.stations_named(&request.only).map_err(WrongCall::in_only)?;
    warn_of_unfitted_depths(
        &model,
        request.depths_km.iter().copied().chain(arguments.depth_axis.map(DepthAxis::bottom_km)),
    );
    memory::check_rasters(&plan, named.len())?;
    if arguments.crs.is_some() {
        // GDAL would print a line for each pixel that lies off the map. Real failures still come back as errors.
        gdal::config::set_error_handler(|_, _, _| {});
    }
    let bar = output::progress_bar("exporting stations", named.len());
    let on_station = |total: usize| {
        bar.set_length(total as u64);
        bar.inc(1);
    };
    let only = (!request.only.is_empty()).then_some(named.as_slice());
    let delivery = Delivery { model: &model, plan: &plan, only, out: &arguments.out, on_station: &on_station };
    let Delivered { stations, layout, reading, accuracy, warnings } = match arguments.export(&delivery) {
        Err(ExportError::Format(fault)) if !matches!(fault, FormatError::NoStation(_)) => {
            return Err(WrongCall(fault.to_string()).into());
        }
        other => other?,
    };
    drop(bar);
    warnings.iter().for_each(output::warn);
    output::note(format!("Wrote {} to {}: {layout}", counted(stations, "station"), arguments.out.display()));
    output::note(format!("Error of {reading} against 'sssc predict', {accuracy}"));
    Ok(())
}
