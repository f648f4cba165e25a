//! Suurballe's algorithm, as a minimum-cost flow of two units.
//!
//! Every node and every direction of a link is an arc, and the second unit on an arc pays the
//! penalty for sharing it.
//!
//! ```text
//! hub        exit(a) ─link→ entry(lan) ─node→ exit(lan) ─link→ entry(b) ─node→ exit(b)
//! spelt out  exit(a) ─link→ port ─────── adjacency ───→ port ─link→ entry(b) ─node→ exit(b)
//! ```
//!
//! Every cycle leaves a router and so costs something. The cheapest flow thus has none: it
//! visits no router twice, and crosses neither a plain link nor a hub's link both ways.

use alloc::{
    collections::{BTreeSet, BinaryHeap},
    vec,
    vec::Vec,
};
use core::cmp::Reverse;

use super::{
    Request,
    footprint::{Part, Score},
};
use crate::{LinkId, NodeId};

/// The links of the best two walks, or `None` if the destination is out of reach.
///
/// The walks respect hidden adjacencies, except across LANs that are not `spelt_out`.
pub(super) fn two_walks(
    request: Request<'_>,
    spelt_out: &BTreeSet<NodeId>,
) -> Option<[Vec<LinkId>; 2]> {
    let mut network = Network::new(request, spelt_out);
    let (start, end) = (exit(request.source), exit(request.destination));
    network.send_unit(start, end)?;
    network.send_unit(start, end)?;
    Some([(); 2].map(|()| network.take_walk(start, end)))
}

fn entry(node: NodeId) -> usize {
    2 * node.index()
}

fn exit(node: NodeId) -> usize {
    2 * node.index() + 1
}

struct Arc {
    tail: usize,
    head: usize,
    part: Part,
    cost: u32,
    units: u8,
}

struct Network<'a> {
    request: Request<'a>,
    arcs: Vec<Arc>,
    /// The arcs that start or end at each vertex.
    arcs_at: Vec<Vec<usize>>,
    /// Distances from the last search, which keep the next one's weights from being negative.
    potential: Vec<Score>,
}

impl<'a> Network<'a> {
    fn new(request: Request<'a>, spelt_out: &BTreeSet<NodeId>) -> Self {
        let topology = request.topology;
        let first_port = 2 * topology.nodes().len();
        let ports = if spelt_out.is_empty() { 0 } else { 2 * topology.links().len() };
        let mut network = Self {
            request,
            arcs: Vec::new(),
            arcs_at: vec![Vec::new(); first_port + ports],
            potential: vec![0; first_port + ports],
        };
        for node in topology.node_ids() {
            network.add(entry(node), exit(node), Part::Node(node), 0);
        }
        // Many adjacencies use one LAN link, which must still be a single arc each way.
        let mut attached = vec![[false; 2]; topology.links().len()];
        let mut is_new =
            |link: LinkId, way: usize| !core::mem::replace(&mut attached[link.index()][way], true);
        for hop in topology.routers().flat_map(|router| topology.outgoing(router)) {
            let Some(lan) = hop.lan else {
                network.add(exit(hop.from), entry(hop.to), Part::Link(hop.link), hop.cost.get());
                continue;
            };
            let (mut way_in, mut way_out) = (entry(lan), exit(lan));
            if spelt_out.contains(&lan) {
                way_in = first_port + 2 * hop.link.index();
                way_out = first_port + 2 * hop.last_link.index() + 1;
                network.add(way_in, way_out, Part::Node(lan), 0);
            }
            if is_new(hop.link, 0) {
                network.add(exit(hop.from), way_in, Part::Link(hop.link), hop.cost.get());
            }
            if is_new(hop.last_link, 1) {
                network.add(way_out, entry(hop.to), Part::Link(hop.last_link), 0);
            }
        }
        network
    }

    fn add(&mut self, tail: usize, head: usize, part: Part, cost: u32) {
        self.arcs_at[tail].push(self.arcs.len());
        self.arcs_at[head].push(self.arcs.len());
        self.arcs.push(Arc { tail, head, part, cost, units: 0 });
    }

    /// Where a unit at `vertex` gets to over `arc`, and at what price. Going against the arc
    /// takes back the unit that it carries.
    fn step(&self, vertex: usize, arc: &Arc) -> Option<(usize, Score)> {
        let cost = Score::from(arc.cost);
        match (arc.tail == vertex, arc.units) {
            (true, 0) => Some((arc.head, cost)),
            (true, _) => Some((arc.head, cost + arc.part.penalty(self.request.disjointness))),
            (false, 0) => None,
            (false, _) => Some((arc.tail, -cost)),
        }
    }

    fn send_unit(&mut self, start: usize, end: usize) -> Option<()> {
        let mut distance = vec![Score::MAX; self.arcs_at.len()];
        let mut reached_by = vec![None; self.arcs_at.len()];
        let mut heap = BinaryHeap::from([Reverse((0, start))]);
        distance[start] = 0;
        while let Some(Reverse((so_far, vertex))) = heap.pop() {
            if so_far > distance[vertex] {
                continue;
            }
            for &arc in &self.arcs_at[vertex] {
                let Some((next, price)) = self.step(vertex, &self.arcs[arc]) else { continue };
                let offered = so_far + price + self.potential[vertex] - self.potential[next];
                if offered < distance[next] {
                    distance[next] = offered;
                    reached_by[next] = Some(arc);
                    heap.push(Reverse((offered, next)));
                }
            }
        }
        let mut vertex = end;
        while vertex != start {
            let arc = &mut self.arcs[reached_by[vertex]?];
            (vertex, arc.units) = if arc.head == vertex {
                (arc.tail, arc.units + 1)
            } else {
                (arc.head, arc.units - 1)
            };
        }
        self.potential = distance;
        Some(())
    }

    fn take_walk(&mut self, start: usize, end: usize) -> Vec<LinkId> {
        let mut links = Vec::new();
        let mut vertex = start;
        while vertex != end {
            let carries_on =
                |&&arc: &&usize| self.arcs[arc].tail == vertex && self.arcs[arc].units > 0;
            let next = self.arcs_at[vertex].iter().find(carries_on);
            let arc = &mut self.arcs[*next.expect("what flows into a vertex flows out")];
            arc.units -= 1;
            vertex = arc.head;
            if let Part::Link(link) = arc.part {
                links.push(link);
            }
        }
        links
    }
}
