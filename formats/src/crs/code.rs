//! The many spellings of an EPSG code, and of ESRI's.

/// The code in `EPSG:4326`, `4326`, `CRS84`, `+init=epsg:4326`, or an OGC URN or URL.
pub(super) fn parse(text: &str) -> Option<u32> {
    let text = text.to_ascii_uppercase();
    let text = text.strip_prefix("+INIT=").unwrap_or(&text);
    if text.starts_with('+') || text.contains(['[', '(', '{']) {
        return None;
    }
    // Of a horizontal and a vertical system, only the first matters.
    let text = match text.strip_prefix("URN:OGC:DEF:CRS,") {
        Some(parts) => parts.split(',').next()?,
        None => text.split('+').next()?,
    };
    let words: Vec<&str> = text.split([':', '/', '#', ' ']).filter(|w| !w.is_empty()).collect();
    match words[..] {
        [.., "CRS84" | "WGS84"] | ["CRS" | "WGS", "84"] => Some(4326),
        [.., "CRS84H"] => Some(4979),
        [.., "CRS83"] | ["CRS", "83"] => Some(4269),
        [.., "CRS27"] | ["CRS", "27"] => Some(4267),
        ["ESRI", "102100" | "102113"] => Some(3857),
        [code] => code.parse().ok(),
        [.., code] if words.iter().any(|word| word.starts_with("EPSG")) => code.parse().ok(),
        _ => None,
    }
}

/// The code in `ESRI:102003`, `+init=esri:102003` or a URN. Those under 32,768 are EPSG's.
pub(super) fn parse_esri(text: &str) -> Option<u32> {
    let text = text.to_ascii_uppercase();
    text.contains("ESRI").then(|| parse(&text.replace("ESRI", "EPSG")))?
}
