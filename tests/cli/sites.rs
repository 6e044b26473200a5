//! Which site a pick gets when a code is listed more than once.

use crate::formats::with_fixtures;

/// Converts `bulletin` with these lists, and gives the messages and the station and status of ALFA's two picks.
fn alfa(bulletin: &str, lists: &[&str]) -> (String, Vec<String>) {
    let scratch = with_fixtures();
    let mut arguments = format!("convert {bulletin} --out out");
    for (index, list) in lists.iter().enumerate() {
        let header = if list.starts_with("0 ") { "" } else { "station,lat,lon,network,start,end\n" };
        scratch.write(&format!("list{index}"), format!("{header}{list}"));
        arguments += &format!(" --stations list{index}");
    }
    let messages = scratch.run(&arguments).stderr;
    scratch.run("convert out --out again");
    assert_eq!(scratch.read("again/arrivals.csv"), scratch.read("out/arrivals.csv"));
    let sites = scratch.columns("out/stations.csv", "station,lat");
    let with_latitude = |pick: &String| match pick.strip_suffix(',') {
        Some(name) => sites.iter().find(|site| site.starts_with(pick)).cloned().unwrap_or(name.to_owned()),
        None => pick.clone(),
    };
    let picks = scratch.columns("out/arrivals.csv", "station,status");
    (messages, picks.iter().filter(|pick| pick.contains("ALFA")).map(with_latitude).collect())
}

#[test]
fn a_station_that_moved_is_two_sites() {
    let (_, picks) = alfa("locoo3d", &["ALFA,36.5,10.25,,2001-01-01,2011-04-04\nALFA,36.505,10.25,,2011-04-05,"]);
    assert_eq!(picks, ["ALFA@2001-01-01,36.5", "ALFA@2011-04-05,36.505"]);
}

#[test]
fn epochs_at_one_place_are_one_site_and_a_pick_between_them_has_none() {
    let (messages, picks) = alfa("locoo3d", &["ALFA,36.5,10.25,,,2010-01-01\nALFA,36.5001,10.25,,2011-04-10,"]);
    assert_eq!(picks, ["ALFA,outside_station_epoch", "ALFA,36.5"]);
    assert!(messages.contains("no epoch in the station list covers the time: ALFA"), "{messages}");
}

#[test]
fn one_code_at_two_places_is_told_apart_by_network_or_distance_or_refused() {
    let far = "ALFA,38,10.25,YY,,\nALFA,36.5,10.25,XX,,";
    assert_eq!(alfa("bulletin.isf", &[far]).1, ["ALFA,36.5"; 2]);
    assert_eq!(alfa("bulletin.xml", &["ALFA,36.52,10.25,YY,,\nALFA,36.5,10.25,XX,,"]).1, ["ALFA,36.5"; 2]);
    for lists in [vec![far], far.lines().collect()] {
        let (messages, picks) = alfa("locoo3d", &lists);
        assert_eq!(picks, ["ALFA,ambiguous_station"; 2]);
        assert!(messages.contains("several places") && messages.contains("): ALFA"), "{messages}");
    }
}

#[test]
fn coordinates_that_contradict_the_reported_distance_are_flagged() {
    for bulletin in ["bulletin.isf", "bulletin.mnf", "bulletin.nordic"] {
        let (messages, picks) = alfa(bulletin, &["ALFA,36.9,10.25,,,"]);
        assert_eq!(picks, ["ALFA,distance_mismatch"; 2]);
        assert!(messages.contains("the distance that the bulletin reports: ALFA"), "{messages}");
    }
}

#[test]
fn a_revised_origin_does_not_condemn_its_stations() {
    let scratch = with_fixtures();
    scratch
        .edit("bulletin.nordic", "35.000   9.500", "35.150   9.650")
        .run("convert bulletin.nordic --stations stations/registry --out out");
    assert_eq!(scratch.columns("out/arrivals.csv", "status"), [""; 8]);
}

#[test]
fn a_small_disagreement_goes_to_the_earlier_list_with_a_warning() {
    let (messages, picks) = alfa("locoo3d", &["ALFA,36.52,10.25,,,", "ALFA,36.5,10.25,,,"]);
    assert_eq!(picks, ["ALFA,36.52"; 2]);
    assert!(messages.contains("station lists disagree on ALFA"), "{messages}");
}

#[test]
fn a_bulletins_own_station_beats_a_distant_namesake() {
    assert_eq!(alfa("native", &["ALFA,-20,130,,,"]).1, ["ALFA,36.5"; 2]);
}

#[test]
fn in_an_mloc_list_the_first_entry_corrects_the_rest() {
    let list = "0 invented\nALFA   36.5       10.25      120\nALFA   36.9       10.25      120\n";
    assert_eq!(alfa("locoo3d", &[list]).1, ["ALFA,36.5"; 2]);
}

#[test]
fn codes_that_differ_in_case_stay_apart() {
    assert_eq!(alfa("locoo3d", &["alfa,30,10,,,\nALFA,36.5,10.25,,,"]).1, ["ALFA,36.5"; 2]);
}

#[test]
fn the_output_of_residuals_reads_as_a_residual_table_and_finds_its_sites_again() {
    let scratch = with_fixtures();
    let list = "station,lat,lon,start,end\nALFA,36.5,10.25,2001-01-01,2011-04-04\nALFA,36.55,10.25,2011-04-05,\nNA,34.75,8.5,,";
    let first = scratch.write("list", list).run("residuals locoo3d --stations list");
    let again = scratch.write("table", &first.stdout).run("residuals table --stations list --strict");
    let used = |run: &crate::support::Run| -> Vec<String> {
        let rows = run.rows().into_iter().filter(|row| row.text("status") == "used");
        rows.map(|row| format!("{} {} {:.3}", row.text("station"), row.text("residual_s"), row.number("distance_deg")))
            .collect()
    };
    assert!(used(&first).iter().any(|row| row.starts_with("ALFA@2011-04-05")), "{}", first.stdout);
    assert_eq!(used(&again), used(&first));
}

#[test]
fn a_converted_site_keeps_the_code_that_locators_know_it_by() {
    let scratch = with_fixtures();
    let epochs = "ALFA,36.5,10.25,2001-01-01,2011-04-04\nALFA,36.505,10.25,2011-04-05,";
    scratch.write("list.csv", format!("station,lat,lon,start,end\n{epochs}"));
    scratch.run("convert locoo3d --stations list.csv --out converted");
    scratch.run("fit converted --out out --variogram exponential:sill=1,range=100 --spacing 1");
    scratch.run("export out --format nonlinloc --out grids");
    assert!(scratch.path("grids/ak135.P.ALFA.time.hdr").exists());
}
