//! The network as a picture, with one flow's paths on it.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::{self, Write},
};

use hitless_deployment::Deployment;
use hitless_topology::{AdjacencyId, LinkId, NodeId, Topology};

use crate::{
    escape,
    layout::{self, Point},
    paths::{FlowPaths, failure_of},
};

const SIZE: Point = (760.0, 340.0);
const MARGIN: Point = (70.0, 28.0);
/// Above this many nodes, only those on the flow's path are labelled.
const MAX_LABELS: usize = 40;

pub(crate) struct Map<'a> {
    deployment: &'a Deployment,
    points: Vec<Point>,
    /// Each link as SVG path data.
    curves: Vec<String>,
    middles: Vec<Point>,
}

impl<'a> Map<'a> {
    pub(crate) fn new(deployment: &'a Deployment) -> Self {
        let topology = deployment.topology();
        let points = layout::place(topology, SIZE);
        let mut drawn = BTreeMap::new();
        let (mut curves, mut middles) = (Vec::new(), Vec::new());
        for link in topology.links() {
            let ends = (link.from.min(link.to), link.from.max(link.to));
            let earlier = drawn.entry(ends).and_modify(|count| *count += 1).or_insert(0u32);
            // Parallel links bow out to alternate sides.
            let bow = f64::from(earlier.div_ceil(2)) * if *earlier % 2 == 0 { 22.0 } else { -22.0 };
            let ((x1, y1), (x2, y2)) = (points[ends.0.index()], points[ends.1.index()]);
            let sideways = bow / (x2 - x1).hypot(y2 - y1).max(1.0);
            let bowed = |part: f64| {
                (
                    x1.midpoint(x2) + (y1 - y2) * sideways * part,
                    y1.midpoint(y2) + (x2 - x1) * sideways * part,
                )
            };
            let (cx, cy) = bowed(1.0);
            curves.push(format!("M{x1:.1} {y1:.1}Q{cx:.1} {cy:.1} {x2:.1} {y2:.1}"));
            middles.push(bowed(0.5));
        }
        Self { deployment, points, curves, middles }
    }

    fn topology(&self) -> &'a Topology {
        self.deployment.topology()
    }

    /// The links and nodes, written once for all pictures to use.
    pub(crate) fn write_shared(&self, out: &mut impl Write) -> fmt::Result {
        out.write_str(r#"<svg class="defs" aria-hidden="true"><defs><g id="links">"#)?;
        self.write_links(out, "link", self.topology().link_ids())?;
        out.write_str(r#"</g><g id="nodes">"#)?;
        let radius = if self.points.len() > MAX_LABELS { 2.5 } else { 5.0 };
        for (node, (x, y)) in self.topology().nodes().iter().zip(&self.points) {
            let (class, name) = (if node.is_lan { "lan" } else { "node" }, escape(&node.name));
            write!(
                out,
                r#"<circle class="{class}" cx="{x:.1}" cy="{y:.1}" r="{radius}"><title>{name}</title></circle>"#
            )?;
        }
        out.write_str("</g></defs></svg>")
    }

    pub(crate) fn write(&self, out: &mut impl Write, paths: Option<&FlowPaths>) -> fmt::Result {
        let (width, height) = (SIZE.0 + 2.0 * MARGIN.0, SIZE.1 + 2.0 * MARGIN.1);
        write!(
            out,
            r#"<svg role="img" aria-label="The network" viewBox="-{} -{} {width} {height}">"#,
            MARGIN.0, MARGIN.1
        )?;
        out.write_str(r##"<use href="#links"/>"##)?;
        let hop = |&id: &AdjacencyId| self.topology().adjacency(id);
        let mut on_path = BTreeSet::new();
        if let Some(FlowPaths { primary: Some(primary), standby, detour, .. }) = paths {
            let links = |hops: &'_ [AdjacencyId]| -> Vec<_> {
                hops.iter().map(hop).flat_map(|h| [h.link, h.last_link]).collect()
            };
            self.write_links(out, "standby", standby.iter().copied())?;
            self.write_links(out, "detour", links(detour.as_deref().unwrap_or_default()))?;
            self.write_links(out, "primary", links(primary))?;
            on_path.extend(primary.iter().map(hop).flat_map(|hop| [hop.from, hop.to]));
        }
        out.write_str(r##"<use href="#nodes"/>"##)?;
        self.write_labels(out, &on_path)?;
        self.write_failures(out)?;
        out.write_str("</svg>")
    }

    fn write_links(
        &self,
        out: &mut impl Write,
        class: &str,
        links: impl IntoIterator<Item = LinkId>,
    ) -> fmt::Result {
        let links: BTreeSet<_> = links.into_iter().collect();
        let data: String = links.iter().map(|link| self.curves[link.index()].as_str()).collect();
        write!(out, r#"<path class="{class}" d="{data}"/>"#)
    }

    /// Leaves out a label that would cover an earlier one. Every node still has its tooltip.
    fn write_labels(&self, out: &mut impl Write, on_path: &BTreeSet<NodeId>) -> fmt::Result {
        let is_small = self.points.len() <= MAX_LABELS;
        let others = self.topology().node_ids().filter(|node| is_small && !on_path.contains(node));
        let mut taken: Vec<(Point, f64)> = Vec::new();
        for node in on_path.iter().copied().chain(others) {
            let (name, (x, y)) = (&self.topology().node(node).name, self.points[node.index()]);
            let half_width = 3.4 * name.chars().count() as f64;
            let is_free = |y: &f64| {
                taken.iter().all(|((tx, ty), half)| {
                    (tx - x).abs() > half + half_width || (ty - y).abs() > 13.0
                })
            };
            if let Some(y) = [y - 10.0, y + 19.0].into_iter().find(is_free) {
                write!(out, r#"<text class="name" x="{x:.1}" y="{y:.1}">{}</text>"#, escape(name))?;
                taken.push(((x, y), half_width));
            }
        }
        Ok(())
    }

    fn write_failures(&self, out: &mut impl Write) -> fmt::Result {
        let failure = failure_of(self.deployment.events());
        let links = failure.links().iter().map(|link| self.middles[link.index()]);
        let places = links.chain(failure.nodes().iter().map(|node| self.points[node.index()]));
        let crosses: BTreeSet<_> = places
            .map(|(x, y)| format!("M{:.1} {:.1}l14 14m0 -14l-14 14", x - 7.0, y - 7.0))
            .collect();
        write!(out, r#"<path class="failed" d="{}"/>"#, String::from_iter(crosses))
    }
}
