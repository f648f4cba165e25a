//! What a run measured. Times are in nanoseconds.

use std::ops::AddAssign;

use hitless_deployment::HostId;
use hitless_target::Counters;

use crate::SinkOutcome;

/// The result of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// In the deployment's order, and for a group one for each receiver.
    pub flows: Vec<FlowOutcome>,
    /// The bytes that each of the deployment's transfers has delivered.
    pub transfers: Vec<u64>,
    /// For each switch with rules, each of its events, and each sink of that.
    pub sinks: Vec<SinkOutcome>,
    /// Indexed by node. A LAN's are empty.
    pub switches: Vec<Counters>,
    /// The topology's links by id, and then each host's cable, both ways together.
    pub links: Vec<LinkLosses>,
}

/// The frames that one link lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct LinkLosses {
    /// They were on the link when it failed, or were sent to it afterwards.
    pub failure: u64,
    /// The queue had no room.
    pub queue_full: u64,
    /// By the link's probability of loss.
    pub random: u64,
}

impl AddAssign for LinkLosses {
    fn add_assign(&mut self, other: Self) {
        self.failure += other.failure;
        self.queue_full += other.queue_full;
        self.random += other.random;
    }
}

/// What became of one flow's packets, for one receiver.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FlowOutcome {
    /// The flow's index in the deployment.
    pub flow: usize,
    /// The receiver.
    pub to: HostId,
    /// Packets sent. To a group, only those while the receiver was in it.
    pub sent: u64,
    /// Packets that arrived at least once.
    pub received: u64,
    /// Packets that never arrived.
    pub lost: u64,
    /// Further copies that arrived.
    pub duplicates: u64,
    /// Packets that arrived after a later one.
    pub reordered: u64,
    /// The time that it took to send the longest run of packets that were all lost.
    pub outage: u64,
    /// From sending to first arrival. `None` if nothing arrived.
    pub delay: Option<Delay>,
    /// The flow in up to 500 equal parts.
    pub timeline: Vec<Sample>,
}

/// One-way delays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delay {
    /// The least.
    pub min: u64,
    /// The mean.
    pub mean: u64,
    /// The most.
    pub max: u64,
    /// The standard deviation: a measure of jitter.
    pub deviation: u64,
}

/// The packets sent in one stretch of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample {
    /// When the stretch starts.
    pub start: u64,
    /// When it ends.
    pub end: u64,
    /// Packets sent in it.
    pub sent: u64,
    /// How many of those never arrived.
    pub lost: u64,
    /// The longest that one of the others took.
    pub max_delay: Option<u64>,
}
