//! IGMP packets (RFC 2236 and 3376).

use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr};

use etherparse::{
    IgmpHeader, IgmpSlice, IgmpType, IpDscp, IpNumber, Ipv4Header, Ipv4Slice,
    igmp::{
        MaxResponseCode, MembershipQueryWithSourcesHeader, MembershipReportV3Header,
        MembershipReportV3Slice, ReportGroupRecordV3Header,
    },
};

use super::{
    Error,
    message::{Change, Message, Query, Record, RecordType, is_unicast, push_address},
    timers::{MILLISECOND, QUERY_INTERVAL, ROBUSTNESS, SECOND},
};

const ALL_SYSTEMS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 1);
const ALL_IGMPV3_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 22);
const ROUTER_ALERT: [u8; 4] = [0x94, 4, 0, 0];
const INTERNETWORK_CONTROL: IpDscp = IpDscp::CS6;
const PROTOCOL_OFFSET: usize = 9;
const MALFORMED: Error = Error::Malformed("IGMP message");

pub(super) fn is_igmp(ip_packet: &[u8]) -> bool {
    ip_packet.get(PROTOCOL_OFFSET) == Some(&IpNumber::IGMP.0) && ip_packet[0] >> 4 == 4
}

/// No router alert is required, since IGMPv1 hosts send none.
pub(super) fn parse(ip_packet: &[u8]) -> Result<(IpAddr, Message), Error> {
    let packet = Ipv4Slice::from_slice(ip_packet).map_err(|_| Error::Malformed("IPv4 packet"))?;
    let header = packet.header();
    let sum = etherparse::checksum::Sum16BitWords::new().add_slice(header.slice());
    if sum.ones_complement() != 0 {
        return Err(Error::Checksum("IPv4 header"));
    }
    if header.is_fragmenting_payload() {
        return Err(Error::Fragment);
    }
    if header.ttl() != 1 {
        return Err(Error::HopLimit(header.ttl()));
    }
    // A host may report before it has an address (RFC 3376 section 4.2.13).
    let sender = IpAddr::from(header.source());
    if !is_unicast(sender) && !sender.is_unspecified() {
        return Err(Error::Sender(sender));
    }
    let igmp = IgmpSlice::from_slice(packet.payload().payload).map_err(|_| MALFORMED)?;
    if !igmp.is_checksum_valid() {
        return Err(Error::Checksum("IGMP message"));
    }
    let group = IpAddr::from(igmp.bytes4to7());
    let message = match igmp {
        IgmpSlice::MembershipQuery(_) => Message::Query(Query::new(group, Vec::new(), false)),
        IgmpSlice::MembershipQueryWithSources(query) => {
            let sources = query.source_addresses().map(IpAddr::from).collect();
            Message::Query(Query::new(group, sources, query.s_flag()))
        }
        IgmpSlice::MembershipReportV1(_) => Message::older(Change::Igmpv1Join, group),
        IgmpSlice::MembershipReportV2(_) => Message::older(Change::OlderJoin, group),
        IgmpSlice::LeaveGroup(_) => Message::older(Change::ToInclude, group),
        IgmpSlice::MembershipReportV3(report) => Message::Report(records(&report)?),
        IgmpSlice::Unknown(_) => Message::Ignored,
    };
    Ok((sender, message))
}

fn records(report: &MembershipReportV3Slice<'_>) -> Result<Vec<Record>, Error> {
    let mut records = Vec::new();
    for record in report.group_records() {
        let record = record.map_err(|_| MALFORMED)?;
        records.extend(Change::of_record(record.record_type()).map(|change| Record {
            change,
            group: record.multicast_address().into(),
            sources: record.source_addresses().map(IpAddr::from).collect(),
        }));
    }
    Ok(records)
}

/// The destination and the packet of an IGMPv3 query, whose addresses are all IPv4.
pub(super) fn query(from: Ipv4Addr, query: &Query) -> (IpAddr, Vec<u8>) {
    let group = match query.group {
        Some(IpAddr::V4(group)) => Some(group),
        _ => None,
    };
    let mut header = MembershipQueryWithSourcesHeader {
        max_response_code: MaxResponseCode((query.max_response_time() / (100 * MILLISECOND)) as u8),
        group_address: group.unwrap_or(Ipv4Addr::UNSPECIFIED).octets().into(),
        raw_byte_8: ROBUSTNESS,
        qqic: (QUERY_INTERVAL / SECOND) as u8,
        num_of_sources: query.sources.len() as u16,
    };
    header.set_s_flag(query.suppress);
    let mut sources = Vec::new();
    query.sources.iter().for_each(|&source| push_address(&mut sources, source));
    let header = IgmpType::MembershipQueryWithSources(header);
    packet(from, group.unwrap_or(ALL_SYSTEMS), header, &sources)
}

/// The destination and the packet of an IGMPv3 report of one record with no sources.
pub(super) fn report(
    from: Ipv4Addr,
    record_type: RecordType,
    group: Ipv4Addr,
) -> (IpAddr, Vec<u8>) {
    let header = MembershipReportV3Header { flags: [0; 2], num_of_records: 1 };
    let record = ReportGroupRecordV3Header {
        record_type,
        aux_data_len: 0,
        num_of_sources: 0,
        multicast_address: group.octets(),
    };
    packet(from, ALL_IGMPV3_ROUTERS, IgmpType::MembershipReportV3(header), &record.to_bytes())
}

fn packet(from: Ipv4Addr, to: Ipv4Addr, igmp: IgmpType, body: &[u8]) -> (IpAddr, Vec<u8>) {
    let igmp = IgmpHeader::with_checksum(igmp, body).to_bytes();
    let mut ip = Ipv4Header {
        dscp: INTERNETWORK_CONTROL,
        dont_fragment: true,
        time_to_live: 1,
        protocol: IpNumber::IGMP,
        source: from.octets(),
        destination: to.octets(),
        options: ROUTER_ALERT.into(),
        ..Ipv4Header::default()
    };
    ip.total_len = (ip.header_len() + igmp.len() + body.len()) as u16;
    ip.header_checksum = ip.calc_header_checksum();
    (to.into(), [&ip.to_bytes()[..], &igmp, body].concat())
}
