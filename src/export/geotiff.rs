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
pub(super) const WGS84: &str = r#"GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563,AUTHORITY["EPSG","7030"]],AUTHORITY["EPSG","6326"]],PRIMEM["Greenwich",0,AUTHORITY["EPSG","8901"]],UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]"#;

/// What a raster's values are.
#[derive(Debug, Clone, Default)]
pub(crate) struct RasterInfo {
    pub description: String,
    pub unit: &'static str,
    pub metadata: Vec<(&'static str, String)>,
}

/// Where a north-up raster of square pixels lies.
#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub columns: usize,
    pub rows: usize,
    /// The centre of the top left pixel, in the coordinate system's units.
    pub first_x: f64,
    pub first_y: f64,
    pub step: f64,
    pub wkt: String,
}

impl Frame {
    /// EPSG:4326, with pixel centres on the grid's nodes.
    pub(crate) fn of(grid: &Grid) -> Self {
        let Grid { region, spacing_deg: step, columns, rows } = *grid;
        Self { columns, rows, first_x: region.west, first_y: region.north, step, wkt: WGS84.to_owned() }
    }

    pub(crate) fn geo_transform(&self) -> [f64; 6] {
        [self.first_x - self.step / 2.0, self.step, 0.0, self.first_y + self.step / 2.0, 0.0, -self.step]
    }

    /// A dataset in memory with one float32 band.
    pub(crate) fn dataset(&self, values: &[f32]) -> Result<Dataset, GdalError> {
        let size = (self.columns, self.rows);
        let mut dataset =
            DriverManager::get_driver_by_name("MEM")?.create_with_band_type::<f32, _>("", size.0, size.1, 1)?;
        dataset.set_geo_transform(&self.geo_transform())?;
        dataset.set_spatial_ref(&SpatialRef::from_wkt(&self.wkt)?)?;
        dataset.rasterband(1)?.write((0, 0), size, &mut Buffer::new(size, values.to_vec()))?;
        Ok(dataset)
    }
}

/// The file's bytes: float32, EPSG:4326, north up, with pixel centres on the grid's nodes. NaN marks no data.
pub(crate) fn geotiff(grid: &Grid, values: &[f32], info: &RasterInfo) -> Result<Vec<u8>, GdalError> {
    framed_geotiff(&Frame::of(grid), values, info)
}

/// GDAL takes some 25 ms to start. This lets an idle thread spend them early; any failure will come up again.
pub(crate) fn start_gdal() {
    let frame = Frame { columns: 1, rows: 1, first_x: 0.0, first_y: 0.0, step: 1.0, wkt: WGS84.to_owned() };
    let _ = frame.dataset(&[0.0]);
}

/// [`geotiff`] in any coordinate system.
pub(crate) fn framed_geotiff(frame: &Frame, values: &[f32], info: &RasterInfo) -> Result<Vec<u8>, GdalError> {
    cloud_optimised(&described(frame, values, info)?)
}

fn described(frame: &Frame, values: &[f32], info: &RasterInfo) -> Result<Dataset, GdalError> {
    let mut dataset = frame.dataset(values)?;
    for (key, value) in info.metadata.iter().chain([&("UNITS", info.unit.to_owned())]) {
        dataset.set_metadata_item(key, &value.replace(char::is_control, " "), "")?;
    }
    let mut band = dataset.rasterband(1)?;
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

/// A new name in GDAL's memory file system.
///
/// Files are made there so that a full disk is met by our own whole-file write and not halfway through GDAL's.
pub(super) fn memory_path(extension: &str) -> String {
    static FILES_MADE: AtomicU64 = AtomicU64::new(0);
    format!("/vsimem/sssc-{}.{extension}", FILES_MADE.fetch_add(1, Ordering::Relaxed))
}

fn cloud_optimised(dataset: &Dataset) -> Result<Vec<u8>, GdalError> {
    let path = memory_path("tif");
    // A tile is compressed whole, padding too.
    let block_size =
        if dataset.raster_size().0.max(dataset.raster_size().1) <= 128 { "BLOCKSIZE=128" } else { "BLOCKSIZE=256" };
    let options = RasterCreationOptions::from_iter([
        "COMPRESS=DEFLATE",
        "LEVEL=4",
        "PREDICTOR=YES",
        block_size,
        "RESAMPLING=AVERAGE",
    ]);
    dataset.create_copy(&DriverManager::get_driver_by_name("COG")?, &path, &options)?.close()?;
    vsi::get_vsi_mem_file_bytes_owned(&path)
}
