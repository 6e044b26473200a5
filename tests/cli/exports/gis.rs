//! Rasters, styles, the stack and the GeoPackage, through GDAL's own tools.

use super::case::{Case, Place, WESTS, numbers, python_with};
use crate::support::{Row, assert_close, rows};

fn built(west: f64, options: &str) -> Case {
    let case = Case::new(west);
    case.make("build", options);
    case
}

fn values_at(case: &Case, raster: &str, place: Place) -> Vec<f64> {
    numbers(&case.tool("gdallocationinfo", &format!("-valonly -wgs84 {raster} {} {}", place.lon, place.lat)))
}

fn info(case: &Case, raster: &str) -> serde_json::Value {
    serde_json::from_str(&case.tool("gdalinfo", &format!("-json {raster}"))).unwrap()
}

fn layer(case: &Case, name: &str) -> Vec<Row> {
    rows(&case.tool("ogr2ogr", &format!("-f CSV /vsistdout/ fit/P.network.gpkg {name} -lco GEOMETRY=AS_WKT")))
}

fn vertices(row: &Row) -> Vec<Place> {
    let digits = row.text("WKT").replace(|c: char| c.is_alphabetic() || "(),".contains(c), " ");
    numbers(&digits).chunks(2).map(|pair| Place::at(pair[1], pair[0])).collect()
}

#[test]
fn rasters_and_the_stack_hold_what_predict_says() {
    for west in [WESTS[1], WESTS[2]] {
        let case = built(west, "");
        let places = &case.nodes()[2..5];
        for ((place, first), (_, second)) in case.predict("AAA", places).into_iter().zip(case.predict("BBB", places)) {
            assert_close(values_at(&case, "fit/AAA/P.correction.tif", place)[0], first.correction_s, 1e-4);
            assert_close(values_at(&case, "fit/P.variance.vrt", place)[0].sqrt(), first.sigma_s, 1e-4);
            assert_close(values_at(&case, "fit/P.correction.vrt", place)[1], second.correction_s, 1e-4);
        }
    }
}

#[test]
fn gdals_validators_pass_the_rasters_and_the_geopackage() {
    let (case, python) = (built(WESTS[2], ""), python_with("osgeo_utils"));
    // Large enough to need tiles and overviews.
    case.export("geotiff --only AAA --spacing 0.015");
    for raster in ["fit/AAA/P.variance.tif", "out/AAA/P.correction.tif"] {
        let validator = "-m osgeo_utils.samples.validate_cloud_optimized_geotiff --full-check=yes";
        let verdict = case.tool(&python, &format!("{validator} {raster}"));
        assert!(verdict.contains("is a valid cloud optimized") && !verdict.contains("warnings"), "{verdict}");
        assert!(info(&case, raster)["bands"][0]["maximum"].as_f64().unwrap() > 0.1);
    }
    assert_eq!(case.tool(&python, "-m osgeo_utils.samples.validate_gpkg fit/P.network.gpkg"), "");
}

#[test]
fn styles_span_their_rasters_and_corrections_are_centred_on_zero() {
    let case = built(WESTS[0], "--depths 10");
    let stops = |style: &str| -> Vec<f64> {
        let text = case.read(style);
        text.split("<item value=\"").skip(1).map(|item| numbers(item.split_once('"').unwrap().0)[0]).collect()
    };
    for (kind, folder) in
        [("correction", "fit/AAA"), ("correction", "fit"), ("variance", "fit/AAA"), ("variance", "fit")]
    {
        let greatest = info(&case, &format!("fit/AAA/P.10km.{kind}.tif"))["bands"][0]["maximum"].as_f64().unwrap();
        let stops = stops(&format!("{folder}/P.10km.{kind}.qml"));
        let top = stops[stops.len() - 1];
        assert!((greatest..1.5 * greatest).contains(&top), "{stops:?} for {greatest}");
        assert_eq!(stops[0], if kind == "variance" { 0.0 } else { -top });
    }
}

#[test]
fn the_geopackages_points_and_contours_lie_on_the_rasters_across_180() {
    let case = built(WESTS[2], "");
    let stations = layer(&case, "stations");
    assert_eq!(stations.iter().map(|row| row.text("station")).collect::<Vec<_>>(), ["AAA", "BBB"]);
    assert_close(vertices(&stations[0])[0].lon, 182.4, 1e-9);
    assert_close(stations[0].number("lon"), -177.6, 1e-9);
    assert_eq!(layer(&case, "events").len(), Case::CRUSTAL_EVENTS as usize);

    let of_first =
        |name: &str| layer(&case, name).into_iter().filter(|row| row.text("station") == "AAA").collect::<Vec<_>>();
    let given = rows(&case.read("residuals.csv"));
    for row in of_first("residuals") {
        let original = given.iter().find(|original| original.text("event") == row.text("event")).unwrap();
        assert_close(row.number("residual_s"), original.number("residual_s"), 1e-9);
    }
    for (name, least_rows, tolerance_s) in [("residuals", 40, 1e-3), ("contours", 5, 0.03)] {
        let features = of_first(name);
        assert!(features.len() >= least_rows);
        let values_s = features.iter().flat_map(|row| vec![row.number("correction_s"); vertices(row).len()]);
        let places: Vec<Place> = features.iter().flat_map(vertices).collect();
        for ((place, predicted), value_s) in case.predict("AAA", &places).into_iter().zip(values_s) {
            assert!((176.0..=185.0).contains(&place.lon));
            assert_close(value_s, predicted.correction_s, tolerance_s);
        }
    }
}

#[test]
fn a_replacing_build_stacks_its_own_rasters_and_keeps_names_as_text() {
    let case = built(WESTS[0], "");
    case.write("stations.csv", "station,lat,lon,elev_m\n<b>&x,15,105,0\n../up,16,104,0\n");
    case.write_residuals(&["../up", "<b>&x"]);
    case.make("build", "");
    let bands = info(&case, "fit/P.correction.vrt")["bands"].clone();
    let band = (0..2).find(|&band| bands[band]["description"] == "<b>&x").unwrap();
    let (place, predicted) = case.predict("<b>&x", &case.nodes())[4];
    assert_close(values_at(&case, "fit/P.correction.vrt", place)[band], predicted.correction_s, 1e-4);
    assert!(layer(&case, "contours").iter().any(|row| row.text("station") == "<b>&x"));
}

#[test]
fn netcdf_has_cf_names_and_the_values_of_predict() {
    let case = Case::fitted(WESTS[2], "");
    case.export("netcdf --only AAA");
    assert_eq!(case.names("out"), ["AAA/P.correction.nc", "AAA/P.variance.nc"]);
    let metadata = info(&case, "out/AAA/P.correction.nc")["metadata"][""].clone();
    assert!(metadata["NC_GLOBAL#Conventions"].as_str().unwrap().starts_with("CF-1."));
    assert_eq!([&metadata["correction#units"], &metadata["lon#units"]], ["s", "degrees_east"]);
    for (place, predicted) in case.predict("AAA", &case.nodes()[2..5]) {
        assert_close(values_at(&case, "out/AAA/P.correction.nc", place)[0], predicted.correction_s, 1e-4);
        assert_close(values_at(&case, "out/AAA/P.variance.nc", place)[0].sqrt(), predicted.sigma_s, 1e-4);
    }
}

#[test]
fn a_reprojected_pixel_holds_the_prediction_at_its_centre() {
    // UTM, a Mercator centred on the Pacific, and a system whose first axis is latitude.
    for (west, crs) in [(WESTS[0], "EPSG:32648"), (WESTS[2], "EPSG:3832"), (WESTS[1], "EPSG:4269")] {
        let case = Case::fitted(west, "");
        case.export(&format!("geotiff --only AAA --spacing 1 --crs {crs}"));
        case.export(&format!("netcdf --only AAA --spacing 1 --crs {crs}"));
        for raster in ["out/AAA/P.correction.tif", "out/AAA/P.correction.nc"] {
            case.tool("gdal_translate", &format!("-q -of XYZ {raster} pixels.xyz"));
            let pixels = case.read("pixels.xyz");
            let known: String =
                pixels.lines().filter(|line| !line.contains("nan")).map(|line| format!("{line}\n")).collect();
            case.write("pixels.csv", format!("x,y,correction_s\n{}", known.replace(' ', ",")));
            let own_crs = case.tool("gdalsrsinfo", &format!("-o wkt1 --single-line {raster}"));
            case.write("own.wkt", own_crs.trim());
            let placed = rows(&case.tool(
                "ogr2ogr",
                "-f CSV /vsistdout/ pixels.csv -oo X_POSSIBLE_NAMES=x -oo Y_POSSIBLE_NAMES=y \
                 -s_srs own.wkt -t_srs EPSG:4326 -lco GEOMETRY=AS_WKT",
            ));
            assert!(placed.len() > 45, "{crs} {raster}");
            let places: Vec<Place> = placed.iter().flat_map(vertices).collect();
            for ((_, predicted), row) in case.predict("AAA", &places).into_iter().zip(&placed) {
                assert_close(row.number("correction_s"), predicted.correction_s, 2e-4);
            }
        }
    }
}

#[test]
fn no_raster_is_written_without_its_coordinate_system() {
    let case = Case::fitted(WESTS[0], "");
    for (format, raster) in [("geotiff", "out/AAA/P.correction.tif"), ("netcdf", "out/AAA/P.correction.nc")] {
        // Whether a format holds Equal Earth depends on GDAL's version.
        let call = format!("export fit --out out --only AAA --format {format} --crs +proj=eqearth");
        let output = case.command(&call).output().unwrap();
        if output.status.success() {
            assert!(case.tool("gdalsrsinfo", &format!("-o proj4 {raster}")).contains("eqearth"));
        } else {
            assert!(String::from_utf8_lossy(&output.stderr).contains("cannot hold") && !case.path(raster).exists());
        }
    }
}
