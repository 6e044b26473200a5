//! `sssc ensemble`.

use crate::support::{Scratch, assert_close, rows};

const STATIONS: &str = "station,lat,lon,elev_m\nMID,34,104,0\n";
const TRACE: &str = "ensemble --members members.csv --profile 34/100/34/108";

/// Nodes 4 degrees apart, each with two members that are 0.5 % faster and slower than ak135's top 120 km.
fn members() -> String {
    let mut text = "lon,lat,member,depth_km,vp\n".to_owned();
    for (lon, lat) in [100, 104, 108].into_iter().flat_map(|lon| [30, 34, 38].map(|lat| (lon, lat))) {
        for (member, scale) in [("slow", 0.995), ("fast", 1.005)] {
            for (depth_km, vp) in [(0, 5.8), (20, 5.8), (20, 6.5), (35, 6.5), (35, 8.04), (120, 8.05)] {
                text += &format!("{lon},{lat},{member},{depth_km},{:.5}\n", vp * scale);
            }
        }
    }
    text
}

#[test]
fn members_that_all_scale_the_model_give_that_share_of_the_time() {
    let scratch = Scratch::new();
    scratch.write("members.csv", members()).write("stations.csv", STATIONS);
    let call = "ensemble --members members.csv --stations stations.csv --reach 3 --azimuths 4 --case maximal,uncorrelated --sigma-factor 3";
    let run = scratch.run(&format!("{call} --threads 1"));
    assert_eq!(run.stdout, scratch.run(&format!("{call} --threads 3 --out again")).stdout);
    let [.., uncorrelated, _, _, maximal] = &run.rows()[..] else { panic!("{}", run.stdout) };
    assert_eq!(
        [uncorrelated.text("case"), maximal.text("case"), maximal.text("distance_deg")],
        ["uncorrelated", "maximal", "3.00"]
    );
    assert_close(maximal.number("relative_percent"), 1.5, 0.05);
    assert!(uncorrelated.number("sigma_s") < 0.9 * maximal.number("sigma_s"));

    let sigma_at = |lat: f64| {
        scratch
            .tool("gdallocationinfo", &format!("-valonly -geoloc ensemble/MID/P.ensemble-maximal-sigma.tif 104 {lat}"))
    };
    assert_close(sigma_at(36.0).trim().parse().unwrap(), run.rows()[4].number("sigma_s"), 0.02);
    assert_eq!(sigma_at(37.5).trim(), "nan");
}

#[test]
fn the_result_serves_as_a_background_and_a_prior() {
    let scratch = Scratch::new();
    scratch
        .write("members.csv", members())
        .write("stations.csv", STATIONS)
        .write("paths.csv", "station,lat,lon\nMID,34,107.6\n");
    let traced = scratch.run("ensemble --members members.csv --profile 34/104/34/107.6 --case maximal").rows();
    scratch.run("fit --stations stations.csv --background ensemble/P.ensemble-median.csv --prior ensemble/P.ensemble-maximal-prior.toml --variogram exponential:sill=0.0001,range=100,nugget=0.1");
    let predicted = &scratch.run("predict surfaces paths.csv").rows()[0];
    assert_close(predicted.number("correction_s"), 0.0, 0.02);
    // A prior's crust and mantle are independent, and these members' are not: a quarter of the time is in the crust.
    assert_close(predicted.number("sigma_s") / traced.last().unwrap().number("sigma_s"), 0.25_f64.hypot(0.75), 0.06);
    let similarity = rows(&scratch.read("ensemble/P.ensemble-similarity.csv"));
    assert_eq!((similarity.len(), similarity[1].number("0.000")), (2, 0.0));
}

#[test]
fn a_planted_error_line_is_found() {
    let scratch = Scratch::new();
    let row = |step: i32| {
        let distance_deg = 1.0 + 0.01 * f64::from(step);
        format!("EQ,0,{distance_deg},{}\n", f64::from(1 - step % 2 * 2) * (1.2 + 0.061 * distance_deg))
    };
    scratch.write(
        "residuals.csv",
        (0..1700).map(row).fold("station,lat,lon,residual_s\n".to_owned(), |text, row| text + &row),
    );
    scratch.write("stations.csv", "station,lat,lon,elev_m\nEQ,0,0,0\n");
    let line = &scratch.run("ensemble residuals.csv --stations stations.csv").rows()[0];
    assert_close(line.number("e0_s"), 1.2, 0.002);
    assert_close(line.number("c_s_deg"), 0.061, 0.0005);
    assert_close(line.number("relative_percent"), 0.44, 0.01);
    scratch
        .expect(1, "ensemble residuals.csv --stations stations.csv --fit-distances 30/60")
        .says(&["too few readings"]);
}

#[test]
fn members_may_be_listed_from_the_bottom_up() {
    let (scratch, text) = (Scratch::new(), members());
    let expected = scratch.write("members.csv", &text).run(TRACE).stdout;
    let lines: Vec<&str> = text.lines().collect();
    let reversed = lines[1..].chunks(6).flat_map(|member| member.iter().rev().copied());
    scratch.write(
        "members.csv",
        ["Longitude,Latitude,Member,Depth (km),Vp (km/s)"].into_iter().chain(reversed).collect::<Vec<_>>().join("\r\n"),
    );
    assert_eq!(scratch.run(TRACE).stdout, expected);
}

#[test]
fn a_faulty_ensemble_or_call_is_explained() {
    let (scratch, text) = (Scratch::new(), members());
    let without = |part: &str| text.lines().filter(|line| !line.contains(part)).collect::<Vec<_>>().join("\n");
    for (faulty, message) in [
        (
            text.replacen("5.77100", "5771", 1),
            "members.csv, line 2: vp is '5771'; expected a speed from 0.1 to 20 km/s",
        ),
        (
            text.replacen("fast,120", "fast,125", 1),
            "line 8: member 'fast' at lon 100, lat 30 has 125 km where other members have 120 km",
        ),
        (without("104,34,"), "no profile at lon 104, lat 34"),
        (without("fast"), "has one member"),
        (text.clone() + "100,30,slow,20,6.0\n", "has 20 km three times"),
        (text.replace(",vp", ",vs"), "no column 'vp'"),
        (text.lines().take(13).collect::<Vec<_>>().join("\n"), "at least two different values"),
    ] {
        scratch.write("members.csv", faulty).expect(1, TRACE).says(&[message]);
    }
    scratch.expect(2, "ensemble --prior B").says(&["say where to trace"]);
    scratch.expect(2, "ensemble --profile 30/100/35/105").says(&["--members FILE or --prior"]);
    scratch.expect(2, "ensemble --prior B --profile 30/100/30/100").says(&["0.1 to 100 degrees apart"]);
    assert!(!scratch.path("ensemble").exists());
}

#[test]
fn times_are_those_of_the_average_model() {
    let scratch = Scratch::new();
    let slowed = |line: &str| match line.rsplit_once(',').map(|(rest, vp)| (rest, vp.parse::<f64>())) {
        Some((rest, Ok(vp))) => format!("{rest},{}\n", 0.9 * vp),
        _ => format!("{line}\n"),
    };
    let [usual_s, slow_s] = [members(), members().lines().map(slowed).collect()].map(|text| {
        scratch.write("members.csv", text).run(&format!("{TRACE} --realisations 2")).rows()[0].number("time_s")
    });
    assert_close(slow_s, usual_s / 0.9, 0.1);
}
