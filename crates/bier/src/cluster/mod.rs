//! Port clusters, which let a switch chip serve several next hops in one pass.

mod ports;

pub use ports::{ClusterError, Clusters, PortSet};
