//! MLD packets (RFC 2710 and 3810).

use alloc::{vec, vec::Vec};
use core::net::{IpAddr, Ipv6Addr};

use etherparse::{IpNumber, Ipv6Header, Ipv6RawExtHeaderSlice};
use smoltcp::wire::{
    Icmpv6Packet, Ipv6OptionRepr, Ipv6OptionRouterAlert, Ipv6OptionsIterator, Ipv6Packet,
    MldAddressRecord, MldRepr,
};

use super::{
    Error,
    message::{Change, Message, Query, Record, RecordType, push_address},
    timers::{MILLISECOND, QUERY_INTERVAL, ROBUSTNESS, SECOND},
};

const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
const ALL_MLDV2_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x16);
/// ICMPv6 follows; a router alert for MLD; two bytes of padding.
const HOP_BY_HOP: [u8; 8] = [IpNumber::IPV6_ICMP.0, 0, 5, 2, 0, 0, 1, 0];
const NEXT_HEADER_OFFSET: usize = 6;

const QUERY: u8 = 130;
const V1_REPORT: u8 = 131;
const V1_DONE: u8 = 132;
const V2_REPORT: u8 = 143;

const V1_LEN: usize = 24;
const ADDRESS_LEN: usize = 16;
const AUX_WORD_LEN: usize = 4;
const MALFORMED: Error = Error::Malformed("MLD message");

pub(super) fn is_mld(ip_packet: &[u8]) -> bool {
    let Some((header, payload)) = ip_packet.split_first_chunk::<{ Ipv6Header::LEN }>() else {
        return false;
    };
    header[0] >> 4 == 6
        && header[NEXT_HEADER_OFFSET] == IpNumber::IPV6_HEADER_HOP_BY_HOP.0
        && split_hop_by_hop(payload).is_some_and(|(_, icmp)| {
            matches!(icmp.first(), Some(&(QUERY | V1_REPORT | V1_DONE | V2_REPORT)))
        })
}

/// The options, and the ICMPv6 message after them.
fn split_hop_by_hop(payload: &[u8]) -> Option<(&[u8], &[u8])> {
    let header = Ipv6RawExtHeaderSlice::from_slice(payload).ok()?;
    (header.next_header() == IpNumber::IPV6_ICMP)
        .then(|| (header.payload(), &payload[header.slice().len()..]))
}

pub(super) fn parse(ip_packet: &[u8]) -> Result<(IpAddr, Message), Error> {
    let malformed = Error::Malformed("IPv6 packet");
    let packet = Ipv6Packet::new_checked(ip_packet).map_err(|_| malformed)?;
    let (options, icmp) = split_hop_by_hop(packet.payload()).ok_or(malformed)?;
    if packet.hop_limit() != 1 {
        return Err(Error::HopLimit(packet.hop_limit()));
    }
    let alert = Ipv6OptionRepr::RouterAlert(Ipv6OptionRouterAlert::MulticastListenerDiscovery);
    if !Ipv6OptionsIterator::new(options).any(|option| option == Ok(alert)) {
        return Err(Error::NoRouterAlert);
    }
    let sender = packet.src_addr();
    if !Icmpv6Packet::new_unchecked(icmp).verify_checksum(&sender, &packet.dst_addr()) {
        return Err(Error::Checksum("MLD message"));
    }
    // Hosts with no address yet report for snooping switches only (RFC 3810 section 5.2.13).
    if sender.is_unspecified() {
        return Ok((sender.into(), Message::Ignored));
    }
    if !sender.is_unicast_link_local() {
        return Err(Error::Sender(sender.into()));
    }
    Ok((sender.into(), message(icmp).ok_or(MALFORMED)?))
}

fn message(icmp: &[u8]) -> Option<Message> {
    let packet = Icmpv6Packet::new_unchecked(icmp);
    // smoltcp knows only MLDv2, but MLDv1 has its group where an MLDv2 query does.
    let v1_group = || (icmp.len() >= V1_LEN).then(|| IpAddr::from(packet.mcast_addr()));
    Some(match *icmp.first()? {
        V1_REPORT => Message::older(Change::OlderJoin, v1_group()?),
        V1_DONE => Message::older(Change::ToInclude, v1_group()?),
        QUERY if icmp.len() == V1_LEN => Message::Query(Query::new(v1_group()?, Vec::new(), false)),
        _ => match MldRepr::parse(&packet).ok()? {
            MldRepr::Query { mcast_addr, s_flag, num_srcs, data, .. } => {
                Message::Query(Query::new(mcast_addr.into(), addresses(data, num_srcs)?, s_flag))
            }
            MldRepr::Report { nr_mcast_addr_rcrds, data } => {
                Message::Report(records(data, nr_mcast_addr_rcrds)?)
            }
            MldRepr::ReportRecordReprs(_) => return None,
        },
    })
}

fn records(mut bytes: &[u8], count: u16) -> Option<Vec<Record>> {
    let mut records = Vec::new();
    for _ in 0..count {
        let record = MldAddressRecord::new_checked(bytes).ok()?;
        let sources = addresses(record.payload(), record.num_srcs())?;
        let aux_len = usize::from(record.aux_data_len()) * AUX_WORD_LEN;
        bytes = record.payload().get(sources.len() * ADDRESS_LEN + aux_len..)?;
        let change = Change::of_record(RecordType(record.record_type().into()));
        let group = record.mcast_addr().into();
        records.extend(change.map(|change| Record { change, group, sources }));
    }
    Some(records)
}

fn addresses(bytes: &[u8], count: u16) -> Option<Vec<IpAddr>> {
    let addresses = bytes.as_chunks::<ADDRESS_LEN>().0.get(..count.into())?;
    Some(addresses.iter().copied().map(IpAddr::from).collect())
}

/// The destination and the packet of an MLDv2 query, whose addresses are all IPv6.
pub(super) fn query(from: Ipv6Addr, query: &Query) -> (IpAddr, Vec<u8>) {
    let group = match query.group {
        Some(IpAddr::V6(group)) => Some(group),
        _ => None,
    };
    let mut sources = Vec::new();
    query.sources.iter().for_each(|&source| push_address(&mut sources, source));
    let message = MldRepr::Query {
        max_resp_code: (query.max_response_time() / MILLISECOND) as u16,
        mcast_addr: group.unwrap_or(Ipv6Addr::UNSPECIFIED),
        s_flag: query.suppress,
        qrv: ROBUSTNESS,
        qqic: (QUERY_INTERVAL / SECOND) as u8,
        num_srcs: query.sources.len() as u16,
        data: &sources,
    };
    packet(from, group.unwrap_or(ALL_NODES), &message)
}

/// The destination and the packet of an MLDv2 report of one record with no sources.
pub(super) fn report(
    from: Ipv6Addr,
    record_type: RecordType,
    group: Ipv6Addr,
) -> (IpAddr, Vec<u8>) {
    // smoltcp's record writer would panic on a group that is not multicast.
    let record = [&[record_type.0, 0, 0, 0][..], &group.octets()].concat();
    packet(from, ALL_MLDV2_ROUTERS, &MldRepr::Report { nr_mcast_addr_rcrds: 1, data: &record })
}

fn packet(from: Ipv6Addr, to: Ipv6Addr, message: &MldRepr<'_>) -> (IpAddr, Vec<u8>) {
    let mut icmp = vec![0; message.buffer_len()];
    let mut view = Icmpv6Packet::new_unchecked(&mut icmp[..]);
    message.emit(&mut view);
    view.fill_checksum(&from, &to);
    let ip = Ipv6Header {
        payload_length: (HOP_BY_HOP.len() + icmp.len()) as u16,
        next_header: IpNumber::IPV6_HEADER_HOP_BY_HOP,
        hop_limit: 1,
        source: from.octets(),
        destination: to.octets(),
        ..Ipv6Header::default()
    };
    (to.into(), [&ip.to_bytes()[..], &HOP_BY_HOP, &icmp].concat())
}
