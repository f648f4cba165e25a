//! The channels that a port's hosts want, with their timers (RFC 5790 section 5).
//!
//! The RFC's group timer is that of the channel with no source, and its source timers are those of
//! the others. Each runs by itself, since a lightweight router has no filter mode.

use alloc::{collections::BTreeMap, vec::Vec};
use core::net::IpAddr;

use super::{
    Action, Channel, Error, Querier,
    message::{Change, Query, Record},
    timers::{LAST_MEMBER_QUERY_INTERVAL, LAST_MEMBER_QUERY_TIME, MEMBERSHIP_INTERVAL, ROBUSTNESS},
};

#[derive(Clone, Debug, Default)]
pub(super) struct Listeners {
    channels: BTreeMap<Channel, Timers>,
}

#[derive(Clone, Debug, Default)]
struct Timers {
    expires_at: u64,
    /// The last-member queries still to send, the next at `query_at`.
    queries_left: u8,
    query_at: u64,
    /// Until when there is a host that cannot name sources.
    older_host_until: u64,
    /// Until when there is a host that may be too slow for a last-member query.
    igmpv1_host_until: u64,
}

impl Timers {
    /// Leaves the listeners only the time to answer, unless they are already down to that.
    fn shorten(&mut self, now: u64) -> bool {
        let soon = now.saturating_add(LAST_MEMBER_QUERY_TIME);
        let shortens = soon < self.expires_at;
        self.expires_at = self.expires_at.min(soon);
        shortens
    }

    fn next_query(&self) -> Option<u64> {
        (self.queries_left > 0).then_some(self.query_at)
    }
}

impl Listeners {
    pub(super) fn contains(&self, channel: Channel) -> bool {
        self.channels.contains_key(&channel)
    }

    pub(super) fn channels(&self) -> impl Iterator<Item = Channel> {
        self.channels.keys().copied()
    }

    pub(super) fn deadline(&self) -> Option<u64> {
        let timers = self.channels.values();
        timers.flat_map(|timers| timers.next_query().into_iter().chain([timers.expires_at])).min()
    }

    /// Only the elected querier acts on a leave. Other routers follow its queries.
    pub(super) fn apply(
        &mut self,
        now: u64,
        record: &Record,
        is_querier: bool,
        out: &mut impl FnMut(Action<'_>),
    ) -> Result<(), Error> {
        let Record { change, group, ref sources } = *record;
        let any_source = Channel { group, source: None };
        let timers = self.channels.get(&any_source);
        let has_older_host = timers.is_some_and(|timers| now < timers.older_host_until);
        let has_igmpv1_host = timers.is_some_and(|timers| now < timers.igmpv1_host_until);
        let is_listed = |source: Option<IpAddr>| source.is_some_and(|s| sources.contains(&s));
        match change {
            Change::Exclude | Change::OlderJoin | Change::Igmpv1Join => {
                let timers = self.refresh(now, any_source, out)?;
                if !matches!(change, Change::Exclude) {
                    timers.older_host_until = timers.expires_at;
                }
                if matches!(change, Change::Igmpv1Join) {
                    timers.igmpv1_host_until = timers.expires_at;
                }
                Ok(())
            }
            Change::Allow => self.refresh_sources(now, record, out),
            Change::Block => {
                if is_querier && !has_older_host {
                    self.start_queries(now, group, is_listed);
                }
                Ok(())
            }
            Change::ToInclude => {
                if is_querier && !has_igmpv1_host {
                    self.start_queries(now, group, |source| !is_listed(source));
                }
                self.refresh_sources(now, record, out)
            }
        }
    }

    /// Follows another router's last-member query (RFC 3376 section 6.6.1).
    pub(super) fn overhear(&mut self, now: u64, query: &Query) {
        let Some(group) = query.group.filter(|_| !query.suppress) else { return };
        for (source, timers) in self.of_group(group) {
            if source.map_or(query.sources.is_empty(), |source| query.sources.contains(&source)) {
                timers.shorten(now);
            }
        }
    }

    pub(super) fn expire(&mut self, now: u64, out: &mut impl FnMut(Action<'_>)) {
        for (channel, _) in self.channels.extract_if(.., |_, timers| timers.expires_at <= now) {
            out(Action::Left(channel));
        }
    }

    /// The last-member queries to send now, with a group's sources sharing packets.
    pub(super) fn take_due_queries(&mut self, now: u64) -> Vec<Query> {
        let mut queries = Vec::new();
        let mut source_lists = BTreeMap::<_, Vec<_>>::new();
        for (channel, timers) in &mut self.channels {
            if timers.next_query().is_none_or(|at| now < at) {
                continue;
            }
            timers.queries_left -= 1;
            timers.query_at = now.saturating_add(LAST_MEMBER_QUERY_INTERVAL);
            let answered = timers.expires_at > now.saturating_add(LAST_MEMBER_QUERY_TIME);
            match channel.source {
                None => queries.push(Query::new(channel.group, Vec::new(), answered)),
                Some(source) => {
                    source_lists.entry((channel.group, answered)).or_default().push(source);
                }
            }
        }
        for ((group, answered), sources) in source_lists {
            let lists = sources.chunks(Query::MAX_SOURCES);
            queries.extend(lists.map(|list| Query::new(group, list.to_vec(), answered)));
        }
        queries
    }

    fn refresh(
        &mut self,
        now: u64,
        channel: Channel,
        out: &mut impl FnMut(Action<'_>),
    ) -> Result<&mut Timers, Error> {
        if !self.contains(channel) {
            if self.channels.len() >= Querier::MAX_CHANNELS {
                return Err(Error::TooManyGroups);
            }
            out(Action::Joined(channel));
        }
        let timers = self.channels.entry(channel).or_default();
        timers.expires_at = now.saturating_add(MEMBERSHIP_INTERVAL);
        Ok(timers)
    }

    /// Goes on past a source that finds no room, so that known ones are still refreshed.
    fn refresh_sources(
        &mut self,
        now: u64,
        record: &Record,
        out: &mut impl FnMut(Action<'_>),
    ) -> Result<(), Error> {
        let mut result = Ok(());
        for &source in &record.sources {
            let channel = Channel { group: record.group, source: Some(source) };
            result = result.and(self.refresh(now, channel, out).map(drop));
        }
        result
    }

    fn start_queries(
        &mut self,
        now: u64,
        group: IpAddr,
        in_doubt: impl Fn(Option<IpAddr>) -> bool,
    ) {
        for (source, timers) in self.of_group(group) {
            if in_doubt(source) && timers.shorten(now) {
                timers.queries_left = ROBUSTNESS;
                timers.query_at = now;
            }
        }
    }

    fn of_group(&mut self, group: IpAddr) -> impl Iterator<Item = (Option<IpAddr>, &mut Timers)> {
        self.channels
            .range_mut(Channel { group, source: None }..)
            .take_while(move |(channel, _)| channel.group == group)
            .map(|(channel, timers)| (channel.source, timers))
    }
}
