//! Clusters that change a few ports at a time, and the exact cost of each change.

use alloc::{vec, vec::Vec};

use super::{
    MAX_PORTS,
    cover::{CoverTable, groups_through},
    traffic::Traffic,
};
use crate::cluster::{Clusters, PortSet};

/// What any toggle or settlement costs, in the unit of [`CoverTable::work`].
const STEP_WORK: u64 = 100;

struct Packet {
    ports: Vec<u8>,
    weight: u32,
    passes: u32,
}

/// Clusters with changes that are pending until [`Draft::settle`] keeps or undoes them.
pub(super) struct Draft {
    sets: Vec<PortSet>,
    groups: u64,
    settled_sets: Vec<PortSet>,
    settled_groups: u64,
    /// Of all packets, by weight, under the settled clusters.
    passes: u64,
    packets: Vec<Packet>,
    /// By port, the packets that go to it. Only they are affected when it moves.
    packets_at: Vec<Vec<usize>>,
    table: CoverTable,
    /// The packets whose passes a change has overwritten, with the passes before.
    overwritten: Vec<(usize, u32)>,
}

impl Draft {
    /// Pads `start` with empty clusters, to `clusters` in all.
    pub(super) fn new(traffic: &Traffic, start: &Clusters, clusters: usize) -> Self {
        let mut sets = start.sets().to_vec();
        sets.resize(clusters, PortSet::EMPTY);
        let mut table = CoverTable::new(sets.len());
        traffic.ports().iter().for_each(|port| table.update(port, &sets));
        let (mut packets, mut packets_at) = (Vec::new(), vec![Vec::new(); MAX_PORTS]);
        for &(ports, weight) in traffic.packets() {
            let ports: Vec<u8> = ports.iter().collect();
            ports.iter().for_each(|&port| packets_at[usize::from(port)].push(packets.len()));
            packets.push(Packet { passes: table.passes(&ports), ports, weight });
        }
        let groups = start.groups();
        Self {
            settled_sets: sets.clone(),
            sets,
            groups,
            settled_groups: groups,
            passes: packets.iter().map(|packet| u64::from(packet.passes * packet.weight)).sum(),
            packets,
            packets_at,
            table,
            overwritten: Vec::new(),
        }
    }

    pub(super) fn sets(&self) -> &[PortSet] {
        &self.sets
    }

    pub(super) fn groups(&self) -> u64 {
        self.groups
    }

    pub(super) fn passes(&self) -> u64 {
        self.passes
    }

    pub(super) fn work(&self) -> u64 {
        self.table.work
    }

    /// The packets that go to a port, as indices into [`Traffic::packets`].
    pub(super) fn packets_at(&self, port: u8) -> &[usize] {
        &self.packets_at[usize::from(port)]
    }

    /// Puts a port into the cluster at `index`, or takes it out.
    pub(super) fn toggle(&mut self, index: usize, port: u8) {
        let groups = groups_through(&self.sets, index, port);
        if self.sets[index].contains(port) {
            self.sets[index] = self.sets[index] - PortSet::from_iter([port]);
            self.groups -= groups;
        } else {
            self.sets[index].insert(port);
            self.groups += groups;
        }
        // Counting shared groups may visit each subset of the port's clusters.
        let homes = self.sets.iter().filter(|set| set.contains(port)).count();
        self.table.work += STEP_WORK + (2 << homes);
    }

    /// Keeps the pending changes if they add at most `allowed` passes.
    pub(super) fn settle(&mut self, allowed: i64) {
        let (mut joined, mut left) = (PortSet::EMPTY, PortSet::EMPTY);
        for (&now, &before) in self.sets.iter().zip(&self.settled_sets) {
            (joined, left) = (joined | (now - before), left | (before - now));
        }
        let moved = joined | left;
        moved.iter().for_each(|port| self.table.update(port, &self.sets));
        self.table.work += STEP_WORK;
        self.overwritten.clear();
        // Only the packets of a port that joined can gain. After them, the rise can only grow.
        let mut rise = 0;
        for port in joined.iter() {
            rise += self.recount(port, i64::MAX);
        }
        for port in (left - joined).iter() {
            if rise <= allowed {
                rise += self.recount(port, allowed.saturating_sub(rise));
            }
        }
        if rise <= allowed {
            self.settled_sets.copy_from_slice(&self.sets);
            self.settled_groups = self.groups;
            self.passes = self.passes.saturating_add_signed(rise);
        } else {
            self.sets.copy_from_slice(&self.settled_sets);
            self.groups = self.settled_groups;
            self.overwritten
                .iter()
                .for_each(|&(index, passes)| self.packets[index].passes = passes);
            moved.iter().for_each(|port| self.table.update(port, &self.sets));
        }
    }

    /// The passes that the packets of a port take more than before, counted until above `limit`.
    fn recount(&mut self, port: u8, limit: i64) -> i64 {
        let mut rise = 0;
        for &index in &self.packets_at[usize::from(port)] {
            let packet = &mut self.packets[index];
            let passes = self.table.passes(&packet.ports);
            if passes != packet.passes {
                rise += (i64::from(passes) - i64::from(packet.passes)) * i64::from(packet.weight);
                self.overwritten.push((index, packet.passes));
                packet.passes = passes;
                if rise > limit {
                    break;
                }
            }
        }
        rise
    }
}

#[cfg(test)]
mod tests {
    use hitless_topology::strategy::seeded;
    use proptest::{collection::vec, prelude::*};

    use super::*;

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn running_costs_are_the_true_ones(
            samples in vec(vec(0..14u8, 0..14).prop_map(PortSet::from_iter), 0..30),
            changes in vec((vec((0..10usize, 0..14u8), 1..4), -2..4i64), 0..60),
        ) {
            let traffic = Traffic::new(&samples, &mut fastrand::Rng::with_seed(1));
            let mut draft = Draft::new(&traffic, &Clusters::default(), 10);
            let clusters_of = |draft: &Draft| Clusters::new(draft.sets().to_vec()).unwrap();
            for (toggles, allowed) in changes {
                let before = clusters_of(&draft);
                toggles.into_iter().for_each(|(cluster, port)| draft.toggle(cluster, port));
                let proposed = clusters_of(&draft);
                let rise = traffic.passes(&proposed) as i64 - traffic.passes(&before) as i64;
                draft.settle(allowed);
                let expected = if rise <= allowed { proposed } else { before };
                prop_assert_eq!(draft.passes(), traffic.passes(&expected));
                prop_assert_eq!(draft.groups(), expected.groups());
                prop_assert_eq!(clusters_of(&draft), expected);
            }
        }
    }
}
