//! Native multicast: a Steiner tree for each sender and group.

mod members;
mod progress;
mod recall;
mod rule;

use std::collections::BTreeMap;

use hitless_bus::{Context, Manifest, Message, Module, Peer, PeerChange, Subscription, SwitchId};
use hitless_openflow::{
    Flow, Mac,
    events::{ADAPTER, Change, Host, PacketsIn, TableChange},
    layout::Owner,
};
use hitless_tree_update::{Method, Tree, Version};

use crate::{
    DEFAULT_SETTLE, MILLISECOND, Network, ONLY, Place,
    frame::{Frame, GroupTraffic, Stream},
    graph::Graph,
    hosts::place,
    tables::{Found, Tables},
};
use members::Members;
use progress::{Progress, Surroundings};
use rule::Rule;

#[derive(Clone, Copy, Debug)]
struct Settings {
    method: Method,
    settle: u64,
    link_delay: u64,
}

/// Learns receivers by IGMP and MLD, and senders from their first packet. It changes a tree one
/// switch at a time, each confirmed before the next. After a restart it reads the trees back.
#[derive(Debug)]
pub struct Multicast {
    settings: Settings,
    network: Network,
    graph: Option<Graph>,
    members: Members,
    streams: BTreeMap<Stream, Progress>,
    tables: Tables,
    /// What the switches held at the start. `None` once that has been taken over.
    found: Option<BTreeMap<SwitchId, Vec<Flow>>>,
}

impl Multicast {
    /// The most pairs of a sender and a group.
    pub const MAX_STREAMS: usize = 1024;
    /// The most of them from one port.
    pub const MAX_STREAMS_OF_A_PORT: usize = 256;
    /// The longest that a packet is taken to need for one hop, queues included.
    pub const DEFAULT_LINK_DELAY: u64 = 10 * MILLISECOND;

    pub(crate) const KIND: &str = "multicast";

    /// OpenFlow cannot filter duplicates, so [`Method::AddFirstFiltered`] is plain add-first.
    pub fn new(method: Method) -> Self {
        let method = if method == Method::AddFirstFiltered { Method::AddFirst } else { method };
        let (settle, link_delay) = (DEFAULT_SETTLE, Self::DEFAULT_LINK_DELAY);
        Self {
            settings: Settings { method, settle, link_delay },
            network: Network::default(),
            graph: None,
            members: Members::default(),
            streams: BTreeMap::new(),
            tables: Tables::new(Owner::MULTICAST),
            found: Some(BTreeMap::new()),
        }
    }

    /// Replaces [`DEFAULT_SETTLE`] and [`Self::DEFAULT_LINK_DELAY`].
    #[must_use]
    pub fn with_times(mut self, settle: u64, link_delay: u64) -> Self {
        (self.settings.settle, self.settings.link_delay) = (settle, link_delay);
        self
    }

    fn set_network(&mut self, network: Network, context: &mut Context) {
        let numbered = self.graph.as_ref().map_or(&[][..], Graph::switches);
        let Some(graph) = Graph::new(numbered, &network) else {
            return context.warn("the network is too large for trees");
        };
        self.tables.set_switches(&network);
        for &switch in network.switches.keys() {
            self.tables.set(switch, rule::catch_igmp());
        }
        for (_, gone) in self.streams.extract_if(.., |_, own| !network.is_edge(own.source)) {
            gone.remove(&graph, &mut self.tables);
        }
        self.members.set_ports(&network, context.now());
        (self.network, self.graph) = (network, Some(graph));
    }

    fn receive(&mut self, batch: &PacketsIn, context: &mut Context) {
        for packet in batch.packets() {
            let Some(frame) = Frame::parse(packet.frame) else { continue };
            let place = Place { switch: batch.switch, port: packet.in_port };
            match frame.group_traffic().filter(|_| self.network.is_edge(place)) {
                Some(GroupTraffic::Membership) => {
                    self.members.receive(place, frame.payload, context)
                }
                Some(GroupTraffic::Data(stream)) if self.found.is_none() => {
                    self.add_sender(stream, frame.source, place, context);
                }
                _ => {}
            }
        }
    }

    fn add_sender(&mut self, stream: Stream, mac: Mac, source: Place, context: &mut Context) {
        if let Some(known) = self.streams.get(&stream) {
            if known.is_from(mac, source) {
                self.tables.rewrite(source.switch);
            }
            return;
        }
        let of_port = self.streams.values().filter(|other| other.source == source).count();
        if self.streams.len() >= Self::MAX_STREAMS || of_port >= Self::MAX_STREAMS_OF_A_PORT {
            return context.count("packets_over_the_limit", 1);
        }
        if let Some(root) = self.graph.as_ref().and_then(|graph| graph.node(source.switch)) {
            let (tree, version) = (Tree::of_source(root), Version::default());
            self.streams.insert(stream, Progress::new(stream, mac, source, tree, version));
            self.members.have_changed = true;
        }
    }

    /// A sender that has moved gets new trees with its next packets.
    fn follow(&mut self, host: &Host) {
        let Some(graph) = &self.graph else { return };
        let has_moved = |_: &Stream, own: &mut Progress| {
            own.source != place(host) && own.is_from(host.mac, own.source)
        };
        for (_, gone) in self.streams.extract_if(.., has_moved) {
            gone.remove(graph, &mut self.tables);
        }
    }

    fn expire(&mut self, change: &TableChange, context: &mut Context) {
        if change.change == Change::Expired
            && let Some(flow) = change.flow()
            && Owner::of(flow.cookie) == Owner::MULTICAST
            && let (Some(Rule { stream, .. }), Some(graph)) = (Rule::of(&flow), &self.graph)
            && let Some(gone) = self.streams.remove(&stream)
        {
            context.note(format!("{} from {} has ended", stream.group, stream.sender));
            gone.remove(graph, &mut self.tables);
        }
    }

    /// Once every switch is read, takes over their trees, and returns all their flows.
    fn take_over(&mut self, now: u64) -> Option<BTreeMap<SwitchId, Vec<Flow>>> {
        let graph = self.graph.as_ref()?;
        let found = self.found.take_if(|found| {
            let mut switches = self.network.switches.keys();
            switches.all(|switch| found.contains_key(switch) || self.network.has_lost(*switch))
        })?;
        let mut rules = BTreeMap::<Stream, Vec<_>>::new();
        for (&switch, flows) in &found {
            for rule in flows.iter().filter_map(Rule::of) {
                for &port in &rule.hosts {
                    self.members.presume(rule.stream, Place { switch, port }, now);
                }
                rules.entry(rule.stream).or_default().push((switch, rule));
            }
        }
        for (stream, rules) in rules {
            self.streams.extend(recall::recall(&rules, graph).map(|own| (stream, own)));
        }
        self.members.have_changed = true;
        Some(found)
    }

    fn advance(&mut self, context: &mut Context) {
        let Self { settings, network, graph: Some(graph), tables, .. } = self else { return };
        let mut around =
            Surroundings { settings: *settings, network, graph, tables, now: context.now() };
        let have_changed = std::mem::take(&mut self.members.have_changed);
        for (&stream, progress) in &mut self.streams {
            if have_changed {
                progress.refresh(self.members.of(stream), &mut around);
            }
            if let Some(tree) = progress.advance(&mut around) {
                let name = |node| network.name(graph.switch(node));
                let edges = tree.edges().map(|(from, to)| format!("{}>{}", name(from), name(to)));
                let (Stream { group, sender }, edges) = (stream, Vec::from_iter(edges).join(" "));
                context.count("updates", 1);
                context.note(format!("tree of {group} from {sender}: [{edges}]"));
            }
        }
    }
}

impl Module for Multicast {
    fn manifest(&self) -> Manifest {
        (self.tables.subscribe(Manifest::new(Self::KIND, ONLY)))
            .subscribe(Subscription::to::<Network>())
            .subscribe(Subscription::to::<TableChange>())
            .subscribe(Subscription::to::<Host>())
            .subscribe(PacketsIn::with_ethertype(etherparse::EtherType::IPV4.0))
            .subscribe(PacketsIn::with_ethertype(etherparse::EtherType::IPV6.0))
    }

    fn handle(&mut self, message: &Message, context: &mut Context) {
        if let Some(batch) = message.decode() {
            self.receive(&batch, context);
        } else if let Some(change) = message.decode() {
            self.expire(&change, context);
        } else if let Some(host) = message.decode() {
            self.follow(&host);
        } else if let Some(network) = message.decode() {
            self.set_network(network, context);
        } else if let Some(Found { switch, flows }) = self.tables.handle(message, context) {
            match &mut self.found {
                Some(found) => _ = found.insert(switch, flows),
                None => flows.into_iter().for_each(|flow| self.tables.discard(switch, flow)),
            }
        }
    }

    fn handle_peer(&mut self, peer: &Peer, change: PeerChange, _: &mut Context) {
        if peer.kind() == ADAPTER && change == PeerChange::Joined {
            self.members.ask_again();
        }
    }

    fn poll_at(&self) -> Option<u64> {
        let stages = self.streams.values().filter_map(|stream| stream.due);
        stages.chain(self.members.poll_at()).chain(self.tables.poll_at()).min()
    }

    fn handle_timeout(&mut self, context: &mut Context) {
        self.members.handle_timeout(context);
    }

    fn flush(&mut self, context: &mut Context) {
        let found = self.take_over(context.now());
        self.advance(context);
        for (switch, flows) in found.into_iter().flatten() {
            flows.into_iter().for_each(|flow| self.tables.discard(switch, flow));
        }
        self.tables.flush(context);
    }
}
