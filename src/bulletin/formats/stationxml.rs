//! FDSN StationXML, at station level or deeper. A station's own coordinates are used, not its channels'.

use super::{
    Source,
    xml::{self, Element},
};
use crate::bulletin::{
    dates::{self, Precision},
    error::{Fault, ReadError},
    types::Station,
    values::{self, Epoch},
};

pub(crate) fn read(source: Source) -> Result<Vec<Station>, ReadError> {
    let path = source.text.path().to_owned();
    let mut stations = Vec::new();
    xml::each_record(source, "Station", &["Channel", "Stage"], |element, network, damage| {
        stations.extend(damage.sift(station(element, network).map_err(|fault| fault.at(&path, element.line)))?);
        Ok(())
    })?;
    Ok(stations)
}

fn station(element: &Element, network: Option<&Element>) -> Result<Station, Fault> {
    let code = element.attribute("code").ok_or_else(|| Fault::value("code", "", "a station code"))?;
    let position = values::position(element.number("Latitude")?, element.number("Longitude")?)?;
    let site = values::site(position, element.optional_number("Elevation")?)?;
    let date = |name| element.attribute(name).map(|text| dates::parse(name, text, Precision::Day, None)).transpose();
    let network = network.and_then(|network| network.attribute("code")).map(str::to_owned);
    Ok(Epoch::new(date("startDate")?, date("endDate")?)?.of(Station { network, ..Station::new(code, site) }))
}
