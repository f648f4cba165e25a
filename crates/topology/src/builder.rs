//! Checks a topology while it is put together.

use alloc::{collections::BTreeMap, string::String, vec::Vec};

use crate::{Adjacency, AdjacencyId, Link, LinkId, Node, NodeId, Topology};

/// Why a node or link cannot be added.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// Two nodes have this name.
    #[error("two nodes are named {0:?}")]
    RepeatedName(String),
    /// A link ends at a node that was never added.
    #[error("a link ends at node number {0}, which does not exist")]
    UnknownNode(NodeId),
    /// Both ends of a link are this node.
    #[error("a link joins {0:?} to itself")]
    SelfLoop(String),
    /// Both ends of a link are LANs.
    #[error("a link joins the LANs {0:?} and {1:?}; make them one LAN")]
    LanToLan(String, String),
    /// One of the limits on [`Topology`] is passed.
    #[error("the topology has more than {limit} {what}")]
    TooLarge {
        /// What there are too many of.
        what: &'static str,
        /// How many there may be.
        limit: usize,
    },
}

/// Collects nodes and links for a [`Topology`].
#[derive(Clone, Debug, Default)]
pub struct Builder {
    nodes: Vec<Node>,
    links: Vec<Link>,
    by_name: BTreeMap<String, NodeId>,
}

impl Builder {
    /// Adds a node, whose name must be new.
    pub fn add_node(&mut self, node: Node) -> Result<NodeId, BuildError> {
        room_for(self.nodes.len() + 1, Topology::MAX_NODES, "nodes")?;
        if self.by_name.contains_key(&node.name) {
            return Err(BuildError::RepeatedName(node.name));
        }
        let id = NodeId::new(self.nodes.len() as u32);
        self.by_name.insert(node.name.clone(), id);
        self.nodes.push(node);
        Ok(id)
    }

    /// The node added under this name.
    pub fn find(&self, name: &str) -> Option<NodeId> {
        self.by_name.get(name).copied()
    }

    /// Adds a link between two different nodes. Parallel links stay apart.
    pub fn add_link(&mut self, link: Link) -> Result<LinkId, BuildError> {
        room_for(self.links.len() + 1, Topology::MAX_LINKS, "links")?;
        let end = |id: NodeId| self.nodes.get(id.index()).ok_or(BuildError::UnknownNode(id));
        let (from, to) = (end(link.from)?, end(link.to)?);
        if link.from == link.to {
            return Err(BuildError::SelfLoop(from.name.clone()));
        }
        if from.is_lan && to.is_lan {
            return Err(BuildError::LanToLan(from.name.clone(), to.name.clone()));
        }
        self.links.push(link);
        Ok(LinkId::new(self.links.len() as u32 - 1))
    }

    /// Finishes the topology. Fails only if its LANs join too many pairs of routers.
    pub fn build(self) -> Result<Topology, BuildError> {
        let mut links_at = alloc::vec![Vec::new(); self.nodes.len()];
        for (number, link) in (0..).zip(&self.links) {
            links_at[link.from.index()].push(LinkId::new(number));
            links_at[link.to.index()].push(LinkId::new(number));
        }
        let adjacencies = self.adjacencies(&links_at)?;
        Ok(Topology::assemble(self.nodes, self.links, self.by_name, links_at, adjacencies))
    }

    fn adjacencies(&self, links_at: &[Vec<LinkId>]) -> Result<Vec<Adjacency>, BuildError> {
        let mut found = Vec::new();
        let mut pairs_seen = 0;
        for (from, _) in (0..).map(NodeId::new).zip(&self.nodes).filter(|(_, n)| !n.is_lan) {
            for link in &links_at[from.index()] {
                let cable = &self.links[link.index()];
                let peer = cable.other_end(from);
                let lan = self.nodes[peer.index()].is_lan.then_some(peer);
                let last_links = lan.map_or(core::slice::from_ref(link), |l| &links_at[l.index()]);
                pairs_seen += last_links.len();
                room_for(pairs_seen, Topology::MAX_ADJACENCIES, "adjacencies")?;
                for &last_link in last_links {
                    let to = lan.map_or(peer, |lan| self.links[last_link.index()].other_end(lan));
                    if to != from {
                        let id = AdjacencyId::new(found.len() as u32);
                        let cost = cable.cost_from(from);
                        found.push(Adjacency { id, from, to, link: *link, last_link, lan, cost });
                    }
                }
            }
        }
        Ok(found)
    }
}

pub(crate) fn room_for(count: usize, limit: usize, what: &'static str) -> Result<(), BuildError> {
    if count > limit { Err(BuildError::TooLarge { what, limit }) } else { Ok(()) }
}
