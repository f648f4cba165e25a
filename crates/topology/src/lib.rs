//! Network graphs and the paths through them.
//!
//! ```
//! use hitless_topology::{Cost, Link, Node, PathTree, Topology};
//!
//! let mut builder = Topology::builder();
//! let [a, b, c] = ["a", "b", "c"].map(|name| builder.add_node(Node::router(name)).unwrap());
//! builder.add_link(Link::new(a, b, Cost::ONE))?;
//! builder.add_link(Link::new(b, c, Cost::ONE))?;
//! builder.add_link(Link::new(a, c, Cost::new(5).unwrap()))?;
//! let topology = builder.build()?;
//!
//! assert_eq!(PathTree::from_source(&topology, a, |_| true).distance(c), Some(2));
//! # Ok::<(), hitless_topology::BuildError>(())
//! ```
//!
//! The crate needs an allocator. The file readers also need the `std` feature, which is on by
//! default. The `proptest` feature adds strategies for random networks.
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod builder;
mod disjoint;
mod element;
mod failure;
pub mod generate;
mod graph;
#[cfg(feature = "std")]
pub mod input;
mod k_shortest;
mod load;
#[cfg(feature = "std")]
pub mod read;
mod shortest;
#[cfg(feature = "proptest")]
pub mod strategy;

pub use builder::{BuildError, Builder};
pub use disjoint::{DisjointPair, Disjointness};
pub use element::{Adjacency, AdjacencyId, Cost, Link, LinkId, Node, NodeId, Position};
pub use failure::Failure;
pub use graph::Topology;
pub use shortest::{Path, PathSearch, PathTree};
