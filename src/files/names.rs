//! File names for station codes, which are users' text and can be anything.

use std::collections::HashMap;

use super::sha256;

const MAX_STEM_CHARS: usize = 48;
/// Endings of our own files, which a station's folder must not shadow.
const OWN_ENDINGS: [&str; 9] = ["json", "html", "model", "vrt", "gpkg", "csv", "qml", "tif", "nc"];

/// A name for each station that stays inside its folder, is legal on Windows, and differs from the others even
/// where case is ignored. An ordinary code is its own name; any other is cleaned and gets part of its checksum.
pub(crate) fn file_stems<'a>(names: impl IntoIterator<Item = &'a str> + Clone) -> Vec<String> {
    let mut uses: HashMap<String, usize> = HashMap::new();
    for name in names.clone() {
        *uses.entry(name.to_lowercase()).or_default() += 1;
    }
    let stem = |name: &str| {
        if is_ordinary(name) && uses[&name.to_lowercase()] == 1 {
            return name.to_owned();
        }
        let cleaned: String =
            name.chars().take(MAX_STEM_CHARS).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        // No ordinary name holds a tilde, so this cannot meet one.
        format!("{cleaned}~{}", &sha256(name.as_bytes())[..10])
    };
    names.into_iter().map(stem).collect()
}

fn is_ordinary(name: &str) -> bool {
    let lower = name.to_ascii_lowercase();
    let is_device = match lower.split('.').next().unwrap_or_default().as_bytes() {
        b"con" | b"prn" | b"aux" | b"nul" => true,
        [b'c', b'o', b'm', digit] | [b'l', b'p', b't', digit] => digit.is_ascii_digit(),
        _ => false,
    };
    let shadows = lower.rsplit_once('.').is_some_and(|(_, ending)| ending.is_empty() || OWN_ENDINGS.contains(&ending));
    name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.len() <= MAX_STEM_CHARS
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "._-@".contains(c))
        && !is_device
        && !shadows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinary_codes_are_their_own_names() {
        assert_eq!(file_stems(["ANMO", "IU.ULN", "007", "NA"]), ["ANMO", "IU.ULN", "007", "NA"]);
    }

    #[test]
    fn awkward_codes_get_distinct_plain_names() {
        let stems = file_stems(["../x", "..\\x", "CON", "com1.a", "=1+1", "abc", "ABC", "", "..", "manifest.json"]);
        let distinct: std::collections::HashSet<String> = stems.iter().map(|stem| stem.to_lowercase()).collect();
        assert_eq!(distinct.len(), stems.len());
        for stem in stems {
            assert!(
                stem.contains('~') && stem.chars().all(|c| c.is_ascii_alphanumeric() || "_~".contains(c)),
                "{stem}"
            );
        }
    }
}
