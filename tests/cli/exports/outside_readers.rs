//! Our files through GMT, rasterio and nllgrid. Run these with `cargo test -- --ignored`.

use super::{
    case::{Case, Place, WESTS, numbers, python_with},
    nonlinloc::expected_times,
};
use crate::support::assert_close;

fn write_places(case: &Case, places: impl IntoIterator<Item = Place>, lon: fn(Place) -> f64) {
    let line = |place: Place| format!("{} {} {}\n", lon(place), place.lat, place.depth_km);
    case.write("places.txt", places.into_iter().map(line).collect::<String>());
}

#[track_caller]
fn assert_all_close(found: impl IntoIterator<Item = f64>, expected: impl IntoIterator<Item = f64>, tolerance: f64) {
    let (found, expected): (Vec<f64>, Vec<f64>) = (found.into_iter().collect(), expected.into_iter().collect());
    assert_eq!(found.len(), expected.len());
    found.into_iter().zip(expected).for_each(|(found, expected)| assert_close(found, expected, tolerance));
}

fn corrections_s(case: &Case) -> Vec<f64> {
    case.predict("AAA", &case.nodes()).into_iter().map(|(_, predicted)| predicted.correction_s).collect()
}

#[test]
#[ignore = "needs gmt"]
fn gmt_finds_the_values_of_predict_in_netcdf_and_geotiff() {
    for west in WESTS {
        let case = Case::fitted(west, "");
        case.export("netcdf");
        case.export("geotiff");
        write_places(&case, case.nodes(), Place::wrapped_lon);
        for grid in ["out/AAA/P.correction.nc", "out/AAA/P.correction.tif"] {
            let found = numbers(&case.tool("gmt", &format!("grdtrack places.txt -G{grid} -Z")));
            assert_all_close(found, corrections_s(&case), 1e-4);
        }
        let range =
            |options: &str| numbers(&case.tool("gmt", &format!("grdinfo out/AAA/P.correction.nc -Cn -o4,5 {options}")));
        assert_all_close(range(""), range("-L0"), 1e-5);
    }
}

#[test]
#[ignore = "needs rasterio"]
fn rasterio_finds_the_values_of_predict() {
    let python = python_with("rasterio");
    for west in WESTS {
        let case = Case::new(west);
        case.make("build", "");
        write_places(&case, case.nodes(), |place| place.lon);
        let script = "import numpy, rasterio\n\
                      for value in rasterio.open('fit/AAA/P.correction.tif').sample(numpy.loadtxt('places.txt')[:, :2]):\n    \
                      print(value[0])\n";
        assert_all_close(
            numbers(&case.write("sample.py", script).tool(&python, "sample.py")),
            corrections_s(&case),
            1e-4,
        );
    }
}

#[test]
#[ignore = "needs nllgrid"]
fn nllgrid_finds_base_time_plus_correction() {
    let python = python_with("nllgrid");
    for west in WESTS {
        let case = Case::fitted(west, "--depths 10,200");
        case.export("nonlinloc --only AAA --depth-axis 0/200/25");
        let (places, times_s): (Vec<Place>, Vec<f64>) = expected_times(&case).into_iter().unzip();
        write_places(&case, places, |place| place.lon);
        let script = "import nllgrid, numpy\n\
                      grid = nllgrid.NLLGrid('out/ak135.P.AAA.time')\n\
                      assert (grid.station, grid.type) == ('AAA', 'TIME')\n\
                      for place in numpy.loadtxt('places.txt'):\n    print(grid.get_value(*place))\n";
        assert_all_close(numbers(&case.write("sample.py", script).tool(&python, "sample.py")), times_s, 0.001);
    }
}
