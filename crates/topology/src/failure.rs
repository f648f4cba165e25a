//! Sets of links and nodes that are down together.

use alloc::vec::Vec;

use crate::{Adjacency, LinkId, NodeId};

/// Links and nodes that are down at the same time. Meant for a handful: lookups are linear.
#[derive(Clone, Debug, Default, Eq)]
pub struct Failure {
    links: Vec<LinkId>,
    nodes: Vec<NodeId>,
}

/// The order in which things were added makes no difference.
impl PartialEq for Failure {
    fn eq(&self, other: &Self) -> bool {
        same_set(&self.links, &other.links) && same_set(&self.nodes, &other.nodes)
    }
}

fn same_set<T: PartialEq>(left: &[T], right: &[T]) -> bool {
    left.len() == right.len() && left.iter().all(|item| right.contains(item))
}

impl Failure {
    /// Nothing is down.
    pub fn none() -> Self {
        Self::default()
    }

    /// Adds a link.
    #[must_use]
    pub fn with_link(mut self, link: LinkId) -> Self {
        if !self.links.contains(&link) {
            self.links.push(link);
        }
        self
    }

    /// Adds a router or a LAN.
    #[must_use]
    pub fn with_node(mut self, node: NodeId) -> Self {
        if !self.nodes.contains(&node) {
            self.nodes.push(node);
        }
        self
    }

    /// The links that are down.
    pub fn links(&self) -> &[LinkId] {
        &self.links
    }

    /// The nodes that are down.
    pub fn nodes(&self) -> &[NodeId] {
        &self.nodes
    }

    /// Whether the hop needs anything that is down.
    #[inline]
    pub fn breaks(&self, hop: &Adjacency) -> bool {
        self.links.iter().any(|&link| link == hop.link || link == hop.last_link)
            || self.nodes.iter().any(|&n| n == hop.to || n == hop.from || Some(n) == hop.lan)
    }
}
