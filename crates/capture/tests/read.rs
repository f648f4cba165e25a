//! Files that are written here byte by byte, after the pcap and pcapng drafts.

use hitless_capture::{Capture, Error};

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn block(kind: u32, body: &[u32]) -> Vec<u8> {
    let length = 12 + 4 * body.len() as u32;
    words(&[&[kind, length], body, &[length]].concat())
}

fn pcapng(interface: &[u32], packet: Vec<u8>) -> Vec<u8> {
    [block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX]), block(1, interface), packet]
        .concat()
}

/// The time, the frame and its whole length.
fn first_packet(bytes: &[u8]) -> Result<(Option<u64>, Vec<u8>, u32), Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut capture = Capture::open(file.path())?;
    let packet = capture.next_packet()?.unwrap();
    Ok((packet.time, packet.frame.clone(), packet.frame_length))
}

#[test]
fn an_interface_may_shift_times_and_declare_a_checksum() {
    let (checksum, offset) = ([0x0001_000d, 4], [0x0008_000e, 2, 0]);
    let interface = [&[1, 0][..], &checksum, &offset, &[0]].concat();
    let file = pcapng(&interface, block(6, &[0, 0, 5, 3, 104, 0x0003_0201]));
    assert_eq!(first_packet(&file), Ok((Some(2_000_005_000), vec![1, 2, 3], 100)));
}

#[test]
fn pcap_declares_a_checksum_above_its_link_type() {
    let file = words(&[0xa1b2_3c4d, 0x0004_0002, 0, 0, 4, 0x2400_0001, 1, 7, 4, 104, 0]);
    assert_eq!(first_packet(&file), Ok((Some(1_000_000_007), vec![0; 4], 100)));
}

#[test]
fn a_cooked_packet_gets_an_ethernet_header() {
    let file = pcapng(&[113, 0], block(3, &[17, 9, 9, 9, 0xdd86_0000, 0x60]));
    assert_eq!(first_packet(&file), Ok((None, [&[0; 12][..], &[0x86, 0xdd, 0x60]].concat(), 15)));
}

#[test]
fn no_packet_is_passed_over_in_silence() {
    let error = |file: Vec<u8>| first_packet(&file).unwrap_err().to_string();
    assert!(error(pcapng(&[1, 0], block(2, &[0; 5]))).contains("obsolete"));
    assert!(error(pcapng(&[105, 0], block(6, &[0; 5]))).contains("link type is 105"));
}
