//! QuakeML 1.2.

use std::collections::HashMap;

use super::{
    Source,
    xml::{self, Element},
};
use crate::bulletin::{
    error::{Fault, ReadError},
    report::{Origin, Reading, Report},
    values,
};

const UNUSED: [&str; 4] = ["amplitude", "stationMagnitude", "stationMagnitudeContribution", "focalMechanism"];

pub(crate) fn read(source: Source) -> Result<Vec<Report>, ReadError> {
    let path = source.text.path().to_owned();
    let mut reports = Vec::new();
    xml::each_record(source, "event", &UNUSED, |event, _, damage| {
        let mut report = Report { id: short_id(event.attribute("publicID").unwrap_or_default()), ..Report::default() };
        let is_preferred = |element: &Element, id: Option<&str>| id.is_some() && element.attribute("publicID") == id;
        let (origin_id, magnitude_id) = (event.text("preferredOriginID"), event.text("preferredMagnitudeID"));
        // An agency withdraws a false event by this type, and leaves its origins in place.
        let exists = event.text("type") != Some("not existing");
        let mut arrivals = HashMap::new();
        for element in event.children("origin") {
            let prime = is_preferred(element, origin_id);
            for arrival in element.children("arrival") {
                if prime || !arrivals.contains_key(&arrival.text("pickID")) {
                    arrivals.insert(arrival.text("pickID"), arrival);
                }
            }
            // An origin may be a time alone, for an event that was never located.
            if element.text("latitude/value").or(element.text("longitude/value")).is_none() {
                continue;
            }
            let is_hypocentre = element.text("type") != Some("centroid") && !is_rejected(element);
            let found = damage.sift(origin(element).map_err(|fault| fault.at(&path, element.line)))?;
            report
                .origins
                .extend(found.filter(|_| exists && (prime || is_hypocentre)).map(|found| Origin { prime, ..found }));
        }
        for pick in event.children("pick") {
            let arrival = pick.attribute("publicID").and_then(|id| arrivals.get(&Some(id))).copied();
            report.readings.extend(damage.sift(reading(pick, arrival).map_err(|fault| fault.at(&path, pick.line)))?);
        }
        let preferred = event.children("magnitude").find(|magnitude| is_preferred(magnitude, magnitude_id));
        let magnitude = preferred.or(event.find("magnitude"));
        report.magnitude = values::magnitude(magnitude.and_then(|magnitude| magnitude.if_number("mag/value")));
        reports.push(report);
        Ok(())
    })?;
    Ok(reports)
}

/// The agency's own id, from a resource identifier such as `smi:ISC/evid=123` or `.../query?eventid=ab1&format=xml`.
fn short_id(resource: &str) -> String {
    let from_key = resource.to_ascii_lowercase().find("eventid=").map_or(resource, |start| &resource[start..]);
    let value = from_key.split('&').next().unwrap_or_default();
    value.rsplit(['/', '=', '#']).find(|part| !part.is_empty()).unwrap_or_default().to_owned()
}

fn is_rejected(element: &Element) -> bool {
    element.text("evaluationStatus") == Some("rejected")
}

fn origin(element: &Element) -> Result<Origin, Fault> {
    let position = values::position(element.number("latitude/value")?, element.number("longitude/value")?)?;
    let depth_km = values::depth_km(element.optional_number("depth/value")?.map(|metres| metres / 1e3))?;
    let comments = element.children("comment").filter_map(|comment| comment.text("text"));
    let author = element.text("creationInfo/agencyID").or(element.text("creationInfo/author"));
    Ok(Origin {
        depth_error_km: values::standard_error(element.if_number("depth/uncertainty")).map(|metres| metres / 1e3),
        gt_km: element.text("quality/groundTruthLevel").into_iter().chain(comments).find_map(values::gt_km_in),
        gap_deg: values::size(element.if_number("quality/azimuthalGap")),
        author: author.map(str::to_owned),
        ..Origin::new(element.time("time/value")?, position, depth_km)
    })
}

/// The locator's name for the phase, in the arrival, overrules the picker's hint.
fn reading(pick: &Element, arrival: Option<&Element>) -> Result<Reading, Fault> {
    let stream = |name| pick.find("waveformID")?.attribute(name);
    let code = stream("stationCode").ok_or_else(|| Fault::value("stationCode", "", "a code"))?;
    let phase_name = arrival.and_then(|arrival| arrival.text("phase")).or(pick.text("phaseHint"));
    let two_sided =
        || Some((pick.if_number("time/lowerUncertainty")? + pick.if_number("time/upperUncertainty")?) / 2.0);
    Ok(Reading {
        network: stream("networkCode").map(str::to_owned),
        sigma_s: values::standard_error(pick.if_number("time/uncertainty").or_else(two_sided)),
        distance_deg: values::size(arrival.and_then(|arrival| arrival.if_number("distance"))),
        withdrawn: is_rejected(pick),
        ..Reading::new(code, phase_name.unwrap_or_default(), pick.time("time/value")?)
    })
}
