//! Turns a file into text, however an editor or a spreadsheet saved it.

use alloc::{borrow::Cow, format, string::String, vec::Vec};
use std::{fs::File, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{InputError, line_at};

/// The size of the largest file that is read.
pub const MAX_FILE_BYTES: usize = 64 << 20;

/// First bytes of files that get mistaken for text, and what to do about each.
const SIGNATURES: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "a ZIP archive or a spreadsheet; unpack it, or save it as CSV"),
    (b"\xD0\xCF\x11\xE0", "an Office document; save it as CSV"),
    (b"\x1F\x8B", "compressed with gzip; unpack it first"),
    (b"\xFF\xFE\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32; save it as UTF-8"),
];

/// Reads a text file of at most [`MAX_FILE_BYTES`].
///
/// The file is UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252. The
/// result has no byte-order mark, and its lines end in LF. Binary files are refused, and so is
/// UTF-8 with stray bytes.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let refuse = |cause: String| InputError::new(path, None, cause);
    let mut bytes = Vec::new();
    // Pipes and devices report no length, so the limit is on what is read.
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot read the file: {error}")))?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(refuse(too_large()));
    }
    if let Some((_, advice)) = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(refuse(format!("the file is {advice}")));
    }
    let decoded = decode(path, &bytes)?;
    let text = normalize(&decoded);
    let is_binary = |byte: u8| byte < b' ' && !byte.is_ascii_whitespace() && byte != 0x0B;
    if let Some(offset) = text.bytes().position(is_binary) {
        let byte = text.as_bytes()[offset];
        let cause = format!("the file is binary, not text: it holds the byte {byte:#04x}");
        return Err(InputError::new(path, Some(line_at(&text, offset)), cause));
    }
    Ok(text.into_owned())
}

pub(crate) fn too_large() -> String {
    format!("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)
}

/// Drops byte-order marks and the end-of-file mark of DOS, and ends every line in LF.
pub(crate) fn normalize(text: &str) -> Cow<'_, str> {
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    }
}

fn decode<'a>(path: &Path, bytes: &'a [u8]) -> Result<Cow<'a, str>, InputError> {
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    match marked.or_else(|| unmarked_utf16(bytes)) {
        Some(encoding) => {
            encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
                let cause = format!("the file starts as {} text but is damaged", encoding.name());
                InputError::new(path, None, cause)
            })
        }
        None => match str::from_utf8(bytes) {
            Ok(text) => Ok(text.into()),
            Err(error) if is_mostly_utf8(bytes) => {
                let before = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
                let line = line_at(&normalize(&before), usize::MAX);
                let cause = "the file mixes UTF-8 with another encoding; save it as UTF-8";
                Err(InputError::new(path, Some(line), cause))
            }
            Err(_) => Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0),
        },
    }
}

/// Reading such a file as Windows-1252 would garble its sound characters.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sound, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += usize::from(!chunk.invalid().is_empty());
    }
    sound >= stray
}

/// Syntax is ASCII in all our formats, so in UTF-16 many units have a zero on the same side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes.chunks_exact(2).take(2048);
    let zeros = |side: usize| units.clone().filter(|unit| unit[side] == 0).count();
    let dominates = |many: usize, few: usize| many > 4 * few && 8 * many >= units.len();
    if dominates(zeros(1), zeros(0)) {
        Some(UTF_16LE)
    } else {
        dominates(zeros(0), zeros(1)).then_some(UTF_16BE)
    }
}
