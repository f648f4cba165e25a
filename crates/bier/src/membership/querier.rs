//! One port's queries, and the election of the router that sends them.

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{
    Action, Channel, Error, igmp,
    listeners::Listeners,
    message::{self, Message, Query},
    mld,
    timers::{OTHER_QUERIER_INTERVAL, QUERY_INTERVAL, ROBUSTNESS, STARTUP_QUERY_INTERVAL},
};
use crate::is_routable_group;

/// The router side of IGMP and MLD on one edge port.
///
/// It has the RFCs' default timers: general queries at the start, 31.25 s later and then every
/// 125 s. A channel expires 260 s after its last report, or 2 s after a leave if nobody answers the
/// two queries that follow. It sends no queries for 255 s after one from a lower address.
#[derive(Clone, Debug)]
pub struct Querier {
    v4: Option<Role>,
    v6: Option<Role>,
    listeners: Listeners,
    /// Kept so that polling does not walk the channels.
    deadline: Option<u64>,
}

/// The port's part in one IP version.
#[derive(Clone, Debug)]
struct Role {
    address: IpAddr,
    is_querier: bool,
    /// The next general query, which for a router that lost the election is when it takes over.
    query_at: u64,
    startup_intervals_left: u8,
}

impl Querier {
    /// The most channels that a port holds, of both IP versions together.
    pub const MAX_CHANNELS: usize = 1024;

    /// A querier whose first queries are due `now`. An IP version with no address is off.
    pub fn new(now: u64, v4: Option<Ipv4Addr>, v6_link_local: Option<Ipv6Addr>) -> Self {
        let mut querier = Self {
            v4: v4.map(|address| Role::new(now, address.into())),
            v6: v6_link_local.map(|address| Role::new(now, address.into())),
            listeners: Listeners::default(),
            deadline: None,
        };
        querier.update_deadline();
        querier
    }

    /// Makes the start-up queries due at once, and keeps the members. For a port that has been
    /// down, and may have missed reports.
    pub fn start_again(&mut self) {
        for role in self.v4.iter_mut().chain(&mut self.v6) {
            *role = Role::new(0, role.address);
        }
        self.update_deadline();
    }

    /// Takes in a report, a leave or another router's query, and handles timers that are due.
    ///
    /// Groups that never leave the link are ignored. A refused packet changes no membership, except
    /// with [`Error::TooManyGroups`].
    pub fn receive(
        &mut self,
        now: u64,
        ip_packet: &[u8],
        out: &mut impl FnMut(Action<'_>),
    ) -> Result<(), Error> {
        let (sender, message) = message::parse(ip_packet)?;
        self.handle_timeout(now, out);
        let role = match sender {
            IpAddr::V4(_) => self.v4.as_mut().ok_or(Error::VersionOff(4))?,
            IpAddr::V6(_) => self.v6.as_mut().ok_or(Error::VersionOff(6))?,
        };
        let mut result = Ok(());
        match message {
            Message::Report(records) => {
                for record in records.iter().filter(|record| is_routable_group(record.group)) {
                    result = result.and(self.listeners.apply(now, record, role.is_querier, out));
                }
            }
            Message::Query(query) => {
                role.hear_query(now, sender);
                self.listeners.overhear(now, &query);
            }
            Message::Ignored => {}
        }
        self.send_last_member_queries(now, out);
        self.update_deadline();
        result
    }

    /// Sends the queries and expires the channels that are due. It is cheap if none is.
    pub fn handle_timeout(&mut self, now: u64, out: &mut impl FnMut(Action<'_>)) {
        if self.deadline.is_none_or(|deadline| now < deadline) {
            return;
        }
        for role in self.v4.iter_mut().chain(&mut self.v6) {
            role.handle_timeout(now, out);
        }
        self.listeners.expire(now, out);
        self.send_last_member_queries(now, out);
        self.update_deadline();
    }

    /// When [`Self::handle_timeout`] is next needed; never, if both IP versions are off.
    pub fn poll_at(&self) -> Option<u64> {
        self.deadline
    }

    /// Whether a packet from `source` to `group` is to leave by this port.
    pub fn wants(&self, group: IpAddr, source: IpAddr) -> bool {
        [None, Some(source)]
            .into_iter()
            .any(|source| self.listeners.contains(Channel { group, source }))
    }

    /// The channels that have listeners, in order.
    pub fn channels(&self) -> impl Iterator<Item = Channel> {
        self.listeners.channels()
    }

    fn send_last_member_queries(&mut self, now: u64, out: &mut impl FnMut(Action<'_>)) {
        for query in self.listeners.take_due_queries(now) {
            let is_ipv4 = query.group.is_some_and(|group| group.is_ipv4());
            if let Some(role) = if is_ipv4 { &self.v4 } else { &self.v6 } {
                role.send(&query, out);
            }
        }
    }

    fn update_deadline(&mut self) {
        let general_queries = self.v4.iter().chain(&self.v6).map(|role| role.query_at);
        self.deadline = general_queries.chain(self.listeners.deadline()).min();
    }
}

impl Role {
    fn new(now: u64, address: IpAddr) -> Self {
        Self { address, is_querier: true, query_at: now, startup_intervals_left: ROBUSTNESS - 1 }
    }

    fn hear_query(&mut self, now: u64, sender: IpAddr) {
        // Snooping switches query from 0.0.0.0, and stand in no election (RFC 4541).
        if sender < self.address && !sender.is_unspecified() {
            self.is_querier = false;
            self.startup_intervals_left = 0;
            self.query_at = now.saturating_add(OTHER_QUERIER_INTERVAL);
        }
    }

    fn handle_timeout(&mut self, now: u64, out: &mut impl FnMut(Action<'_>)) {
        if now < self.query_at {
            return;
        }
        let starting = self.startup_intervals_left > 0;
        let interval = if starting { STARTUP_QUERY_INTERVAL } else { QUERY_INTERVAL };
        self.startup_intervals_left = self.startup_intervals_left.saturating_sub(1);
        self.query_at = now.saturating_add(interval);
        self.is_querier = true;
        self.send(&Query::GENERAL, out);
    }

    fn send(&self, query: &Query, out: &mut impl FnMut(Action<'_>)) {
        let (destination, ip_packet) = match self.address {
            IpAddr::V4(from) => igmp::query(from, query),
            IpAddr::V6(from) => mld::query(from, query),
        };
        out(Action::Send { destination, ip_packet: &ip_packet });
    }
}
