//! What users have stored must open in every later version, by the command and by the library.
//!
//! `tests/fixtures/format-1` holds output folders of format version 1, from a small simulated bulletin. `folder` has P
//! by the joint method over a 3-D background, and S by the station method. `waves` has P with Fresnel zones, a Moho
//! map and a prior with a raster. They are never to be made again.

use std::{collections::BTreeSet, fs, path::Path};

use sssc::{ErrorKind, Phase, Source, Surfaces};

use crate::support::{Scratch, assert_close, rows};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().flatten() {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn format_1() -> Scratch {
    let scratch = Scratch::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"), &scratch.path(""));
    scratch
}

#[test]
fn format_1_gives_the_answers_that_it_gave_when_it_was_written() {
    let scratch = format_1();
    for (folder, phase, answers) in [("folder", "P", "P"), ("folder", "S", "S"), ("waves", "P", "waves")] {
        let (then, now) = (
            rows(&scratch.read(&format!("{answers}.expected.csv"))),
            scratch.run(&format!("predict {folder} {answers}.expected.csv --phase {phase}")).rows(),
        );
        assert!(then.len() > 10);
        for (then, now) in then.iter().zip(now) {
            ["correction_s", "sigma_s", "total_sigma_s"]
                .iter()
                .for_each(|column| assert_close(now.number(column), then.number(column), 2e-3));
        }
    }
}

#[test]
fn every_command_that_takes_a_folder_opens_format_1() {
    let scratch = format_1();
    let stored_s = scratch.raster_value("folder/S001/P.correction.tif", 31.0, 101.0);
    scratch.run("grid folder --spacing 0.5");
    assert_close(scratch.raster_value("folder/S001/P.correction.tif", 31.0, 101.0), stored_s, 2e-3);
    for call in [
        "report folder",
        "export folder --format libloc --out libloc",
        "surrogate folder --site NEW/31/101",
        "covariance --surfaces folder --event 31/101/10",
    ] {
        scratch.run(call);
    }
}

/// The paths of all keys.
fn keys(value: &serde_json::Value) -> BTreeSet<String> {
    let in_list = value.as_array().into_iter().flatten().flat_map(keys);
    let in_object =
        value.as_object().into_iter().flatten().flat_map(|(key, inner)| {
            keys(inner).into_iter().map(move |path| format!("{key}.{path}")).chain([key.clone()])
        });
    in_list.chain(in_object).collect()
}

#[test]
fn a_new_manifest_has_every_key_of_format_1() {
    let scratch = format_1();
    let read = || keys(&serde_json::from_str(&scratch.read("folder/manifest.json")).unwrap());
    let then = read();
    ["P", "S"].iter().for_each(|phase| drop(scratch.run(&format!("grid folder --phase {phase} --spacing 2"))));
    assert!(then.contains("phases.P.grid.spacing_deg") && then.is_subset(&read()), "{:?}", then.difference(&read()));
}

#[test]
fn the_library_agrees_with_the_command_and_names_its_errors() {
    let scratch = format_1();
    let surfaces = Surfaces::open(scratch.path("folder"), Phase::P).unwrap();
    let row = &rows(&scratch.read("P.expected.csv"))[0];
    let (station, source) = (
        row.text("station"),
        Source { lat: row.number("lat"), lon: row.number("lon"), depth_km: row.number("depth_km") },
    );
    assert_close(surfaces.corrections(station, &[source]).unwrap()[0].correction_s, row.number("correction_s"), 2e-3);
    assert_close(surfaces.covariance_s2(&[station, "S002"], source).unwrap()[0][0].sqrt(), row.number("sigma_s"), 2e-3);
    let twice_s2 = surfaces.covariance_s2(&[station, "S002", station], source).unwrap();
    assert!(twice_s2[0] == twice_s2[2] && twice_s2[0][2] == twice_s2[0][0]);
    assert!(surfaces.base_model() == "ak135" && surfaces.stations().any(|name| name == station));

    // A pick at exactly the library's time has the correction as its residual.
    let seconds = surfaces.travel_times_s(station, &[source]).unwrap()[0];
    scratch.write(
        "b/events.csv",
        format!(
            "event,time,lat,lon,depth_km\n1,2020-01-01T00:00:00,{},{},{}\n",
            source.lat, source.lon, source.depth_km
        ),
    );
    scratch.write(
        "b/arrivals.csv",
        format!(
            "event,station,phase,time\n1,{station},P,2020-01-01T00:{:02}:{:06.3}\n",
            (seconds / 60.0).floor(),
            seconds % 60.0
        ),
    );
    assert_close(
        scratch.run("residuals b --stations stations.csv").rows()[0].number("residual_s"),
        row.number("correction_s"),
        3e-3,
    );

    assert_eq!(surfaces.corrections("NONE", &[source]).unwrap_err().kind(), ErrorKind::Station);
    assert_eq!(surfaces.corrections(station, &[Source { lat: 91.0, ..source }]).unwrap_err().kind(), ErrorKind::Source);
    assert_eq!(Surfaces::open(scratch.path("b"), Phase::P).unwrap_err().kind(), ErrorKind::Model);
}
