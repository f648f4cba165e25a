//! Port clusters, which let a switch chip serve several next hops in one pass.

pub(crate) mod cost;
mod ports;
mod tables;

pub use ports::{ClusterError, Clusters, PortSet};
pub use tables::{ClusteredBift, Passes};
