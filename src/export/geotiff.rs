//! Cloud-optimised GeoTIFF, through GDAL.

use std::sync::atomic::{AtomicU64, Ordering};

use gdal::{
    Dataset, DriverManager, Metadata,
    errors::GdalError,
    raster::{Buffer, RasterCreationOptions},
    spatial_ref::SpatialRef,
    vsi,
};

use crate::{earth::Grid, numeric::stats};

/// EPSG:4326 in full, which spares a search of PROJ's database.
const WGS84: &str = r#"GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563,AUTHORITY["EPSG","7030"]],AUTHORITY["EPSG","6326"]],PRIMEM["Greenwich",0,AUTHORITY["EPSG","8901"]],UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]"#;

/// What a raster's values are.
#[derive(Debug, Clone, Default)]
pub struct RasterInfo {
    pub description: String,
    pub unit: &'static str,
    pub metadata: Vec<(&'static str, String)>,
}

/// The file's bytes: float32, EPSG:4326, north up, with pixel centres on the grid's nodes. NaN marks no data.
pub fn geotiff(grid: &Grid, values: &[f32], info: &RasterInfo) -> Result<Vec<u8>, GdalError> {
    cloud_optimised(&in_memory(grid, values, info)?)
}

pub(super) fn in_memory(grid: &Grid, values: &[f32], info: &RasterInfo) -> Result<Dataset, GdalError> {
    let mut dataset =
        DriverManager::get_driver_by_name("MEM")?.create_with_band_type::<f32, _>("", grid.columns, grid.rows, 1)?;
    let step = grid.spacing_deg;
    dataset.set_geo_transform(&[
        grid.region.west - step / 2.0,
        step,
        0.0,
        grid.region.north + step / 2.0,
        0.0,
        -step,
    ])?;
    dataset.set_spatial_ref(&SpatialRef::from_wkt(WGS84)?)?;
    for (key, value) in info.metadata.iter().chain([&("UNITS", info.unit.to_owned())]) {
        dataset.set_metadata_item(key, &value.replace(char::is_control, " "), "")?;
    }
    let mut band = dataset.rasterband(1)?;
    band.write((0, 0), (grid.columns, grid.rows), &mut Buffer::new((grid.columns, grid.rows), values.to_vec()))?;
    band.set_description(&info.description.replace(char::is_control, " "))?;
    band.set_metadata_item("units", info.unit, "")?;
    if values.iter().any(|value| value.is_nan()) {
        band.set_no_data_value(Some(f64::NAN))?;
    }
    let known = || values.iter().map(|&value| f64::from(value)).filter(|value| !value.is_nan());
    let mean = stats::mean(known());
    let statistics = [
        ("STATISTICS_MINIMUM", known().fold(f64::NAN, f64::min)),
        ("STATISTICS_MAXIMUM", known().fold(f64::NAN, f64::max)),
        ("STATISTICS_MEAN", mean),
        ("STATISTICS_STDDEV", stats::rms(known().map(|value| value - mean))),
        ("STATISTICS_VALID_PERCENT", 100.0 * known().count() as f64 / values.len() as f64),
    ];
    for (key, value) in statistics.into_iter().filter(|(_, value)| value.is_finite()) {
        band.set_metadata_item(key, &value.to_string(), "")?;
    }
    Ok(dataset)
}

/// Made in memory, so that a full disk is met by our own whole-file write and not halfway through GDAL's.
pub(super) fn cloud_optimised(dataset: &Dataset) -> Result<Vec<u8>, GdalError> {
    static FILES_MADE: AtomicU64 = AtomicU64::new(0);
    let path = format!("/vsimem/sssc-{}.tif", FILES_MADE.fetch_add(1, Ordering::Relaxed));
    let options = RasterCreationOptions::from_iter([
        "COMPRESS=DEFLATE",
        "LEVEL=4",
        "PREDICTOR=YES",
        "BLOCKSIZE=256",
        "RESAMPLING=AVERAGE",
    ]);
    dataset.create_copy(&DriverManager::get_driver_by_name("COG")?, &path, &options)?.close()?;
    vsi::get_vsi_mem_file_bytes_owned(&path)
}
