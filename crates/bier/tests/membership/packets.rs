//! Packets that owe nothing to our encoder.

use std::net::IpAddr;

pub(crate) fn all() -> impl Iterator<Item = (&'static str, Vec<u8>)> {
    let lines = include_str!("packets.txt").lines().filter(|line| !line.starts_with('#'));
    lines.filter_map(|line| line.split_once(' ')).map(|(name, hex)| {
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        (name, (0..hex.len()).step_by(2).map(byte).collect())
    })
}

pub(crate) fn named(name: &str) -> Vec<u8> {
    all().find(|packet| packet.0 == name).unwrap().1
}

pub(crate) fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// A report of (type, group, sources) records, each with a word of auxiliary data.
pub(crate) fn report_of(records: &[(u8, IpAddr, &[IpAddr])]) -> Vec<u8> {
    let (template, ip_len) =
        if records[0].1.is_ipv4() { ("igmpv3_join", 24) } else { ("mldv2_join", 48) };
    let mut packet = named(template)[..ip_len + 6].to_vec();
    packet.extend((records.len() as u16).to_be_bytes());
    for &(record_type, group, sources) in records {
        packet.extend([record_type, 1]);
        packet.extend((sources.len() as u16).to_be_bytes());
        packet.extend([group].iter().chain(sources).copied().flat_map(octets));
        packet.extend([0xaa; 4]);
    }
    sealed(packet)
}

/// Puts right the length and checksums of a packet whose headers have the usual sizes.
pub(crate) fn sealed(mut packet: Vec<u8>) -> Vec<u8> {
    let len = packet.len() as u16;
    if len >= 28 && packet[0] >> 4 == 4 {
        packet[2..4].copy_from_slice(&len.to_be_bytes());
        fill_checksum(&mut packet[..24], 10, &[]);
        fill_checksum(&mut packet[24..], 2, &[]);
    } else if len >= 52 {
        packet[4..6].copy_from_slice(&(len - 40).to_be_bytes());
        let pseudo_header = [&packet[8..40], &(len - 48).to_be_bytes(), &[0, 58]].concat();
        fill_checksum(&mut packet[48..], 2, &pseudo_header);
    }
    packet
}

fn fill_checksum(bytes: &mut [u8], at: usize, pseudo_header: &[u8]) {
    bytes[at..at + 2].fill(0);
    let word = |pair: &[u8]| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0));
    let sum: u64 = pseudo_header.chunks(2).chain(bytes.chunks(2)).map(word).sum();
    bytes[at..at + 2].copy_from_slice(&(!((sum % 0xffff) as u16)).to_be_bytes());
}
