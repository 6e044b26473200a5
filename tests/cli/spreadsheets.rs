//! CSV and TOML as people save them.

use crate::formats::with_fixtures;

const TABLES: [&str; 3] = ["native/events.csv", "native/arrivals.csv", "native/stations.csv"];

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn the_way_a_table_was_saved_does_not_change_it() {
    let changes: [fn(&str) -> Vec<u8>; 8] = [
        utf16,
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("sep=;\n{}", text.replace(',', ";").replace('.', ",")).into(),
        |text| {
            text.replace(',', "\t").to_uppercase().replace("PG", "Pg").replace("SG", "Sg").replace("PN", "Pn").into()
        },
        |text| [b"R\xe9seau, station and event list,,\n,,\n", text.replace('\n', "\n,,,\n\n").as_bytes()].concat(),
        |text| text.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect::<String>().into(),
        |text| {
            text.lines().map(|line| line.rsplit(',').collect::<Vec<_>>().join(" , ") + "\n").collect::<String>().into()
        },
    ];
    for change in changes {
        let scratch = with_fixtures();
        for table in TABLES {
            scratch.write(table, change(&scratch.read(table)));
        }
        scratch.reads_clean("native");
    }
}

#[test]
fn synonyms_units_and_split_dates_are_understood() {
    let scratch = with_fixtures();
    scratch.write("a", "EVID,Date,Origin Time (UTC),Latitude,Long,Depth (m)\n101,03/04/2011,23:59:50.5,35 N,9.5,12000\n102,25/04/2011,6:30:10.2,34.2,10.1,8000\n");
    scratch.write(
        "b",
        scratch.read("native/arrivals.csv").replace("event,station", "EventID,sta").replace("101,", "0101,"),
    );
    scratch.write("c", "Code Lat Lon elev_km\nALFA 36.5 10.25 0.12\nNA 34.75 8.5 0.64\n007 33.25 11 -0.015\n");
    scratch.reads_clean("b a c");
}

#[test]
fn units_may_stand_under_the_header_or_in_the_cells_and_ids_may_have_become_numbers() {
    let scratch = with_fixtures();
    scratch
        .edit(TABLES[0], "depth_km,mag\n", "depth,mag\n,UTC,deg,deg,[m],\n")
        .edit(TABLES[0], "12.0", "12000")
        .edit(TABLES[0], "8.0", "8 km");
    scratch
        .edit(TABLES[1], "101,", "101.0,")
        .edit(TABLES[2], "120", "\u{ff11}\u{ff12}\u{ff10}")
        .edit(TABLES[2], "640", "640 m");
    scratch.reads_clean("native");
}

#[test]
fn an_ambiguous_date_needs_the_users_word() {
    let scratch = with_fixtures();
    scratch.write("events.csv", "event,time,lat,lon,depth_km\n1,03/04/2011 10:00:00,35,350,-1.5\n");
    scratch.expect(1, "convert events.csv --out out").says(&["events.csv", "line 2", "03/04/2011", "--date-order"]);
    scratch
        .write("options.toml", utf16("date_order = \"mdy\"\r\n"))
        .run("convert events.csv --config options.toml --out out");
    assert_eq!(scratch.columns("out/events.csv", "time,lon,depth_km"), ["2011-03-04T10:00:00.000,-10,-1.5"]);
}

#[test]
fn a_systematic_mistake_is_an_error_that_names_it() {
    for (table, old, new, message) in [
        (TABLES[2], "lat,lon", "lon,lat", "latitude and longitude are swapped"),
        (TABLES[0], "lat,lon", "lon,lat", "latitude and longitude are swapped"),
        (TABLES[0], "35.0,9.5", "109.5,35.0", "are latitude and longitude swapped?"),
        (TABLES[2], "lon", "lon (W)", "wrong sign"),
        (TABLES[0], "12.0", "12000", "in metres"),
        (TABLES[0], "00,3", "00+02:00,3", "2 h apart"),
        (TABLES[0], "depth_km", "z", "no column 'depth_km'"),
        (TABLES[0], "mag", "LAT", "two columns are named"),
        (TABLES[1], "\n10", "\nev10", "'ev101' is not among the events"),
        (TABLES[1], ":", "h", "8 of 8 records cannot be read"),
        (TABLES[2], ".", ",", "decimal comma"),
    ] {
        let scratch = with_fixtures();
        scratch
            .write(table, scratch.read(table).replace(old, new))
            .expect(1, "convert native --out out")
            .says(&[message]);
    }
}

#[test]
fn infinity_is_not_a_number_and_null_markers_are_not_values() {
    let scratch = with_fixtures();
    scratch.edit(TABLES[2], "640", "inf").edit(TABLES[0], "12.0,4.1", "-999,NA");
    scratch
        .run("convert native --out out")
        .says(&["line 3: elev_m is 'inf'; expected a number", "1 event without a depth"]);
    assert_eq!(scratch.columns("out/events.csv", "depth_km,depth_error_km,mag")[0], "10,30,");
}

#[test]
fn a_code_that_looks_like_a_formula_is_guarded_and_comes_back() {
    let scratch = with_fixtures();
    for table in TABLES {
        scratch.write(table, scratch.read(table).replace("ALFA", "=1+1"));
    }
    scratch.run("convert native --out out");
    scratch.run("convert out --out again");
    assert_eq!(scratch.columns("again/stations.csv", "station")[0], "'=1+1");
    assert_eq!(scratch.read("again/arrivals.csv"), scratch.read("out/arrivals.csv"));
}
