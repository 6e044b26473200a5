//! `sssc traveltime` against TauP and EllipticiPy.

use crate::support::{Scratch, assert_close};

#[test]
fn times_slownesses_and_ellipticity_match_taup() {
    let scratch = Scratch::new();
    for model in ["ak135", "iasp91"] {
        let call = format!("traveltime @reference/taup_{model}.csv --model {model}");
        let rows = scratch.run(&call).rows();
        assert_eq!(rows.len(), 300);
        for row in rows {
            assert_close(row.number("time_s"), row.number("ref_time_s"), 0.02);
            assert_close(row.number("slowness_s_deg"), row.number("ref_slowness_s_deg"), 0.02);
            assert_close(row.number("ellipticity_s"), row.number("ref_ellipticity_s"), 0.02);
        }
        for row in scratch.run(&format!("{call} --phase S")).rows() {
            assert_close(row.number("time_s"), row.number("ref_s_time_s"), 0.04);
        }
    }
}

#[test]
fn a_users_model_with_low_velocity_zones_matches_taup() {
    let rows =
        Scratch::new().run("traveltime @reference/taup_low_velocity.csv --model @reference/low_velocity.nd").rows();
    assert!(rows.len() > 100);
    for row in rows {
        assert_close(row.number("time_s"), row.number("ref_time_s"), 0.02);
    }
}

#[test]
fn a_bad_row_is_named_with_its_file_line_and_value() {
    let scratch = Scratch::new();
    scratch.write("paths.csv", "depth_km,distance_deg\n10,5\n10000,5\n");
    let run = scratch.expect(1, "traveltime paths.csv");
    assert_eq!(run.says(&["paths.csv", "line 3", "10000", "800"]).stdout, "");
    scratch.expect(2, "traveltime paths.csv --model prem").says(&["'prem'", "ak135"]);
}
