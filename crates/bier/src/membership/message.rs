//! What IGMP and MLD messages say, apart from how each protocol writes it.

use alloc::{vec, vec::Vec};
use core::net::{IpAddr, Ipv4Addr};

pub(super) use etherparse::igmp::ReportGroupRecordType as RecordType;

use super::{Error, igmp, mld, timers};

/// Whether the packet is IGMP, or MLD behind its hop-by-hop header. It need not be valid.
pub fn is_membership_packet(ip_packet: &[u8]) -> bool {
    igmp::is_igmp(ip_packet) || mld::is_mld(ip_packet)
}

/// Checks a packet, and returns its sender and what it says.
pub(super) fn parse(ip_packet: &[u8]) -> Result<(IpAddr, Message), Error> {
    let (sender, message) = if igmp::is_igmp(ip_packet) {
        igmp::parse(ip_packet)?
    } else if mld::is_mld(ip_packet) {
        mld::parse(ip_packet)?
    } else {
        return Err(Error::NotMembership);
    };
    if let Message::Report(records) = &message {
        records.iter().try_for_each(Record::check)?;
    }
    Ok((sender, message))
}

pub(super) enum Message {
    Query(Query),
    Report(Vec<Record>),
    /// One that the RFCs have a router discard silently.
    Ignored,
}

impl Message {
    /// An older host's message, which is about one group and no sources.
    pub(super) fn older(change: Change, group: IpAddr) -> Self {
        Self::Report(vec![Record { change, group, sources: Vec::new() }])
    }
}

pub(super) struct Query {
    /// `None` in a general query.
    pub(super) group: Option<IpAddr>,
    pub(super) sources: Vec<IpAddr>,
    /// The S flag: other routers are to leave their timers alone.
    pub(super) suppress: bool,
}

impl Query {
    /// As many as fit the smallest IPv6 MTU.
    pub(super) const MAX_SOURCES: usize = 75;
    pub(super) const GENERAL: Self = Self { group: None, sources: Vec::new(), suppress: false };

    pub(super) fn new(group: IpAddr, sources: Vec<IpAddr>, suppress: bool) -> Self {
        Self { group: (!group.is_unspecified()).then_some(group), sources, suppress }
    }

    pub(super) fn max_response_time(&self) -> u64 {
        match self.group {
            Some(_) => timers::LAST_MEMBER_QUERY_INTERVAL,
            None => timers::QUERY_RESPONSE_INTERVAL,
        }
    }
}

pub(super) struct Record {
    pub(super) change: Change,
    pub(super) group: IpAddr,
    pub(super) sources: Vec<IpAddr>,
}

impl Record {
    fn check(&self) -> Result<(), Error> {
        if !self.group.is_multicast() {
            return Err(Error::Group(self.group));
        }
        let bad_source = self.sources.iter().find(|&&source| !is_unicast(source));
        bad_source.map_or(Ok(()), |&source| Err(Error::Source(source)))
    }
}

/// A record's meaning to a lightweight router (RFC 5790 sections 5 and 6).
#[derive(Clone, Copy)]
pub(super) enum Change {
    /// These sources are wanted.
    Allow,
    /// The host no longer wants these sources.
    Block,
    /// The host now wants only these sources. With none, it leaves.
    ToInclude,
    /// Any source is wanted.
    Exclude,
    /// The same from an IGMPv2 or MLDv1 host.
    OlderJoin,
    /// The same from an IGMPv1 host.
    Igmpv1Join,
}

impl Change {
    /// IGMPv3 and MLDv2 number their records alike. One of unknown type is to be skipped.
    pub(super) fn of_record(record_type: RecordType) -> Option<Self> {
        match record_type {
            RecordType::MODE_IS_INCLUDE | RecordType::ALLOW_NEW_SOURCES => Some(Self::Allow),
            RecordType::MODE_IS_EXCLUDE | RecordType::CHANGE_TO_EXCLUDE_MODE => Some(Self::Exclude),
            RecordType::CHANGE_TO_INCLUDE_MODE => Some(Self::ToInclude),
            RecordType::BLOCK_OLD_SOURCES => Some(Self::Block),
            _ => None,
        }
    }
}

pub(super) fn is_unicast(address: IpAddr) -> bool {
    !address.is_multicast() && !address.is_unspecified() && address != Ipv4Addr::BROADCAST
}

/// Appends an address as it is on the wire.
pub(super) fn push_address(bytes: &mut Vec<u8>, address: IpAddr) {
    match address {
        IpAddr::V4(address) => bytes.extend(address.octets()),
        IpAddr::V6(address) => bytes.extend(address.octets()),
    }
}
