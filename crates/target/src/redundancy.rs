//! The part of a switch's configuration that is about 1+1 protection and redundant sensors.

use alloc::{collections::BTreeMap, vec::Vec};

use hitless_failover::Detector;
use hitless_lfa::TunnelId;
use hitless_p4protect::{FlowRule, Tunnel, wire::ConnectionId};

use crate::{NeighbourId, PortId};

/// The way that one copy of a packet takes, whatever the routes say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinnedPath {
    /// The first hop.
    pub neighbour: NeighbourId,
    /// The explicit tunnel from there on, unless that hop is the only one.
    pub label: Option<TunnelId>,
}

/// A 1+1 connection that starts at a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outbound {
    /// The hosts' packets that it takes.
    pub rules: Vec<FlowRule>,
    /// Its headers.
    pub tunnel: Tunnel,
    /// Where the two copies go.
    pub paths: [PinnedPath; 2],
}

/// A 1+1 connection that ends at a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inbound {
    /// Its headers.
    pub tunnel: Tunnel,
    /// The most by which two copies' delays differ, in nanoseconds.
    pub skew: u64,
    /// The size of its window, in words of 64 packets. With 0, only the last number is kept.
    pub window_words: u16,
    /// Copies that arrive here count as the first path's, and all others as the second's.
    pub first_port: PortId,
}

/// Two flows to a host of this switch, of which it gets one at a time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SensorPair {
    /// The primary sensor's packets, and the redundant one's.
    pub rules: [FlowRule; 2],
    /// How the primary's silence is noticed. It can change without loss of state.
    pub detector: Detector,
    /// With which of its packets in a row the primary is back.
    pub return_after: u32,
}

/// Redundancy at one switch. By default there is none. In each list the first match wins.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Redundancy {
    /// The connections that start here.
    pub outbound: Vec<Outbound>,
    /// The connections that end here.
    pub inbound: BTreeMap<ConnectionId, Inbound>,
    /// The sensors whose packets leave the network here.
    pub sensors: Vec<SensorPair>,
}
