//! The routes that a single failure breaks, and why.

use alloc::{collections::BTreeMap, vec::Vec};
use core::fmt;

use hitless_topology::{AdjacencyId, Failure, NodeId, PathTree};

use super::Fate;
use crate::{Plan, Protects, Scheme};

/// Why traffic is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The failure cuts the destination off. Only another link can help.
    Disconnected,
    /// The variant plans no backups.
    Unprotected,
    /// Every other neighbour's route meets the failure. A remote or explicit LFA would help.
    NoLfa,
    /// No router is safe both to reach and to go on from. An explicit LFA or TI-LFA would help.
    NoRemoteLfa,
    /// No backup, as no tunnel can rejoin the route behind the failure.
    NoMergePoint,
    /// The backup was planned for another failure, and meets this one.
    BackupMeetsFailure,
    /// The backup was planned for another failure, and loops.
    Loop,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Disconnected => "no other path exists",
            Self::Unprotected => "protection is off",
            Self::NoLfa => "no neighbour is loop-free",
            Self::NoRemoteLfa => "no neighbour or remote router is loop-free",
            Self::NoMergePoint => "no tunnel can rejoin the route",
            Self::BackupMeetsFailure => "the backup runs into the same failure",
            Self::Loop => "the backup loops",
        })
    }
}

/// A route that loses traffic when its next hop, or the link to it, fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The next hop.
    pub hop: AdjacencyId,
    /// The destination that is lost.
    pub destination: NodeId,
    /// Whether the hop's link fails, or the router behind it.
    pub failed: Protects,
    /// Why it is lost.
    pub cause: Cause,
}

impl Plan {
    /// The gaps at one router under one kind of failure, by destination. The failure of a
    /// destination itself is not listed.
    pub fn gaps(&self, node: NodeId, failed: Protects) -> Vec<Gap> {
        let topology = self.topology();
        let mut reach = BTreeMap::new();
        let mut gaps = Vec::new();
        for destination in topology.routers() {
            for (branch, next) in self.next_hops(node, destination).enumerate() {
                let hop = topology.adjacency(next.primary);
                let failure = match failed {
                    Protects::Link => Failure::none().with_link(hop.link),
                    Protects::Node if hop.to == destination => continue,
                    Protects::Node => Failure::none().with_node(hop.to),
                };
                let mut worst = Fate::Delivered;
                self.endings((node, destination, branch), &failure, |end| {
                    worst = worst.max(end.fate)
                });
                if worst == Fate::Delivered {
                    continue;
                }
                let search = || PathTree::from_source(topology, node, |h| !failure.breaks(h));
                let has_path =
                    reach.entry(hop.id).or_insert_with(search).distance(destination).is_some();
                let cause = match (worst, next.backup, self.variant().scheme) {
                    _ if !has_path => Cause::Disconnected,
                    (Fate::Looped, ..) => Cause::Loop,
                    (_, Some(_), _) => Cause::BackupMeetsFailure,
                    (.., Scheme::Unprotected) => Cause::Unprotected,
                    (.., Scheme::Lfa) => Cause::NoLfa,
                    (.., Scheme::RemoteLfa) => Cause::NoRemoteLfa,
                    _ => Cause::NoMergePoint,
                };
                gaps.push(Gap { hop: hop.id, destination, failed, cause });
            }
        }
        gaps
    }
}
