//! `--background`: surfaces start from a 3-D model, and blend back to it.

use crate::support::{Scratch, assert_close};

/// The upper crust is 5 % slow all over the region.
fn with_slow_crust() -> Scratch {
    let scratch = Scratch::new();
    let nodes = (0..27).map(|node| format!("{} {} {} -5\n", 60 + node % 3 * 40, node / 3 % 3 * 30, node / 9 * 10));
    scratch.write("slow.txt", format!("lon lat depth dvp\n{}", nodes.collect::<String>()));
    scratch
        .write("s.csv", "station,lat,lon,elev_m\nA,30,100,0\n")
        .write("paths.csv", "station,lat,lon,depth_km\nA,30.5,100,5\nA,30,112,5\n");
    scratch
}

const BACKGROUND: &str = "--background slow.txt --background-unit percent --stations s.csv";

#[test]
fn without_a_bulletin_the_surface_is_the_models_delay_with_the_priors_variance() {
    let scratch = with_slow_crust();
    scratch.run(&format!("build {BACKGROUND} --out out --prior E --region 98/104/28/32 --spacing 0.5"));
    let found = scratch.run("predict out paths.csv").rows();
    // Pg takes 9.6 s over half a degree.
    assert_close(found[0].number("correction_s"), 9.6 * (1.0 / 0.95 - 1.0), 0.04);
    let prior = scratch.run("covariance --prior E --event 30/112/5 --stations s.csv").rows();
    assert_close(found[1].number("sigma_s") / prior[0].number("sigma_s"), 1.0, 0.1);
    assert!(scratch.raster_value("out/A/P.correction.tif", 30.5, 100.0) > 0.4);
}

#[test]
fn kriging_follows_the_data_near_them_and_the_background_far_away() {
    let scratch = with_slow_crust();
    scratch.run(&format!("fit {BACKGROUND} --out model"));
    scratch.write("r.csv", "station,lat,lon,residual_s\nA,30.5,100,-1\n");
    scratch.run(&format!("fit r.csv {BACKGROUND} --out out --variogram exponential:sill=2,range=100,nugget=0.001"));
    let [model, kriged] = ["model", "out"].map(|folder| scratch.run(&format!("predict {folder} paths.csv")).rows());
    assert_close(kriged[0].number("correction_s"), -1.0, 0.05);
    assert_close(kriged[1].number("correction_s"), model[1].number("correction_s"), 1e-3);
    assert!(model[1].number("correction_s") > 0.2);
}

#[test]
fn paths_outside_the_model_are_warned_of() {
    let scratch = with_slow_crust();
    scratch.write("r.csv", "station,lat,lon,residual_s\nA,30,179,0\n");
    scratch
        .run(&format!("fit r.csv {BACKGROUND} --out out --method station"))
        .says(&["of the paths' length lies outside"]);
}

#[test]
fn a_model_across_180_degrees_is_described_from_its_western_edge() {
    let scratch = Scratch::new();
    let rows = [178, 180, -178].map(|lon| format!("{lon} -20 30\n{lon} -16 30\n")).concat();
    scratch.write("moho.txt", format!("lon lat moho\n{rows}")).write("s.csv", "station,lat,lon\nA,-18,179\n");
    scratch.run("fit --background moho.txt --stations s.csv --out out").says(&["longitude 178 to 182"]);
}
