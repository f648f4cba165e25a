//! Writes what crosses each cable as a pcap file.

use std::{
    fs::{self, OpenOptions},
    io::{self, Write},
    path::{Path, PathBuf},
};

const NANOSECOND_MAGIC: u32 = 0xa1b2_3c4d;
const VERSION: [u16; 2] = [2, 4];
const SNAP_LENGTH: u32 = 65_535;
const LINKTYPE_ETHERNET: u32 = 1;
const MAX_BUFFERED: usize = 8 << 20;

/// Buffers all files together and opens one at a time, as there may be more cables than handles.
#[derive(Debug)]
pub(crate) struct Capture {
    files: Vec<(PathBuf, Vec<u8>)>,
    buffered: usize,
}

impl Capture {
    pub(crate) fn create(folder: &Path, names: impl Iterator<Item = String>) -> io::Result<Self> {
        fs::create_dir_all(folder).map_err(|error| at(folder, error))?;
        let mut header = NANOSECOND_MAGIC.to_le_bytes().to_vec();
        header.extend(VERSION.into_iter().flat_map(u16::to_le_bytes));
        header
            .extend([0, 0, SNAP_LENGTH, LINKTYPE_ETHERNET].into_iter().flat_map(u32::to_le_bytes));
        let create = |name: String| {
            let path = folder.join(file_name(&name));
            fs::write(&path, &header).map_err(|error| at(&path, error))?;
            Ok((path, Vec::new()))
        };
        Ok(Self { files: names.map(create).collect::<io::Result<_>>()?, buffered: 0 })
    }

    pub(crate) fn record(&mut self, cable: usize, time: u64, frame: &[u8]) -> io::Result<()> {
        let kept = &frame[..frame.len().min(SNAP_LENGTH as usize)];
        let (seconds, nanoseconds) = ((time / 1_000_000_000) as u32, (time % 1_000_000_000) as u32);
        let header = [seconds, nanoseconds, kept.len() as u32, frame.len() as u32];
        let buffer = &mut self.files[cable].1;
        buffer.extend(header.into_iter().flat_map(u32::to_le_bytes));
        buffer.extend(kept);
        self.buffered += size_of_val(&header) + kept.len();
        if self.buffered > MAX_BUFFERED { self.flush() } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.buffered = 0;
        for (path, buffer) in self.files.iter_mut().filter(|(_, buffer)| !buffer.is_empty()) {
            let file = OpenOptions::new().append(true).open(&*path);
            file.and_then(|mut file| file.write_all(&std::mem::take(buffer)))
                .map_err(|e| at(path, e))?;
        }
        Ok(())
    }
}

/// Names come from users' files, so nothing in them may steer the path.
fn file_name(name: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    name.chars().take(100).map(safe).chain(".pcap".chars()).collect()
}

fn at(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}
