//! Where each node is drawn.

use hitless_topology::{Position, Topology};

pub(crate) type Point = (f64, f64);

const ROUNDS: usize = 200;
/// Successive turns by this angle never line up.
const GOLDEN_ANGLE: f64 = 2.399_963;

/// A point for each node inside a box, with `y` pointing down. Nodes keep the positions that the
/// file gives. The others settle where links pull and nodes push (Fruchterman and Reingold).
pub(crate) fn place(topology: &Topology, (width, height): Point) -> Vec<Point> {
    let known: Vec<_> = topology.nodes().iter().map(|node| node.position).collect();
    let squeeze = longitude_scale(known.iter().flatten());
    let mut fixed: Vec<_> = known.iter().flatten().map(|p| (p.x * squeeze, -p.y)).collect();
    fit(&mut fixed, (width, height));
    let is_informative = fixed.iter().any(|point| *point != fixed[0]);
    let mut fixed = fixed.into_iter();
    let pinned: Vec<_> =
        known.iter().map(|p| p.and_then(|_| fixed.next()).filter(|_| is_informative)).collect();

    let spacing = (width * height / known.len().max(1) as f64).sqrt() / 2.0;
    let mut points: Vec<Point> = (pinned.iter().zip(0..))
        .map(|(pinned, index): (_, u32)| {
            let (radius, angle) =
                (spacing * f64::from(index + 1).sqrt(), GOLDEN_ANGLE * f64::from(index));
            pinned.unwrap_or((
                width / 2.0 + radius * angle.cos(),
                height / 2.0 + radius * angle.sin(),
            ))
        })
        .collect();
    for round in 0..ROUNDS {
        let max_step = width / 5.0 * (1.0 - round as f64 / ROUNDS as f64).powi(2);
        for node in topology.node_ids().filter(|node| pinned[node.index()].is_none()) {
            let here = points[node.index()];
            let mut force = (0.0, 0.0);
            let mut pull = |to: Point, strength: &dyn Fn(f64) -> f64| {
                let (dx, dy) = (to.0 - here.0, to.1 - here.1);
                let distance = (dx * dx + dy * dy).sqrt().max(0.01);
                let factor = strength(distance) / distance;
                force = (force.0 + dx * factor, force.1 + dy * factor);
            };
            points.iter().for_each(|&other| {
                pull(other, &|d| if d < 6.0 * spacing { -spacing * spacing / d } else { 0.0 })
            });
            for &link in topology.links_at(node) {
                pull(points[topology.link(link).other_end(node).index()], &|d| d * d / spacing);
            }
            let step = (max_step / force.0.hypot(force.1).max(0.01)).min(0.5);
            points[node.index()] = (here.0 + force.0 * step, here.1 + force.1 * step);
        }
    }
    fit(&mut points, (width, height));
    points
}

/// Degrees of longitude get shorter towards the poles.
fn longitude_scale<'a>(positions: impl Iterator<Item = &'a Position> + Clone) -> f64 {
    let is_geographic = positions.clone().all(|p| p.x.abs() <= 180.0 && p.y.abs() <= 85.0);
    let latitude = positions.clone().map(|p| p.y).sum::<f64>() / positions.count().max(1) as f64;
    if is_geographic { latitude.to_radians().cos() } else { 1.0 }
}

/// Scales and centres the points, keeping their shape.
fn fit(points: &mut [Point], (width, height): Point) {
    let range = |pick: fn(&Point) -> f64| {
        points
            .iter()
            .map(pick)
            .fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)))
    };
    let ((left, right), (top, bottom)) = (range(|p| p.0), range(|p| p.1));
    let scale = (width / (right - left).max(1e-9)).min(height / (bottom - top).max(1e-9));
    for (x, y) in points {
        *x = width / 2.0 + (*x - left.midpoint(right)) * scale;
        *y = height / 2.0 + (*y - top.midpoint(bottom)) * scale;
    }
}
