//! What to write in place of a name that is not known.

use alloc::{format, string::String, vec::Vec};

use super::MAX_NAME_LEN;

const MAX_LISTED: usize = 20;

/// The nearest of the `known` names, or else a list of them. Nothing if there are none.
pub(crate) fn among<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Option<String> {
    let name = shortened(name).to_ascii_lowercase();
    let distance_if_near = |candidate: &'a str| {
        let lower = candidate.to_ascii_lowercase();
        let distance = edits(name.as_bytes(), lower.as_bytes());
        let is_abridged = name.len().min(lower.len()) > 1
            && (lower.starts_with(&name) || name.starts_with(&lower));
        (is_abridged || distance <= ((name.len() + 1) / 3).max(1)).then_some((distance, candidate))
    };
    let nearest = known.clone().filter_map(distance_if_near).min_by_key(|&(distance, _)| distance);
    if let Some((_, nearest)) = nearest {
        return Some(format!("did you mean `{nearest}`?"));
    }
    let listed: Vec<_> = known.clone().take(MAX_LISTED).map(|name| format!("`{name}`")).collect();
    let more = if known.count() > MAX_LISTED { " and more" } else { "" };
    (!listed.is_empty()).then(|| format!("the choices are {}{more}", listed.join(", ")))
}

/// As much of a token as a message repeats.
pub(super) fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_NAME_LEN)]
}

/// The Levenshtein distance. The crates that have it need `std`.
fn edits(from: &[u8], to: &[u8]) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for (done, old) in from.iter().enumerate() {
        let mut diagonal = core::mem::replace(&mut row[0], done + 1);
        for (index, new) in to.iter().enumerate() {
            let best = (diagonal + usize::from(old != new)).min(row[index].min(row[index + 1]) + 1);
            diagonal = core::mem::replace(&mut row[index + 1], best);
        }
    }
    row[to.len()]
}
