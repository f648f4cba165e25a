//! A deployment after all checks. Times are in nanoseconds.

use std::{
    net::IpAddr,
    path::{Path, PathBuf},
};

use hitless_lfa::Variant;
use hitless_target::IpNet;
use hitless_topology::{LinkId, NodeId, Topology};

/// A network to run. Every id in it is valid.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub(crate) name: String,
    pub(crate) topology: Topology,
    pub(crate) topology_file: Option<PathBuf>,
    pub(crate) reroute: Reroute,
    pub(crate) timing: Timing,
    pub(crate) links: Vec<LinkModel>,
    pub(crate) hosts: Vec<Host>,
    pub(crate) hosts_at: Vec<Vec<HostId>>,
    pub(crate) flows: Vec<Flow>,
    pub(crate) events: Vec<Scheduled>,
    pub(crate) warnings: Vec<String>,
}

impl Deployment {
    /// The most nodes. Each switch holds a route to each other.
    pub const MAX_NODES: usize = 1_000;
    /// The most links.
    pub const MAX_LINKS: usize = 20_000;
    /// The most tables of each kind in a file, such as hosts or events.
    pub const MAX_ENTRIES: usize = 10_000;
    /// The most packets that all flows send together.
    pub const MAX_PACKETS: u64 = 1_000_000_000;

    /// The name in the file, or else the file's own.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The switches and their links.
    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    /// The file that the topology was read from.
    pub fn topology_file(&self) -> Option<&Path> {
        self.topology_file.as_deref()
    }

    /// How traffic is routed and protected.
    pub fn reroute(&self) -> Reroute {
        self.reroute
    }

    /// How long reactions take.
    pub fn timing(&self) -> Timing {
        self.timing
    }

    /// How a link of the topology behaves.
    pub fn link(&self, link: LinkId) -> LinkModel {
        self.links[link.index()]
    }

    /// The hosts, indexed by [`HostId`].
    pub fn hosts(&self) -> &[Host] {
        &self.hosts
    }

    /// One host.
    pub fn host(&self, id: HostId) -> &Host {
        &self.hosts[id.index()]
    }

    /// The traffic, in the file's order.
    pub fn flows(&self) -> &[Flow] {
        &self.flows
    }

    /// The failures and repairs, in order of time.
    pub fn events(&self) -> &[Scheduled] {
        &self.events
    }

    /// What reading the files left out or assumed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// When the last flow stops or the last event happens.
    pub fn end(&self) -> u64 {
        let flows = self.flows.iter().map(|flow| flow.start + flow.duration);
        flows.chain(self.events.iter().map(|event| event.at)).max().unwrap_or(0)
    }

    /// The same deployment with nothing but the controller to mend failures.
    pub fn without_protection(&self) -> Self {
        Self { reroute: Reroute { variant: Variant::NONE, ..self.reroute }, ..self.clone() }
    }
}

/// The `[reroute]` table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reroute {
    /// [`Variant::NONE`] if the file has no such table.
    pub variant: Variant,
    /// Whether flows spread over all shortest paths.
    pub ecmp: bool,
}

/// The `[timing]` table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timing {
    /// Until a switch sees that a port has lost or regained its carrier.
    pub detection: u64,
    /// Until a switch sees that a neighbour has fallen silent, or answers again.
    pub silent_detection: u64,
    /// From a switch seeing a change until the controller acts on it.
    pub controller: u64,
    /// The longest that a switch takes to put a configuration in force.
    pub update: u64,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            detection: 600_000,
            silent_detection: 30_000_000,
            controller: 86_000_000,
            update: 1_000_000,
        }
    }
}

/// How a link treats frames, each way.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinkModel {
    /// Bits per second on the wire, with preamble, check sequence and gap. Never zero.
    pub rate: u64,
    /// Propagation delay.
    pub delay: u64,
    /// The most by which a frame is randomly later, without overtaking or being overtaken.
    pub jitter: u64,
    /// The probability that a frame is lost.
    pub loss: f64,
    /// The probability that a frame is held back for [`Self::reorder_delay`] while others pass.
    pub reorder: f64,
    /// How long such a frame is held back.
    pub reorder_delay: u64,
    /// The bytes that can wait to be sent.
    pub queue: u64,
}

impl Default for LinkModel {
    fn default() -> Self {
        Self {
            rate: 10_000_000_000,
            delay: 10_000,
            jitter: 0,
            loss: 0.0,
            reorder: 0.0,
            reorder_delay: 1_000_000,
            queue: 1_000_000,
        }
    }
}

/// Names a host of one deployment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostId(pub(crate) u16);

impl HostId {
    /// The host's place in the file, from 0.
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// An end station, on a port and in subnets of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Host {
    /// Its id.
    pub id: HostId,
    /// Unique among hosts and nodes.
    pub name: String,
    /// Its switch.
    pub at: NodeId,
    /// Its addresses with their prefix lengths: at least one.
    pub addresses: Vec<IpNet>,
}

/// UDP packets of one size at a constant rate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// Unique among flows.
    pub name: String,
    /// The sender.
    pub from: HostId,
    /// The receiver.
    pub to: HostId,
    /// The sender's address.
    pub source: IpAddr,
    /// The receiver's address, of the same version.
    pub destination: IpAddr,
    /// The source port, which differs for each flow.
    pub source_port: u16,
    /// The destination port.
    pub port: u16,
    /// Bits of payload per second. Never zero.
    pub rate: u64,
    /// Bytes of payload in a packet, at least [`Self::MIN_SIZE`].
    pub size: u16,
    /// The differentiated services code point.
    pub dscp: u8,
    /// When the first packet is sent.
    pub start: u64,
    /// For how long packets are sent.
    pub duration: u64,
}

impl Flow {
    /// Room for a sequence number and a time stamp.
    pub const MIN_SIZE: u16 = 16;

    fn bit_nanoseconds(&self) -> u128 {
        u128::from(self.size) * 8 * 1_000_000_000
    }

    /// How many packets fit the rate and the duration.
    pub fn packets(&self) -> u64 {
        let packets = u128::from(self.rate) * u128::from(self.duration) / self.bit_nanoseconds();
        packets.try_into().unwrap_or(u64::MAX)
    }

    /// The time in which so many packets are sent. Packet `n` leaves at `start + time_for(n)`.
    pub fn time_for(&self, packets: u64) -> u64 {
        let time = u128::from(packets) * self.bit_nanoseconds() / u128::from(self.rate);
        time.try_into().unwrap_or(u64::MAX)
    }
}

/// A failure or repair, and when it happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scheduled {
    /// The time.
    pub at: u64,
    /// What happens.
    pub change: Change,
}

/// A failure or repair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// The link loses its carrier.
    LinkDown(LinkId),
    /// The link keeps its carrier, and loses every frame.
    LinkSilent(LinkId),
    /// The link works again.
    LinkUp(LinkId),
    /// The switch or LAN stops, and its links lose their carrier.
    NodeDown(NodeId),
    /// The switch or LAN works again, with the configuration that it had.
    NodeUp(NodeId),
}

impl Change {
    /// The change in words, with the topology's names.
    pub fn describe(self, topology: &Topology) -> String {
        let name = |node| &topology.node(node).name;
        let ends =
            |link| format!("{} – {}", name(topology.link(link).from), name(topology.link(link).to));
        match self {
            Self::LinkDown(link) => format!("link {} goes down", ends(link)),
            Self::LinkSilent(link) => format!("link {} falls silent", ends(link)),
            Self::LinkUp(link) => format!("link {} comes up", ends(link)),
            Self::NodeDown(node) => format!("node {} goes down", name(node)),
            Self::NodeUp(node) => format!("node {} comes up", name(node)),
        }
    }
}
