//! Enough of the host side for simulated receivers.

use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{
    igmp,
    message::{self, Message, RecordType},
    mld,
};

/// What a host says about a group, for any source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    /// It starts to listen.
    Join,
    /// It stops.
    Leave,
    /// It still listens: the answer to a query.
    Current,
}

/// The destination and the IP packet of an IGMPv3 or MLDv2 report.
///
/// In IPv6, `from` must be link-local for a router to accept the report. If `from` is not of the
/// group's IP version, the report is that of a host with no address yet.
pub fn report(from: IpAddr, change: Report, group: IpAddr) -> (IpAddr, Vec<u8>) {
    let record_type = match change {
        Report::Join => RecordType::CHANGE_TO_EXCLUDE_MODE,
        Report::Leave => RecordType::CHANGE_TO_INCLUDE_MODE,
        Report::Current => RecordType::MODE_IS_EXCLUDE,
    };
    match (from, group) {
        (IpAddr::V4(from), IpAddr::V4(group)) => igmp::report(from, record_type, group),
        (IpAddr::V6(from), IpAddr::V6(group)) => mld::report(from, record_type, group),
        (_, IpAddr::V4(group)) => igmp::report(Ipv4Addr::UNSPECIFIED, record_type, group),
        (_, IpAddr::V6(group)) => mld::report(Ipv6Addr::UNSPECIFIED, record_type, group),
    }
}

/// Whether the packet is a valid query for `group`, or a general one of its IP version.
pub fn query_asks_for(ip_packet: &[u8], group: IpAddr) -> bool {
    let Ok((sender, Message::Query(query))) = message::parse(ip_packet) else {
        return false;
    };
    sender.is_ipv4() == group.is_ipv4() && query.group.is_none_or(|asked| asked == group)
}
