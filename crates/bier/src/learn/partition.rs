//! RPC and PCSC, which split the ports into ever more parts until the groups fit.
//!
//! Where there are more parts than the subset table has room for, the best become clusters.

use alloc::vec::Vec;
use core::cmp::Reverse;

use fastrand::Rng;

use super::{
    Budget, LearnError, groups_alone,
    spectral::{Embedding, Graph},
    traffic::Traffic,
};
use crate::cluster::PortSet;

pub(super) fn rpc(ports: PortSet, budget: Budget, rng: &mut Rng) -> Vec<PortSet> {
    let mut shuffled: Vec<u8> = ports.iter().collect();
    rng.shuffle(&mut shuffled);
    let deal = |parts: usize| -> Vec<PortSet> {
        let part = |first| shuffled.iter().copied().skip(first).step_by(parts).collect();
        (0..parts.min(budget.clusters)).map(part).collect()
    };
    (1..=ports.len()).map(deal).find(|parts| fit(parts, budget)).unwrap_or_default()
}

pub(super) fn pcsc(
    traffic: &Traffic,
    budget: Budget,
    rng: &mut Rng,
) -> Result<Vec<PortSet>, LearnError> {
    let embedding = Embedding::new(&Graph::new(traffic), traffic.ports(), rng)?;
    for count in embedding.part_counts() {
        let mut parts = embedding.split(count)?;
        parts.sort_by_cached_key(|&part| Reverse(traffic.saved_by(part)));
        parts.truncate(budget.clusters);
        if fit(&parts, budget) {
            return Ok(parts);
        }
    }
    Ok(Vec::new())
}

fn fit(parts: &[PortSet], budget: Budget) -> bool {
    let groups: Option<u64> = parts.iter().map(|&part| groups_alone(part)).sum();
    groups.is_some_and(|groups| groups <= budget.groups)
}
