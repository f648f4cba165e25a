//! What happens to a network while it runs.

use std::net::IpAddr;

use hitless_topology::{LinkId, NodeId};

use crate::{Deployment, HostId};

/// A change, and when it happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scheduled {
    /// The time.
    pub at: u64,
    /// What happens.
    pub change: Change,
}

/// A failure, a repair, or a change of membership or of a variable.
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
    /// The host joins the group, by IGMP or MLD.
    Join(HostId, IpAddr),
    /// The host leaves the group.
    Leave(HostId, IpAddr),
    /// The variable with this index in the switch's rules gets the value.
    Set(NodeId, usize, u64),
}

impl Change {
    /// The change in words, with the deployment's names.
    pub fn describe(self, deployment: &Deployment) -> String {
        let topology = &deployment.topology;
        let name = |node| &topology.node(node).name;
        match self {
            Self::LinkDown(link) => format!("{} goes down", deployment.link_name(link)),
            Self::LinkSilent(link) => format!("{} falls silent", deployment.link_name(link)),
            Self::LinkUp(link) => format!("{} comes up", deployment.link_name(link)),
            Self::NodeDown(node) => format!("node {} goes down", name(node)),
            Self::NodeUp(node) => format!("node {} comes up", name(node)),
            Self::Join(host, group) => format!("{} joins {group}", deployment.host(host).name),
            Self::Leave(host, group) => format!("{} leaves {group}", deployment.host(host).name),
            Self::Set(node, variable, value) => {
                format!(
                    "${} at {} becomes {value}",
                    deployment.variable_name(node, variable),
                    name(node)
                )
            }
        }
    }
}
