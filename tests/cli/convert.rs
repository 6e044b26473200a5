//! `sssc convert` and the merging of catalogues.

use crate::{formats::with_fixtures, support::Scratch};

/// A native catalogue in `folder`, on the day of the invented bulletin's second event.
fn catalogue(scratch: &Scratch, folder: &str, events: &[&str], arrivals: &[&str]) {
    let table = |header: &str, rows: &[&str]| format!("{header}\n{}", rows.join("\n").replace('@', "2011-04-25T06:"));
    scratch.write(&format!("{folder}/events.csv"), table("event,time,lat,lon,depth_km,gt_km", events));
    scratch.write(&format!("{folder}/arrivals.csv"), table("event,station,phase,time", arrivals));
}

#[test]
fn the_same_bulletin_in_several_formats_merges_into_one() {
    let scratch = with_fixtures();
    scratch.reads_clean("bulletin.isf bulletin.xml css30 bulletin.nordic --stations stations/fdsn.txt");
    assert_eq!(
        scratch.columns("out/merged.csv", "event,picks_kept,picks_dropped")[..3],
        ["101,4,0", "101,0,4", "101,0,4"]
    );
}

#[test]
fn the_earlier_catalogue_gives_the_origin_and_its_picks_and_the_later_fills_in() {
    let scratch = with_fixtures();
    catalogue(
        &scratch,
        "local",
        &["a,@30:11,34.3,10.1,5,1", "101,@50:00,34,10,5,"],
        &["a,NA,P,@30:37.9", "a,NEW,P,@30:20"],
    );
    scratch.run("convert local native --out out");
    assert_eq!(scratch.columns("out/events.csv", "event,lat"), ["a,34.3", "101,34", "101_2,35"]);
    assert_eq!(
        scratch.columns("out/arrivals.csv", "station,phase")[..5],
        ["NA,P", "NEW,P", "NA,Sg", "ALFA,Pn", "007,Pn"]
    );
    let links = scratch
        .columns("out/merged.csv", "catalogue,source_event,event,origin_kept,time_shift_s,shift_km,picks_dropped");
    assert_eq!(links[..2], ["local,a,a,true,0.000,0.00,0", "native,102,a,false,-0.800,11.09,1"]);

    scratch.run("convert native local --out out").says(&["a later catalogue has ground truth for 102"]);
    assert_eq!(
        scratch.columns("out/arrivals.csv", "station,phase")[4..],
        ["NA,Pg", "NA,Sg", "ALFA,Pn", "007,Pn", "NEW,P"]
    );
    scratch.run("convert native local --merge-km 5 --out out").says(&["4 events"]);
}

#[test]
fn of_two_close_events_the_closer_is_the_match() {
    let scratch = with_fixtures();
    catalogue(&scratch, "local", &["before,@30:04,34.2,10.1,5,", "same,@30:10,34.2,10.1,5,"], &[]);
    scratch.run("convert native local --out out");
    assert_eq!(scratch.columns("out/merged.csv", "source_event,event")[1..], ["102,102", "same,102", "before,before"]);
}

#[test]
fn close_origins_whose_picks_all_differ_are_two_events() {
    let scratch = with_fixtures();
    let later_picks = ["a,NA,P,@30:43.7", "a,ALFA,P,@30:53.9", "a,007,P,@30:38.9"];
    catalogue(&scratch, "local", &["a,@30:16.2,34.2,10.1,8,"], &later_picks);
    scratch.run("convert native local --out out").says(&["3 events, 11 picks"]);
}

#[test]
fn overlapping_downloads_in_one_folder_give_each_event_once() {
    let scratch = with_fixtures();
    let isf = scratch.read("bulletin.isf");
    scratch
        .write("years/2011/a.isf", &isf)
        .write("years/2011/b.isf", isf.repeat(2))
        .write("years/2011/notes.txt", "Ask again");
    scratch.reads_clean("years --stations native/stations.csv");
}

#[test]
fn a_conversion_without_coordinates_keeps_what_a_later_list_needs() {
    let scratch = with_fixtures();
    scratch.run("convert bulletin.xml --out bare").says(&["8 readings at 3 stations", "--stations"]);
    assert_eq!(scratch.columns("bare/arrivals.csv", "network"), ["XX"; 8]);
    scratch.reads_clean("bare --stations stations/inventory.xml");
}

#[test]
fn an_input_is_never_overwritten_and_a_bulletin_is_needed() {
    let scratch = with_fixtures();
    let before = scratch.read("native/events.csv");
    scratch.expect(2, "convert native --out ./native").says(&["would overwrite"]);
    assert_eq!(scratch.read("native/events.csv"), before);
    scratch.expect(2, "convert --out out").says(&["no bulletin"]);
    scratch.expect(1, "convert native/stations.csv --out out").says(&["no event", "stations table"]);
}
