//! Regular topologies. Every link costs 1, and every node, be it host or switch, is a router.
//!
//! ```
//! let fabric = hitless_topology::generate::fat_tree(4)?;
//! assert_eq!((fabric.nodes().len(), fabric.links().len()), (36, 48));
//! assert!(fabric.find("host3-1-0").is_some());
//! # Ok::<(), hitless_topology::generate::GenerateError>(())
//! ```

use alloc::{
    format,
    string::{String, ToString},
    vec,
    vec::Vec,
};

use crate::{BuildError, Builder, Cost, Link, Node, NodeId, Topology};

/// Why a topology cannot be generated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GenerateError {
    /// No topology of this family has such a parameter.
    #[error("expected {expected}, found {found}")]
    Impossible {
        /// What the family needs.
        expected: &'static str,
        /// The parameter given.
        found: usize,
    },
    /// The topology would pass one of the limits on [`Topology`].
    #[error(transparent)]
    TooLarge(#[from] BuildError),
}

/// A cycle of `n` routers, `r0` onwards. Needs at least three.
pub fn ring(n: usize) -> Result<Topology, GenerateError> {
    require(n >= 3, "a ring of at least 3 routers", n)?;
    check_size(n)?;
    let mut builder = Topology::builder();
    let routers = add_routers(&mut builder, n, |number| format!("r{number}"))?;
    for (number, &router) in routers.iter().enumerate() {
        join(&mut builder, router, routers[(number + 1) % n])?;
    }
    Ok(builder.build()?)
}

/// The three-tier fat tree of `k`-port switches, with its `k³/4` hosts. `k` must be even.
///
/// Nodes are named `core{group}-{index}`, `agg{pod}-{group}`, `edge{pod}-{index}` and
/// `host{pod}-{edge}-{index}`.
pub fn fat_tree(k: usize) -> Result<Topology, GenerateError> {
    require(k >= 2 && k.is_multiple_of(2), "a fat tree with an even port count of at least 2", k)?;
    let half = k / 2;
    check_size(half.saturating_mul(half).saturating_mul(k.saturating_add(5)))?;
    let mut builder = Topology::builder();
    let cores =
        add_routers(&mut builder, half * half, |n| format!("core{}-{}", n / half, n % half))?;
    for pod in 0..k {
        let aggregators = add_routers(&mut builder, half, |n| format!("agg{pod}-{n}"))?;
        let edges = add_routers(&mut builder, half, |n| format!("edge{pod}-{n}"))?;
        for (&aggregator, group) in aggregators.iter().zip(cores.chunks(half)) {
            for &neighbour in group.iter().chain(&edges) {
                join(&mut builder, aggregator, neighbour)?;
            }
        }
        for (number, &edge) in edges.iter().enumerate() {
            for host in add_routers(&mut builder, half, |n| format!("host{pod}-{number}-{n}"))? {
                join(&mut builder, edge, host)?;
            }
        }
    }
    Ok(builder.build()?)
}

/// DCell with `n` servers to a switch. Level 0 is one switch with its servers; each further
/// level joins `t + 1` cells of `t` servers, with one link between every two cells.
///
/// Nodes are named by address, outermost cell first: `server2-0` is attached to `switch2`.
pub fn dcell(n: usize, level: usize) -> Result<Topology, GenerateError> {
    require(n >= 2, "a DCell with at least 2 servers to a switch", n)?;
    let mut radices = vec![n];
    let mut server_count = n;
    for _ in 0..level {
        // Also ends the loop after a few rounds, however high the level.
        check_size(server_count)?;
        radices.push(server_count + 1);
        server_count = server_count.saturating_mul(server_count + 1);
    }
    check_size(server_count.saturating_add(server_count / n))?;

    let mut builder = Topology::builder();
    let servers = add_routers(&mut builder, server_count, |s| address("server", s, &radices))?;
    let switches =
        add_routers(&mut builder, server_count / n, |s| address("switch", s, &radices[1..]))?;
    for (number, &server) in servers.iter().enumerate() {
        join(&mut builder, server, switches[number / n])?;
    }
    for &cells in &radices[1..] {
        let cell_size = cells - 1;
        for group in servers.chunks(cells * cell_size) {
            for (i, j) in (0..cells).flat_map(|i| (i + 1..cells).map(move |j| (i, j))) {
                join(&mut builder, group[i * cell_size + j - 1], group[j * cell_size + i])?;
            }
        }
    }
    Ok(builder.build()?)
}

/// BCube with `n`-port switches: servers have addresses of `level + 1` digits in base `n`, and
/// a switch in layer `l` joins those that differ only in digit `l`, counted from the right.
///
/// Servers are named by address, and switches by layer and the other digits: `server2-3` is
/// attached to `layer0-switch2` and `layer1-switch3`.
pub fn bcube(n: usize, level: usize) -> Result<Topology, GenerateError> {
    require(n >= 2, "a BCube with at least 2 servers to a switch", n)?;
    let layer_size = n.saturating_pow(u32::try_from(level).unwrap_or(u32::MAX));
    check_size(layer_size.saturating_mul(n.saturating_add(level).saturating_add(1)))?;

    let radices = vec![n; level + 1];
    let mut builder = Topology::builder();
    let servers = add_routers(&mut builder, layer_size * n, |s| address("server", s, &radices))?;
    let mut place = 1;
    for layer in 0..=level {
        let prefix = format!("layer{layer}-switch");
        let switches =
            add_routers(&mut builder, layer_size, |s| address(&prefix, s, &radices[1..]))?;
        for (number, &server) in servers.iter().enumerate() {
            let other_digits = number / (place * n) * place + number % place;
            join(&mut builder, server, switches[other_digits])?;
        }
        place *= n;
    }
    Ok(builder.build()?)
}

fn require(holds: bool, expected: &'static str, found: usize) -> Result<(), GenerateError> {
    if holds { Ok(()) } else { Err(GenerateError::Impossible { expected, found }) }
}

/// Refuses before anything is allocated.
fn check_size(nodes: usize) -> Result<(), BuildError> {
    crate::builder::room_for(nodes, Topology::MAX_NODES, "nodes")
}

/// The prefix and then `number`, written in `radices`, which start with the least significant.
fn address(prefix: &str, mut number: usize, radices: &[usize]) -> String {
    let mut digits = Vec::new();
    for radix in radices {
        digits.push((number % radix).to_string());
        number /= radix;
    }
    digits.reverse();
    format!("{prefix}{}", digits.join("-"))
}

fn add_routers(
    builder: &mut Builder,
    count: usize,
    name: impl Fn(usize) -> String,
) -> Result<Vec<NodeId>, BuildError> {
    (0..count).map(|number| builder.add_node(Node::router(name(number)))).collect()
}

fn join(builder: &mut Builder, from: NodeId, to: NodeId) -> Result<(), BuildError> {
    builder.add_link(Link::new(from, to, Cost::ONE)).map(drop)
}
