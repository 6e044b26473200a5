//! netCDF models, as the EarthScope Earth Model Collaboration publishes them, read through GDAL.

use std::{ffi::OsString, fs::File, io::Read, path::Path};

use gdal::{
    Dataset, DatasetOptions, GdalOpenFlags,
    cpl::CslStringList,
    errors::GdalError,
    raster::{GdalDataType, MDArray},
};
use sha2::{Digest, Sha256};

use super::{
    load::{ModelFile, Request, input_file},
    variables::{self, Axis, Sampled, Variable},
};
use crate::{
    bulletin::ReadError,
    earth::{VolumeError, check_model_size},
};

const CLASSIC_SIGNATURES: [&[u8; 4]; 3] = [b"CDF\x01", b"CDF\x02", b"CDF\x05"];
const HDF5_SIGNATURE: &[u8; 4] = b"\x89HDF";

/// Why the arrays could not be read.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("cannot be read as netCDF; is it damaged or cut short? ({0})")]
    Gdal(#[from] GdalError),
    #[error(transparent)]
    Volume(#[from] VolumeError),
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("has no variable on axes of longitude, latitude and depth; projected grids are not read")]
    NoAxes,
    #[error("is shorter than its arrays; it has been cut short")]
    CutShort,
}

/// A variable on the Earth's axes.
struct Field<'a> {
    array: MDArray<'a>,
    /// Its dimensions in the file's order: name and size, and the axis if it is one.
    dimensions: Vec<(String, usize, Option<Axis>)>,
}

fn signature(path: &Path) -> Option<[u8; 4]> {
    let mut start = [0; 4];
    // A pipe must keep its first bytes for the text reader.
    path.is_file().then(|| File::open(path).and_then(|mut file| file.read_exact(&mut start)))?.ok()?;
    Some(start)
}

pub(super) fn is_netcdf(path: &Path) -> bool {
    signature(path).is_some_and(|start| CLASSIC_SIGNATURES.contains(&&start) || &start == HDF5_SIGNATURE)
}

pub(super) fn read(request: &mut Request) -> Result<ModelFile, ReadError> {
    let path = request.path;
    let mut digest = Sha256::new();
    let bytes =
        File::open(path).and_then(|mut file| std::io::copy(&mut file, &mut digest)).map_err(ReadError::io(path))?;
    let sampled = sample(request, bytes).map_err(|failure| match failure {
        Failure::Read(error) => error,
        other => request.fault(other),
    })?;
    let inputs = vec![input_file(path, "netCDF", format!("{:x}", digest.finalize()))];
    Ok(ModelFile { part: variables::interpret(request, sampled)?, inputs })
}

fn sample(request: &Request, file_bytes: u64) -> Result<Sampled, Failure> {
    let options = DatasetOptions {
        open_flags: GdalOpenFlags::GDAL_OF_MULTIDIM_RASTER,
        allowed_drivers: Some(&["netCDF"]),
        ..DatasetOptions::default()
    };
    // Without the prefix GDAL goes by the file's extension, and it takes some relative names for addresses.
    let mut name = OsString::from("NETCDF:");
    name.push(std::path::absolute(request.path).map_err(ReadError::io(request.path))?);
    let dataset = Dataset::open_ex(name, options)?;
    let group = dataset.root_group()?;
    let open = |name: &str| group.open_md_array(name, CslStringList::new());
    let (mut fields, mut labels, mut stored_bytes) = (Vec::new(), Vec::new(), 0_u64);
    for name in group.array_names(CslStringList::new()) {
        let array = open(&name)?;
        let Ok(data_type) = GdalDataType::try_from(array.datatype().numeric_datatype()) else { continue };
        stored_bytes = stored_bytes.saturating_add(array.num_elements().saturating_mul(data_type.bytes().into()));
        let axis_of = |name: &str| {
            open(name).ok().filter(|array| array.num_dimensions() == 1).and_then(|array| label(name, &array).axis())
        };
        let dimensions =
            array.dimensions()?.iter().map(|along| (along.name(), along.size(), axis_of(&along.name()))).collect();
        let field = Field { array, dimensions };
        if field.is_on_earth() {
            labels.push(label(&name, &field.array));
            fields.push(field);
        }
    }
    // The library reads zeros past the end of a classic file, and says nothing.
    if signature(request.path).is_some_and(|start| &start != HDF5_SIGNATURE) && stored_bytes > file_bytes {
        return Err(Failure::CutShort);
    }
    let is_asked =
        |label: &Variable| request.options.variables.iter().any(|name| name.eq_ignore_ascii_case(&label.name));
    let has_depths = |field: &Field| field.find(Axis::Depth).is_some();
    let asked = fields.iter().zip(&labels).find(|(_, label)| is_asked(label));
    let wants_depths = asked.map_or_else(|| fields.iter().any(has_depths), |(field, _)| has_depths(field));
    let (fields, labels): (Vec<Field>, Vec<Variable>) =
        fields.into_iter().zip(labels).filter(|(field, _)| has_depths(field) == wants_depths).unzip();
    if fields.is_empty() {
        return Err(Failure::NoAxes);
    }

    let chosen = variables::choose(request, &labels, wants_depths)?;
    let first = &fields[chosen[0]];
    if chosen.iter().any(|&index| fields[index].dimensions != first.dimensions) {
        return Err(request
            .fault("its two polarised speeds are on different axes; name one with --background-variable")
            .into());
    }
    check_model_size(first.counts())?;
    let axis = |axis: Axis| -> Result<Option<Vec<f64>>, Failure> {
        let Some((name, size, _)) = first.find(axis).map(|index| &first.dimensions[index]) else { return Ok(None) };
        let array = open(name)?;
        let values = unpacked(&array, vec![*size])?;
        Ok(Some(if axis == Axis::Depth {
            values.into_iter().map(label(name, &array).depth_scale()).collect()
        } else {
            values
        }))
    };
    let read = |&index: &usize| Ok((labels[index].clone(), fields[index].maps()?));
    Ok(Sampled {
        lons_deg: axis(Axis::Longitude)?.unwrap_or_default(),
        lats_deg: axis(Axis::Latitude)?.unwrap_or_default(),
        depths_km: axis(Axis::Depth)?,
        variables: chosen.iter().map(read).collect::<Result<_, Failure>>()?,
    })
}

impl Field<'_> {
    fn find(&self, axis: Axis) -> Option<usize> {
        self.dimensions.iter().position(|dimension| dimension.2 == Some(axis))
    }

    /// Of longitudes, latitudes and depths.
    fn counts(&self) -> [usize; 3] {
        [Axis::Longitude, Axis::Latitude, Axis::Depth]
            .map(|axis| self.find(axis).map_or(1, |index| self.dimensions[index].1))
    }

    /// Any other dimension, such as time, must have a single step.
    fn is_on_earth(&self) -> bool {
        let fits = |(index, &(_, size, axis)): (usize, &(String, usize, Option<Axis>))| {
            axis.map_or(size == 1, |axis| size > 0 && self.find(axis) == Some(index))
        };
        self.find(Axis::Longitude).is_some()
            && self.find(Axis::Latitude).is_some()
            && self.dimensions.iter().enumerate().all(fits)
    }

    /// The values with longitude varying fastest and depth slowest, whatever their order in the file.
    fn maps(&self) -> Result<Vec<f32>, GdalError> {
        let sizes: Vec<usize> = self.dimensions.iter().map(|dimension| dimension.1).collect();
        let stride = |axis| self.find(axis).map_or(0, |index| sizes[index + 1..].iter().product());
        let [east, north, down] = [Axis::Longitude, Axis::Latitude, Axis::Depth].map(stride);
        let [lons, lats, depths] = self.counts();
        let stored = unpacked(&self.array, sizes)?;
        let value = |node: usize| stored[node % lons * east + node / lons % lats * north + node / (lons * lats) * down];
        Ok((0..lons * lats * depths).map(|node| value(node) as f32).collect())
    }
}

/// With gaps as NaN, and packed integers scaled back.
fn unpacked(array: &MDArray, sizes: Vec<usize>) -> Result<Vec<f64>, GdalError> {
    let number = |name: &str| array.attribute(name).ok().map(|attribute| attribute.read_as_f64());
    let gaps = [array.no_data_value_as_double(), number("missing_value")].map(|gap| gap.map(|gap| gap as f32));
    let (scale, offset) = (number("scale_factor").unwrap_or(1.0), number("add_offset").unwrap_or(0.0));
    let mut values = array.read_as::<f64>(vec![0; sizes.len()], sizes)?;
    for value in &mut values {
        *value = if gaps.contains(&Some(*value as f32)) { f64::NAN } else { *value * scale + offset };
    }
    Ok(values)
}

fn label(name: &str, array: &MDArray) -> Variable {
    let text = |name: &str| array.attribute(name).map(|attribute| attribute.read_as_string()).unwrap_or_default();
    Variable {
        unit: array.unit(),
        description: format!("{} {}", text("long_name"), text("display_name")),
        is_positive_up: text("positive").eq_ignore_ascii_case("up"),
        ..Variable::named(name)
    }
}
