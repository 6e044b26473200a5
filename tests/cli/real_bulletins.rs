//! The readers on real files. The counts are ObsPy's, or of the files' lines where docs/input.md says so.

use std::collections::HashMap;

use crate::support::{Scratch, assert_close};

const FORMATS: &str = "@shared/data/formats";
const REGISTRY: &str = "--stations @shared/data/stations/isc_stalist";

#[test]
#[ignore = "needs the real data in ../shared"]
fn every_sample_has_the_independent_counts() {
    let scratch = Scratch::new();
    for (sample, events, picks) in [
        ("isf/19670130012028.isf", 1, 255),
        ("isf/isf_test_input1.dat", 15, 3429),
        ("isf/tunisia_1961_2018.isf", 215, 7530),
        ("isc_csv/Arrivals_ISC_2016-03_2016-04", 2, 967),
        ("mnf/tunisia_1961_2018.mnf", 215, 7165),
        ("mnf/wells6.1.dat0_mnf", 49, 9812),
        ("nordic/01-0411-15L.S201309", 1, 17),
        ("nordic/03-0345-23L.S202101", 1, 53),
        ("nordic/select.out", 50, 708),
        ("quakeml/19670130012028.xml", 1, 4),
        ("quakeml/2004-12-26_mag6+.qml", 23, 0),
        ("quakeml/iris_events.xml", 2, 0),
        ("quakeml/usgs_event.xml", 2, 0),
        ("css30_anza", 389, 8298),
        ("kbcore_gms_ueb", 104, 420),
        ("locoo3d", 1, 12),
    ] {
        let run = scratch.run(&format!("convert {FORMATS}/{sample} --strict --out out"));
        let counts = ["events", "arrivals"].map(|table| scratch.columns(&format!("out/{table}.csv"), "event").len());
        assert_eq!(counts, [events, picks], "{sample}");
        assert!(!run.stderr.contains("not at the distance"), "{sample}: {}", run.stderr);
    }
}

/// Residuals by event, station and phase name, where the reading is the only one of that name.
fn residuals(scratch: &Scratch, sample: &str) -> HashMap<String, Option<f64>> {
    let mut by_reading = HashMap::new();
    for row in scratch.run(&format!("residuals {FORMATS}/{sample} {REGISTRY}")).rows() {
        let key = ["event", "station", "phase", "lat", "lon", "depth_km"].map(|column| row.text(column)).join(",");
        by_reading.entry(key).and_modify(|repeated| *repeated = None).or_insert(row.text("residual_s").parse().ok());
    }
    by_reading
}

#[test]
#[ignore = "needs the real data in ../shared"]
fn two_formats_of_one_bulletin_give_the_same_residuals_and_merge_into_it() {
    let scratch = Scratch::new();
    for (first, second, events, fewest_shared) in [
        ("isf/tunisia_1961_2018.isf", "mnf/tunisia_1961_2018.mnf", 215, 3000),
        ("isf/19670130012028.isf", "quakeml/19670130012028.xml", 1, 2),
    ] {
        let [ones, others] = [first, second].map(|sample| residuals(&scratch, sample));
        let shared: Vec<(f64, f64)> = ones.iter().filter_map(|(key, one)| one.zip(*others.get(key)?)).collect();
        assert!(shared.len() >= fewest_shared, "{first}: {}", shared.len());
        shared.into_iter().for_each(|(one, other)| assert_close(one, other, 0.001));
        scratch.run(&format!("convert {FORMATS}/{first} {FORMATS}/{second} --out out"));
        let links = scratch.columns("out/merged.csv", "source_event,event");
        assert_eq!((scratch.columns("out/events.csv", "event").len(), links.len()), (events, 2 * events));
        assert!(links.iter().all(|link| link.split_once(',').is_some_and(|(source, merged)| source == merged)));
    }
}

#[test]
#[ignore = "needs the real data in ../shared"]
fn surfaces_are_built_straight_from_an_isc_download_and_from_css_tables() {
    let scratch = Scratch::new();
    for (input, station) in
        [(format!("isf/tunisia_1961_2018.isf {REGISTRY}"), "KEST"), ("css30_anza".to_owned(), "PFO")]
    {
        scratch.run(&format!("build {FORMATS}/{input} --only {station} --out {station}"));
        let raster = scratch.tool("gdalinfo", &format!("-stats {station}/{station}/P.correction.tif"));
        assert!(raster.contains("STATISTICS_MEAN") && !raster.contains("STATISTICS_STDDEV=0\n"), "{raster}");
    }
}
