//! RPCO: keep the parts that pay best, split the others again, then let clusters overlap.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::cmp::Reverse;

use fastrand::Rng;

use super::{
    Budget, LearnError,
    cover::groups_through,
    groups_alone,
    spectral::{Embedding, FEW_PARTS, Graph},
    traffic::Traffic,
};
use crate::cluster::{Clusters, PortSet};

pub(super) fn rpco(
    traffic: &Traffic,
    budget: Budget,
    rng: &mut Rng,
) -> Result<Vec<PortSet>, LearnError> {
    let graph = Graph::new(traffic);
    let embedding = Embedding::new(&graph, traffic.ports(), rng)?;
    let mut rpco = Rpco { traffic, graph, rng, halves: BTreeMap::new() };
    let mut best = (u64::MAX, Vec::new());
    // More parts gain little, since those that do not fit are split anyway.
    for count in embedding.part_counts().take(FEW_PARTS) {
        let (mut sets, mut left) = (Vec::new(), budget);
        rpco.keep_or_split(embedding.split(count)?, &mut sets, &mut left)?;
        rpco.overlap(&mut sets, budget);
        best = best.min((traffic.passes(&Clusters::new(sets.iter().copied())?), sets));
    }
    Ok(best.1)
}

struct Rpco<'a> {
    traffic: &'a Traffic,
    graph: Graph,
    rng: &'a mut Rng,
    /// The same parts come up for many numbers of parts.
    halves: BTreeMap<PortSet, Vec<PortSet>>,
}

impl Rpco<'_> {
    fn keep_or_split(
        &mut self,
        mut parts: Vec<PortSet>,
        kept: &mut Vec<PortSet>,
        left: &mut Budget,
    ) -> Result<(), LearnError> {
        parts.retain(|part| part.len() > 1);
        let choice = knapsack(&parts, |part| self.traffic.saved_by(part), *left);
        left.groups -= choice.groups;
        left.clusters -= choice.parts.count_ones() as usize;
        for (index, part) in parts.into_iter().enumerate() {
            if choice.parts >> index & 1 == 1 {
                kept.push(part);
            } else if left.groups > 0 && left.clusters > 0 {
                let halves = self.halve(part)?;
                self.keep_or_split(halves, kept, left)?;
            }
        }
        Ok(())
    }

    fn halve(&mut self, part: PortSet) -> Result<Vec<PortSet>, LearnError> {
        if let Some(halves) = self.halves.get(&part) {
            return Ok(halves.clone());
        }
        let mut halves = Embedding::new(&self.graph, part, self.rng)?.split(2)?;
        if halves.len() < 2 {
            // The points coincide, so any split is as good.
            let half: PortSet = part.iter().step_by(2).collect();
            halves = vec![half, part - half];
        }
        self.halves.insert(part, halves.clone());
        Ok(halves)
    }

    /// Spends the groups that are left on adding ports to the clusters they are most tied to.
    fn overlap(&self, sets: &mut [PortSet], budget: Budget) {
        let ports = self.traffic.ports();
        let mut candidates = Vec::new();
        for (index, &set) in sets.iter().enumerate() {
            let rate = |port| (Reverse(self.graph.relevance(port, set)), index, port);
            candidates.extend((ports - set).iter().map(rate).filter(|rated| rated.0.0 > 0));
        }
        candidates.sort_unstable();
        let mut groups: u64 = sets.iter().copied().filter_map(groups_alone).sum();
        for (_, index, port) in candidates {
            if sets[index].len() < Clusters::MAX_PORTS {
                let added = groups_through(sets, index, port);
                if groups + added <= budget.groups {
                    groups += added;
                    sets[index].insert(port);
                }
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Choice {
    /// A bit for each part. 256 ports make at most 128 parts of several ports.
    parts: u128,
    groups: u64,
    value: u64,
}

/// The disjoint parts of the most value that fit both budgets.
fn knapsack(parts: &[PortSet], value_of: impl Fn(PortSet) -> u64, budget: Budget) -> Choice {
    // By number of parts, the choices that none with fewer groups beats.
    let mut fronts = vec![Vec::new(); budget.clusters + 1];
    fronts[0].push(Choice::default());
    for (index, &part) in parts.iter().enumerate() {
        let Some(groups) = groups_alone(part) else { continue };
        let value = value_of(part);
        let with_part = |choice: &Choice| Choice {
            parts: choice.parts | 1 << index,
            groups: choice.groups + groups,
            value: choice.value + value,
        };
        for count in (1..fronts.len()).rev() {
            let mut front = core::mem::take(&mut fronts[count]);
            let extended = fronts[count - 1].iter().map(with_part);
            front.extend(extended.filter(|choice| choice.groups <= budget.groups));
            front.sort_by_key(|choice| (choice.groups, Reverse(choice.value)));
            front.dedup_by(|later, earlier| later.value <= earlier.value);
            fronts[count] = front;
        }
    }
    let choices = fronts.into_iter().flatten();
    choices.max_by_key(|choice| (choice.value, Reverse(choice.groups))).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_knapsack_heeds_groups_and_clusters() {
        // They need 11, 4, 4 and 1 groups.
        let parts = [0..4, 4..7, 7..10, 10..12].map(PortSet::from_iter);
        let chosen = |budget| knapsack(&parts, |part| part.len() as u64, budget).parts;
        assert_eq!(chosen(Budget::new(11)), 0b1110);
        assert_eq!(chosen(Budget::new(11).with_clusters(2)), 0b0110);
        assert_eq!(chosen(Budget::new(11).with_clusters(1)), 0b0001);
        assert_eq!(chosen(Budget::new(0)), 0);
    }
}
